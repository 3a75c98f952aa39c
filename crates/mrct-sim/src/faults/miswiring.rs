//! A random series of faults in the cabling of a network that has configs, and what must hold after it.

use std::collections::BTreeSet;

use disjoint::DisjointSet;
use fastrand::Rng;
use mrct_proto::{PortId, PortRole, Vertex};

use super::{
    cabling::{CablingSim, Port, Quality},
    learning::{self, OpenPort},
    trial::{MiswiringError, Trial},
};

/// Starts the vertices as bridges, inflicts `faults` stray and swapped cables, switches, guests,
/// bad and full wires, kills and restarts, and lets the network settle. `log` hears of each fault.
///
/// After every event, the open ports of the configured cables must be free of loops. No other loop may last a second.
/// In the end all that working cables join must be joined, by a degraded one only if need be. Every plain switch must
/// then be attached, and must join the network if that is in two parts. No bridge may hold an address in the wrong direction.
pub fn run_miswiring(
    vertices: &[Vertex],
    faults: u32,
    rng: &mut Rng,
    log: impl FnMut(String),
) -> Result<(), MiswiringError> {
    run(vertices, faults, false, rng, log)
}

/// As [`run_miswiring`], but the hosts have VLANs with trees of their own, and change their lists. Each VLAN must be as free of
/// loops, and in the end as well joined, as the frames without a tag.
pub fn run_miswiring_with_vlans(
    vertices: &[Vertex],
    faults: u32,
    rng: &mut Rng,
    log: impl FnMut(String),
) -> Result<(), MiswiringError> {
    run(vertices, faults, true, rng, log)
}

fn run(
    vertices: &[Vertex],
    faults: u32,
    has_vlans: bool,
    rng: &mut Rng,
    log: impl FnMut(String),
) -> Result<(), MiswiringError> {
    let mut trial = Trial::new(CablingSim::new(vertices, Vec::new(), has_vlans, rng), has_listed_loop);
    trial.inflict_faults(faults, |trial, rng| Ok(inflict(&mut trial.sim, rng)), rng, log)?;
    trial.finish(check_settled, rng)
}

/// A stray cable can make a loop until a probe finds it, but the cables that the nodes have chosen never may.
fn has_listed_loop(sim: &CablingSim, vlan: Option<u16>) -> bool {
    learning::has_loop(sim.died.len(), sim.ports.len(), sim.configured_ports(vlan))
}

fn inflict(sim: &mut CablingSim, rng: &mut Rng) -> String {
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
            let wire = [switch, switch, wire, None][rng.usize(..4)].unwrap_or_else(|| sim.new_wire());
            sim.ports.push(Port { node, role: PortRole::Unlisted, wire: None });
            sim.plug(sim.ports.len() - 1, Some(wire));
            format!("node {node} gets the unlisted port {} on wire {wire}", sim.ports.len() - 1)
        }
        (3, Some(one), Some(other), _) => {
            let wires = [sim.ports[other].wire, sim.ports[one].wire];
            for (port, wire) in [one, other].into_iter().zip(wires) {
                sim.plug(port, wire);
            }
            format!("ports {one} and {other} are swapped")
        }
        (4, Some(port), _, wire) => {
            sim.plug(port, wire.filter(|_| rng.bool()));
            format!("port {port} is moved to wire {:?}", sim.ports[port].wire)
        }
        (5, Some(port), _, Some(wire)) if sim.ports[port].wire.is_some() => {
            sim.ports[port].wire = Some(wire);
            format!("port {port} is moved to wire {wire} and keeps its carrier")
        }
        (6 | 7, _, _, Some(wire)) if cable_ends(sim, wire).is_some() && sim.ports_on(wire).count() == 2 => {
            let one_way = Quality::OneWay(sim.ports_on(wire).next().unwrap_or(0));
            sim.wires[wire] = [Quality::Silent, one_way, Quality::Lossy, Quality::SmallMtu][rng.usize(..4)];
            format!("wire {wire} is {:?}", sim.wires[wire])
        }
        (8, ..) => {
            sim.wires.fill(Quality::Sound);
            "every wire is mended".to_owned()
        }
        // No one else could end a loop between two ports of one node, if that died before it had heard them.
        (9, ..) if !has_two_open_ports_on_a_wire(sim, node) => {
            sim.kill(node);
            format!("node {node} is killed")
        }
        (10, ..) if sim.died[node].is_none() => {
            let wire = sim.new_wire();
            sim.ports.push(Port { node, role: PortRole::Guest, wire: None });
            sim.plug(sim.ports.len() - 1, Some(wire));
            format!("node {node} gets a guest on port {} and wire {wire}", sim.ports.len() - 1)
        }
        (11, _, _, Some(wire))
            if is_switch(sim, wire) || (cable_ends(sim, wire).is_some() && sim.ports_on(wire).count() == 2) =>
        {
            sim.wires[wire] = Quality::Full;
            format!("wire {wire} is full")
        }
        (12, Some(one), Some(other), _) if [one, other].iter().all(|&port| is_plugged_uplink(sim, port)) => {
            fail_over(sim, one, other);
            format!("an STP switch moves from port {one} to port {other}")
        }
        _ => {
            sim.start(node);
            format!("node {node} starts afresh")
        }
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

/// To the network, an STP switch is a plain one on the cable that it forwards on, and nothing on a cable that it blocks.
/// When it changes cables, the two ports keep their carrier, and hear a BPDU that flags the change.
fn fail_over(sim: &mut CablingSim, one: usize, other: usize) {
    const TOPOLOGY_CHANGE: [u8; 8] = [0x42, 0x42, 0x03, 0, 0, 0, 0, 1];
    let now = sim.world.now();
    let wires = [sim.ports[other].wire, sim.ports[one].wire];
    for (port, wire) in [one, other].into_iter().zip(wires) {
        sim.ports[port].wire = wire;
        sim.world.machine_mut(sim.ports[port].node).handle_bpdu(now, PortId(port as u32), &TOPOLOGY_CHANGE);
    }
}

/// Whether a wire has ports, and none of them is listed.
fn is_switch(sim: &CablingSim, wire: usize) -> bool {
    let is_listed = |port: usize| matches!(sim.ports[port].role, PortRole::Listed(..));
    sim.ports_on(wire).count() > 0 && !sim.ports_on(wire).any(is_listed)
}

/// The nodes of the least link that has a port at each end on this wire. Parallel cables may be crossed.
fn cable_ends(sim: &CablingSim, wire: usize) -> Option<[usize; 2]> {
    let ends = |port: usize| match sim.ports[port].role {
        PortRole::Listed(peer, _) => Some([sim.ports[port].node, peer.0 as usize]),
        _ => None,
    };
    let listed = || sim.ports_on(wire).filter_map(ends);
    listed().filter(|&[a, b]| a < b && listed().any(|back| back == [b, a])).min()
}

fn check_settled(sim: &CablingSim, vlan: Option<u16>) -> Result<(), &'static str> {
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
