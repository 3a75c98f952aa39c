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
/// To spare a port takes time, so we wait until it has been open for so many probes, by when the tree has settled.
const SETTLED_AFTER: u32 = 6;
const SUSPENSION: Duration = Duration::from_secs(5);
/// The bridge's copy of a probe comes just after the port's. We remember so many sources to match the two.
const RECENT_SOURCES: usize = 64;
const COPY_DELAY: Duration = Duration::from_millis(50);

#[derive(Default)]
struct Neighbour {
    source: Option<[u8; 6]>,
    heard_on_bridge: Option<Instant>,
    times_heard: u32,
}

#[derive(Default)]
pub(crate) struct Shortcut {
    /// By port, for the listed ports that are open.
    neighbours: BTreeMap<u32, Neighbour>,
    /// The probes that other open ports have lately heard for themselves.
    recent: VecDeque<([u8; 6], Instant)>,
    suspended_until: Option<Instant>,
}

impl Shortcut {
    pub fn set_open_listed(&mut self, ports: &BTreeSet<u32>) {
        self.neighbours.retain(|port, _| ports.contains(port));
        for &port in ports {
            self.neighbours.entry(port).or_default();
        }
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
                neighbour.times_heard = neighbour.times_heard.saturating_add(1);
                return Some(port);
            }
            // The port listens anyway, because none of this neighbour's probes is unicast. It is of release 2.
            Some((_, Neighbour { heard_on_bridge: None, .. })) => {}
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
            .filter(|(_, neighbour)| neighbour.heard_on_bridge.is_some() && neighbour.times_heard >= SETTLED_AFTER)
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
        shortcut.set_open_listed(&[7, 8].into());
        shortcut.handle_on_port(now, 7, NEIGHBOUR);
        assert!(shortcut.spared_ports(now).is_empty(), "the bridge may be in another VLAN, and hear nothing");
        for _ in 0..SETTLED_AFTER {
            assert!(shortcut.spared_ports(now).is_empty());
            assert_eq!(shortcut.handle_on_bridge(now, NEIGHBOUR, true), Some(7));
        }
        assert_eq!(shortcut.spared_ports(now), [7].into());
        shortcut
    }

    #[test]
    fn a_port_listens_again_when_it_closes_or_its_neighbour_falls_silent() {
        let now = Instant::now();
        let mut shortcut = sparing_port_7(now);
        shortcut.set_open_listed(&[8].into());
        assert!(shortcut.spared_ports(now).is_empty());
        assert!(sparing_port_7(now).spared_ports(now + SILENCE).is_empty());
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
