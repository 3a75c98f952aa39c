//! Where the hosts' broadcasts go, on wires that need not carry them both ways.

use std::collections::BTreeSet;

use disjoint::DisjointSet;

use super::{
    cabling::CablingSim,
    learning::{self, OpenPort},
    wires::FrameKind,
};

/// A host on a node's bridge, or on an outside switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Host {
    /// The node's number.
    OnBridge(usize),
    /// The wire's number.
    OnSwitch(usize),
}

fn crosses(sim: &CablingSim, from: OpenPort, to: OpenPort) -> bool {
    from.wire == to.wire
        && from.port != to.port
        && sim.passes(from.wire, [Some(from.port), Some(to.port)], FrameKind::Broadcast)
}

/// The ports by which a broadcast leaves that has come in by `entry`.
fn exits(open: &[OpenPort], entry: OpenPort) -> impl Iterator<Item = OpenPort> {
    open.iter().copied().filter(move |exit| exit.node == entry.node && exit.port != entry.port)
}

/// The ports by which a broadcast would come in for ever.
pub(super) fn storm_entries(sim: &CablingSim, open: &[OpenPort]) -> Vec<OpenPort> {
    if !learning::has_loop(sim.died.len(), sim.wires.len(), open.iter().copied()) {
        return Vec::new();
    }
    let mut entries = open.to_vec();
    loop {
        let is_fed =
            |next: &OpenPort| entries.iter().any(|&entry| exits(open, entry).any(|exit| crosses(sim, exit, *next)));
        let fed: Vec<OpenPort> = entries.iter().copied().filter(is_fed).collect();
        if fed.len() == entries.len() {
            return fed;
        }
        entries = fed;
    }
}

/// The hosts that a broadcast from `source` reaches.
fn reached_from(sim: &CablingSim, open: &[OpenPort], source: Host) -> BTreeSet<Host> {
    let mut reached = BTreeSet::from([source]);
    let mut entered = BTreeSet::new();
    let mut leaving: Vec<(usize, Option<usize>)> = match source {
        Host::OnBridge(node) => open.iter().filter(|it| it.node == node).map(|it| (it.wire, Some(it.port))).collect(),
        Host::OnSwitch(wire) => vec![(wire, None)],
    };
    while let Some((wire, from)) = leaving.pop() {
        if sim.passes(wire, [from, None], FrameKind::Broadcast) {
            reached.insert(Host::OnSwitch(wire));
        }
        for &entry in open.iter().filter(|it| it.wire == wire && Some(it.port) != from) {
            if sim.passes(wire, [from, Some(entry.port)], FrameKind::Broadcast) && entered.insert(entry.port) {
                reached.insert(Host::OnBridge(entry.node));
                leaving.extend(exits(open, entry).map(|exit| (exit.wire, Some(exit.port))));
            }
        }
    }
    reached
}

/// Two hosts of which the first does not reach the second, although a two-way path through running nodes joins them. A listed
/// port is part of such a path only where it leads to its peer's.
pub(super) fn unreached(sim: &CablingSim, vlan: Option<u16>) -> Option<[Host; 2]> {
    let nodes = sim.died.len();
    let peer_of = |port: usize| sim.ports[port].configured_peer();
    let is_two_way =
        |wire, a, b| sim.passes(wire, [a, b], FrameKind::Broadcast) && sim.passes(wire, [b, a], FrameKind::Broadcast);
    let mut joined = DisjointSet::with_len(nodes + sim.wires.len());
    let running = |wire| {
        sim.ports_on(wire).map(|port| (port, sim.ports[port].node)).filter(|&(_, node)| sim.stopped_at(node).is_none())
    };
    for wire in 0..sim.wires.len() {
        for (near, node) in running(wire) {
            if sim.switches_with_hosts.contains(&wire) && peer_of(near).is_none() && is_two_way(wire, Some(near), None)
            {
                joined.join(node, nodes + wire);
            }
            for (far, other) in running(wire) {
                let peers = [peer_of(near), peer_of(far)];
                if (peers == [None; 2] || peers == [Some(other), Some(node)]) && is_two_way(wire, Some(near), Some(far))
                {
                    joined.join(node, other);
                }
            }
        }
    }
    let on_switches = sim.switches_with_hosts.iter().map(|&wire| (Host::OnSwitch(wire), nodes + wire));
    let hosts: Vec<(Host, usize)> = (0..nodes).map(|node| (Host::OnBridge(node), node)).chain(on_switches).collect();
    let open = sim.open_ports(vlan);
    hosts.iter().find_map(|&(source, place)| {
        let reached = reached_from(sim, &open, source);
        let (sink, _) =
            hosts.iter().find(|(sink, other)| joined.is_joined(place, *other) && !reached.contains(sink))?;
        Some([source, *sink])
    })
}
