//! Spares the tree's ports the cost of listening.
//!
//! A socket that hears beneath the bridge costs each frame a fifth of what the bridge itself does. But the probes that
//! come in by an open port also reach the bridge's own interface, where a socket costs other frames nothing. It cannot
//! tell their port, so we go by their source address, for as long as only the known neighbours are heard. At anything
//! else, every port listens for itself again.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::{Duration, Instant},
};

/// A neighbour's probes come at least four times a second. After this long without one, its port must listen.
const SILENCE: Duration = Duration::from_millis(400);
/// To spare a port takes time, so we wait until it has been open for this long, by when the tree has settled.
const SETTLED_AFTER: Duration = Duration::from_millis(1500);
const SUSPENSION: Duration = Duration::from_secs(5);
/// The bridge's copy of a probe comes just after the port's. We remember so many sources to match the two.
const RECENT_SOURCES: usize = 64;
const COPY_DELAY: Duration = Duration::from_millis(50);

struct Neighbour {
    opened: Instant,
    source: Option<[u8; 6]>,
    heard_on_bridge: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Shortcut {
    /// By port, for the listed ports that are open.
    neighbours: BTreeMap<u32, Neighbour>,
    /// The ports that have closed since the bridge's socket was last read to its end, by their neighbours' sources.
    just_closed: BTreeMap<[u8; 6], u32>,
    /// The probes that other open ports have lately heard for themselves.
    recent: VecDeque<([u8; 6], Instant)>,
    suspended_until: Option<Instant>,
}

impl Shortcut {
    pub fn set_open_listed(&mut self, now: Instant, ports: &BTreeSet<u32>) {
        for (port, neighbour) in &self.neighbours {
            if let Some(source) = neighbour.source.filter(|_| !ports.contains(port)) {
                self.just_closed.insert(source, *port);
            }
        }
        self.neighbours.retain(|port, _| ports.contains(port));
        for &port in ports {
            self.neighbours.entry(port).or_insert(Neighbour { opened: now, source: None, heard_on_bridge: None });
        }
    }

    /// Whether the bridge's socket can still hear for this port.
    pub fn covers(&self, port: u32) -> bool {
        self.neighbours.contains_key(&port)
    }

    /// The bridge's socket holds nothing more, so nothing that came before a port closed.
    pub fn handle_bridge_drained(&mut self) {
        self.just_closed.clear();
    }

    pub fn suspend(&mut self, now: Instant) {
        self.suspended_until = Some(now + SUSPENSION);
    }

    /// An open port has heard a probe for itself.
    pub fn handle_on_port(&mut self, now: Instant, port: u32, source: [u8; 6]) {
        let Some(neighbour) = self.neighbours.get_mut(&port) else {
            self.recent.truncate(RECENT_SOURCES - 1);
            return self.recent.push_front((source, now));
        };
        if neighbour.source.replace(source).is_some_and(|former| former != source) {
            neighbour.heard_on_bridge = None;
            self.suspend(now);
        }
    }

    /// Returns the port by which a probe has presumably come, if it is a neighbour's usual one.
    pub fn handle_on_bridge(&mut self, now: Instant, source: [u8; 6], is_unicast: bool) -> Option<u32> {
        let sender = self.neighbours.iter_mut().find(|(_, neighbour)| neighbour.source == Some(source));
        match sender {
            Some((&port, neighbour)) if is_unicast => {
                neighbour.heard_on_bridge = Some(now);
                return Some(port);
            }
            None if is_unicast && self.just_closed.contains_key(&source) => return Some(self.just_closed[&source]),
            _ if self.recent.iter().any(|&(recent, heard)| recent == source && now < heard + COPY_DELAY) => {}
            _ => self.suspend(now),
        }
        None
    }

    /// The ports that need not listen for themselves.
    pub fn spared_ports(&mut self, now: Instant) -> BTreeSet<u32> {
        let mut has_fallen_silent = false;
        for neighbour in self.neighbours.values_mut() {
            has_fallen_silent |= neighbour.heard_on_bridge.take_if(|heard| now >= *heard + SILENCE).is_some();
        }
        if has_fallen_silent {
            self.suspend(now);
        }
        // Hosts that are cloned from one image may have the same addresses, which then tell nothing of the port.
        let sources: Vec<_> = self.neighbours.values().filter_map(|neighbour| neighbour.source).collect();
        let has_twins = BTreeSet::from_iter(&sources).len() < sources.len();
        if has_twins || self.suspended_until.is_some_and(|until| now < until) {
            return BTreeSet::new();
        }
        self.neighbours
            .iter()
            .filter(|(_, neighbour)| neighbour.heard_on_bridge.is_some() && now >= neighbour.opened + SETTLED_AFTER)
            .map(|(&port, _)| port)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NEIGHBOUR: [u8; 6] = [2; 6];
    const STRANGER: [u8; 6] = [4; 6];

    fn sparing_port_7(now: Instant) -> Shortcut {
        let mut shortcut = Shortcut::default();
        shortcut.set_open_listed(now - SETTLED_AFTER, &[7, 8].into());
        shortcut.handle_on_port(now, 7, NEIGHBOUR);
        assert!(shortcut.spared_ports(now).is_empty(), "the bridge may be in another VLAN, and hear nothing");
        assert_eq!(shortcut.handle_on_bridge(now, NEIGHBOUR, true), Some(7));
        assert_eq!(shortcut.spared_ports(now), [7].into());
        shortcut
    }

    #[test]
    fn a_port_listens_again_when_it_closes_or_its_neighbour_falls_silent() {
        let now = Instant::now();
        let mut shortcut = sparing_port_7(now);
        shortcut.set_open_listed(now, &[8].into());
        assert!(shortcut.spared_ports(now).is_empty());
        assert!(sparing_port_7(now).spared_ports(now + SILENCE).is_empty());
    }

    #[test]
    fn a_burst_of_frames_does_not_have_a_port_spared_before_the_tree_has_settled() {
        let now = Instant::now();
        let mut shortcut = Shortcut::default();
        shortcut.set_open_listed(now, &[7].into());
        shortcut.handle_on_port(now, 7, NEIGHBOUR);
        for _ in 0..100 {
            shortcut.handle_on_bridge(now, NEIGHBOUR, true);
        }
        assert!(shortcut.spared_ports(now).is_empty());
    }

    #[test]
    fn what_came_before_a_port_closed_is_still_taken_for_that_ports() {
        let now = Instant::now();
        let mut shortcut = sparing_port_7(now);
        shortcut.set_open_listed(now, &[8].into());
        assert!(!shortcut.covers(7));
        assert_eq!(shortcut.handle_on_bridge(now, NEIGHBOUR, true), Some(7));
        shortcut.handle_bridge_drained();
        assert_eq!(shortcut.handle_on_bridge(now, NEIGHBOUR, true), None);
    }

    #[test]
    fn no_port_is_spared_while_two_neighbours_have_one_address() {
        let now = Instant::now();
        let mut shortcut = sparing_port_7(now);
        shortcut.handle_on_port(now, 8, NEIGHBOUR);
        assert!(shortcut.spared_ports(now).is_empty());
    }

    #[test]
    fn every_port_listens_for_a_while_after_a_probe_that_no_port_accounts_for() {
        let now = Instant::now();
        for (source, is_unicast) in [(STRANGER, true), (STRANGER, false), (NEIGHBOUR, false)] {
            let mut shortcut = sparing_port_7(now);
            assert_eq!(shortcut.handle_on_bridge(now, source, is_unicast), None);
            assert!(shortcut.spared_ports(now).is_empty());
            shortcut.handle_on_bridge(now + SUSPENSION, NEIGHBOUR, true);
            assert_eq!(shortcut.spared_ports(now + SUSPENSION), [7].into());
        }
        let mut shortcut = sparing_port_7(now);
        shortcut.handle_on_port(now, 20, STRANGER);
        shortcut.handle_on_bridge(now, STRANGER, true);
        assert_eq!(shortcut.spared_ports(now), [7].into());
    }
}
