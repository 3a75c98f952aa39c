//! Learning bridges: where frames go along the open ports, and what the bridges learn from them.
//!
//! Each bridge has one host. A host may send a broadcast at any moment and then stay silent for good, so any address
//! that a bridge could have learned since its last flush may still be in its table. We keep all of those, and so need
//! not choose when the hosts speak.

use std::collections::BTreeSet;

use disjoint::DisjointSet;

/// An open port, which joins its node's bridge to a wire. A wire is a cable or a plain switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct OpenPort {
    pub node: usize,
    pub port: usize,
    pub wire: usize,
}

/// A bridge that would send a host's frames the wrong way, until the address ages out minutes later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("bridge {bridge} may still hold the host of bridge {host} on its port {port}, which does not lead there")]
pub struct StaleAddress {
    /// The bridge that holds the address.
    pub bridge: usize,
    /// The bridge whose host has the address.
    pub host: usize,
    /// The port on which the address was learned.
    pub port: usize,
}

/// Whether a broadcast could circle for ever along these ports.
pub(super) fn has_loop(nodes: usize, wires: usize, ports: impl IntoIterator<Item = OpenPort>) -> bool {
    let mut joined = DisjointSet::with_len(nodes + wires);
    !ports.into_iter().all(|port| joined.join(port.node, nodes + port.wire))
}

/// Whether this one among the ports is part of a loop.
pub(super) fn is_on_loop(nodes: usize, wires: usize, ports: &[OpenPort], port: usize) -> bool {
    let mut joined = DisjointSet::with_len(nodes + wires);
    for other in ports.iter().filter(|other| other.port != port) {
        joined.join(other.node, nodes + other.wire);
    }
    ports.iter().any(|it| it.port == port && joined.is_joined(it.node, nodes + it.wire))
}

/// The port by which a broadcast from the host of `source` first enters each other bridge that it reaches.
fn flood(source: usize, ports: &[OpenPort]) -> Vec<OpenPort> {
    let mut entries: Vec<OpenPort> = Vec::new();
    let mut senders = vec![source];
    while let Some(sender) = senders.pop() {
        for exit in ports.iter().filter(|port| port.node == sender) {
            for &entry in ports.iter().filter(|port| port.wire == exit.wire) {
                if entry.node != source && entries.iter().all(|earlier| earlier.node != entry.node) {
                    entries.push(entry);
                    senders.push(entry.node);
                }
            }
        }
    }
    entries
}

/// The address tables of all the bridges.
#[derive(Debug)]
pub(super) struct AddressTables {
    /// For each bridge, every host and port that it may have learned.
    learned: Vec<BTreeSet<(usize, usize)>>,
}

impl AddressTables {
    pub fn new(nodes: usize) -> Self {
        Self { learned: vec![BTreeSet::new(); nodes] }
    }

    /// Every host sends a broadcast.
    pub fn learn(&mut self, ports: &[OpenPort]) {
        for host in 0..self.learned.len() {
            for entry in flood(host, ports) {
                self.learned[entry.node].insert((host, entry.port));
            }
        }
    }

    /// A bridge forgets what it has learned on the ports for which `is_flushed` holds.
    pub fn flush(&mut self, node: usize, is_flushed: impl Fn(usize) -> bool) {
        self.learned[node].retain(|&(_, port)| !is_flushed(port));
    }

    /// An address that points the wrong way. It does no harm if the host cannot be reached by any way.
    pub fn stale_address(&self, ports: &[OpenPort]) -> Option<StaleAddress> {
        for host in 0..self.learned.len() {
            for entry in flood(host, ports) {
                for &(_, port) in self.learned[entry.node].range((host, 0)..(host + 1, 0)) {
                    if port != entry.port {
                        return Some(StaleAddress { bridge: entry.node, host, port });
                    }
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The open ports of these cables. A cable's place in a triangle is the number of its wire and of both its ports.
    fn triangle(cables: &[usize]) -> Vec<OpenPort> {
        let ends = |&wire: &usize| [wire, (wire + 1) % 3].map(|node| OpenPort { node, port: wire, wire });
        cables.iter().flat_map(ends).collect()
    }

    #[test]
    fn a_cycle_is_a_loop_and_so_are_two_ports_on_one_wire() {
        assert!(!has_loop(3, 3, triangle(&[0, 1])));
        assert!(has_loop(3, 3, triangle(&[0, 1, 2])));
        assert!(has_loop(1, 1, [0, 1].map(|port| OpenPort { node: 0, port, wire: 0 })));
    }

    #[test]
    fn an_address_is_stale_until_its_bridge_flushes_after_the_change() {
        let mut tables = AddressTables::new(3);
        tables.learn(&triangle(&[0, 1]));
        assert_eq!(tables.stale_address(&triangle(&[0])), None);

        let moved = triangle(&[0, 2]);
        tables.learn(&moved);
        for node in [0, 2] {
            tables.flush(node, |_| true);
        }
        assert_eq!(tables.stale_address(&moved), Some(StaleAddress { bridge: 1, host: 2, port: 1 }));
        tables.flush(1, |port| port == 1);
        assert_eq!(tables.stale_address(&moved), None);
    }
}
