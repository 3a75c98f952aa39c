//! Random faults in the cabling of a network that has configs, and what must hold after them.

use std::collections::BTreeSet;

use disjoint::DisjointSet;
use fastrand::Rng;
use mrct_proto::PortRole;

use super::{cabling::CablingSim, learning::OpenPort, steps::Step, wires::Quality};

/// Draws stray and swapped cables, switches, guests, bad and full wires, kills and restarts.
pub(super) fn draw(sim: &CablingSim, rng: &mut Rng) -> Vec<Step> {
    let new_wire = sim.wires.len();
    let node = rng.usize(..sim.died.len());
    // A bad wire has just its two ports: no probe could find a loop that runs through one.
    let sound: Vec<usize> = (0..sim.wires.len()).filter(|&wire| sim.wires[wire] == Quality::Sound).collect();
    let is_movable = |&port: &usize| {
        sim.died[sim.ports[port].node].is_none() && sim.ports[port].wire.is_none_or(|wire| sound.contains(&wire))
    };
    let movable: Vec<usize> = (0..sim.ports.len()).filter(is_movable).collect();
    match (rng.u8(..15), rng.choice(movable.iter().copied()), rng.choice(movable), rng.choice(sound)) {
        (0..=2, _, _, wire) if sim.died[node].is_none() => {
            let others = sim.ports.iter().filter(|port| port.role == PortRole::Unlisted).filter_map(|port| port.wire);
            let switch = rng.choice(others.filter(|&wire| sim.wires[wire] == Quality::Sound).collect::<Vec<_>>());
            vec![Step::NewPort { node, wire: [switch, switch, wire, None][rng.usize(..4)].unwrap_or(new_wire) }]
        }
        (3, Some(one), Some(other), _) => {
            [(one, other), (other, one)].map(|(port, from)| Step::Plug { port, wire: sim.ports[from].wire }).into()
        }
        (4, Some(port), _, wire) => vec![Step::Plug { port, wire: wire.filter(|_| rng.bool()) }],
        (5, Some(port), _, Some(wire)) if sim.ports[port].wire.is_some() => vec![Step::Repatch { port, wire }],
        (6 | 7, _, _, Some(wire)) if cable_ends(sim, wire).is_some() && sim.ports_on(wire).count() == 2 => {
            let one_way = Quality::OneWay(sim.ports_on(wire).next().unwrap_or(0));
            vec![Step::Impair {
                wire,
                quality: [Quality::Silent, one_way, Quality::Lossy, Quality::SmallMtu][rng.usize(..4)],
            }]
        }
        (8, ..) => vec![Step::Mend],
        // No one else could end a loop between two ports of one node, if that died before it had heard them.
        (9, ..) if !has_two_open_ports_on_a_wire(sim, node) => vec![Step::Kill(node)],
        (10, ..) if sim.died[node].is_none() => vec![Step::NewGuest { node, wire: new_wire }],
        (11, _, _, Some(wire))
            if is_switch(sim, wire) || (cable_ends(sim, wire).is_some() && sim.ports_on(wire).count() == 2) =>
        {
            vec![Step::Impair { wire, quality: Quality::Full }]
        }
        (12, Some(one), Some(other), _) if [one, other].iter().all(|&port| is_plugged_uplink(sim, port)) => {
            vec![Step::FailOver([one, other])]
        }
        _ => vec![Step::Start(node)],
    }
}

fn has_two_open_ports_on_a_wire(sim: &CablingSim, node: usize) -> bool {
    sim.traffic().any(|vlan| {
        let mut wires = BTreeSet::new();
        sim.open_ports(vlan).iter().any(|port| port.node == node && !wires.insert(port.wire))
    })
}

fn is_plugged_uplink(sim: &CablingSim, port: usize) -> bool {
    sim.ports[port].wire.is_some_and(|wire| is_switch(sim, wire))
}

/// Whether a wire has ports, and none of them is listed.
fn is_switch(sim: &CablingSim, wire: usize) -> bool {
    let is_listed = |port: usize| matches!(sim.ports[port].role, PortRole::Listed(..));
    sim.ports_on(wire).count() > 0 && !sim.ports_on(wire).any(is_listed)
}

/// The nodes of the least link that has a port at each end on this wire. Parallel cables may be crossed.
fn cable_ends(sim: &CablingSim, wire: usize) -> Option<[usize; 2]> {
    let ends = |port: usize| Some([sim.ports[port].node, sim.ports[port].configured_peer()?]);
    let listed = || sim.ports_on(wire).filter_map(ends);
    listed().filter(|&[a, b]| a < b && listed().any(|back| back == [b, a])).min()
}

/// All that working cables join must be joined, by a degraded one only if need be. Every plain switch must be attached, and must
/// join the network if that is in two parts.
pub(super) fn check_settled(sim: &CablingSim, vlan: Option<u16>) -> Result<(), &'static str> {
    let nodes = sim.died.len();
    let is_degraded = |wire: usize| matches!(sim.wires[wire], Quality::Lossy | Quality::SmallMtu);
    // A degraded link costs a VLAN's tree nothing where it leads only to nodes that are not in the VLAN.
    for takes_degraded in [false, true].into_iter().filter(|&takes_degraded| takes_degraded || vlan.is_none()) {
        let is_sound = |wire: usize| matches!(sim.wires[wire], Quality::Sound | Quality::Full);
        let counts = |wire: usize| is_sound(wire) || (takes_degraded && is_degraded(wire));
        let mut joined = DisjointSet::with_len(nodes + sim.wires.len());
        for port in sim.open_ports(vlan).into_iter().filter(|port| counts(port.wire)) {
            joined.join(port.node, nodes + port.wire);
        }
        let cables = (0..sim.wires.len()).filter(|&wire| counts(wire)).filter_map(|wire| cable_ends(sim, wire));
        if cables.into_iter().any(|[a, b]| joined.join(a, b)) {
            return Err(["a sound cable could join two parts", "a degraded cable could join two parts"]
                [usize::from(takes_degraded)]);
        }
    }
    check_switches(sim, vlan)
}

fn check_switches(sim: &CablingSim, vlan: Option<u16>) -> Result<(), &'static str> {
    let nodes = sim.died.len();
    let open = sim.carrying_ports(vlan);
    let join = |ports: &[OpenPort], wires| {
        let mut joined = DisjointSet::with_len(nodes + wires);
        for port in ports {
            joined.join(port.node, nodes + port.wire);
        }
        joined
    };
    let by_links = join(&sim.configured_ports(vlan), sim.ports.len());
    let trees: BTreeSet<usize> = (0..nodes).map(|node| by_links.root_of(node)).collect();
    let joined = join(&open, sim.wires.len());
    for wire in (0..sim.wires.len()).filter(|&wire| is_switch(sim, wire)) {
        if open.iter().all(|port| port.wire != wire) {
            return Err("a plain switch is not attached");
        }
        if trees.len() <= 2 && sim.ports_on(wire).any(|port| !joined.is_joined(sim.ports[port].node, nodes + wire)) {
            return Err("a plain switch could join the two parts");
        }
    }
    Ok(())
}
