//! Random changes to the cabling of nodes that discover their links, and what must hold after them.

use disjoint::DisjointSet;
use fastrand::Rng;

use super::{
    cabling::{CablingSim, Port},
    learning::OpenPort,
    steps::Step,
    wires::Quality,
};

/// Draws new and moved cables, shared segments, guests, bad and full wires, kills, exits and restarts.
pub(super) fn draw(sim: &CablingSim, rng: &mut Rng) -> Vec<Step> {
    let new_wire = sim.wires.len();
    let [node, other_node] = [rng.usize(..sim.died.len()), rng.usize(..sim.died.len())];
    let is_running = sim.died[node].is_none();
    // A bad wire has just its two ports: no probe could find a loop that runs through one.
    let sound: Vec<usize> = (0..sim.wires.len()).filter(|&wire| sim.wires[wire] == Quality::Sound).collect();
    let is_movable = |&port: &usize| {
        sim.died[sim.ports[port].node].is_none() && sim.ports[port].wire.is_none_or(|wire| sound.contains(&wire))
    };
    let movable: Vec<usize> = (0..sim.ports.len()).filter(is_movable).collect();
    // Nor could one find a loop that runs through a one-way wire and then through a dead node.
    let is_one_way = |wire: usize| matches!(sim.wires[wire], Quality::OneWay(_));
    let is_heard_one_way = sim.ports.iter().any(|port| port.node == node && port.wire.is_some_and(is_one_way));
    match (rng.u8(..16), rng.choice(movable), rng.choice(sound)) {
        (0..=2, _, Some(wire)) if is_running => vec![Step::NewPort { node, wire }],
        (3, ..) if is_running && sim.died[other_node].is_none() => {
            [node, other_node].map(|node| Step::NewPort { node, wire: new_wire }).into()
        }
        (4 | 5, Some(port), wire) => vec![Step::Plug { port, wire: wire.filter(|_| rng.bool()) }],
        // No one could end a loop between two ports of a node that died before it had heard them.
        (6, Some(port), Some(wire)) if sim.ports[port].wire.is_some() && sim.died.iter().all(Option::is_none) => {
            vec![Step::Repatch { port, wire }, Step::Wait(300)]
        }
        (7 | 8, _, Some(wire)) if is_link(sim, wire) => {
            let one_way = Quality::OneWay(sim.ports_on(wire).next().unwrap_or(0));
            let qualities = [Quality::Silent, one_way, Quality::Lossy, Quality::SmallMtu, Quality::Full];
            vec![Step::Impair { wire, quality: qualities[rng.usize(..qualities.len())] }]
        }
        (9, ..) => vec![Step::Mend],
        (10, ..) if !is_heard_one_way => vec![Step::Kill(node)],
        (11, ..) if is_running && !is_heard_one_way => vec![Step::Stop(node)],
        (12, ..) if is_running => vec![Step::NewGuest { node, wire: new_wire }],
        _ => vec![Step::Start(node)],
    }
}

/// Whether a wire is a cable between two running nodes of one network.
fn is_link(sim: &CablingSim, wire: usize) -> bool {
    let nodes: Vec<usize> = sim.ports_on(wire).map(|port| sim.ports[port].node).collect();
    let are_running = nodes.iter().all(|&node| sim.died[node].is_none());
    are_running && matches!(nodes[..], [a, b] if a != b && sim.networks[a] == sim.networks[b])
}

/// Every node and every switch must be joined to all that working wires lead to. The wires between two networks count for that
/// only if each is in one piece without them.
pub(super) fn check_settled(sim: &CablingSim, vlan: Option<u16>) -> Result<(), &'static str> {
    let nodes = sim.died.len();
    let join = |ports: &[OpenPort]| {
        let mut joined = DisjointSet::with_len(nodes + sim.wires.len());
        for port in ports {
            joined.join(port.node, nodes + port.wire);
        }
        joined
    };
    let mut plugged = Vec::new();
    for (port, &Port { node, wire, .. }) in sim.ports.iter().enumerate() {
        let works = |&wire: &usize| !matches!(sim.wires[wire], Quality::Silent | Quality::OneWay(_));
        // A port that has lost its neighbour with its carrier up stays closed while nothing at all is heard on it.
        let wire = wire.filter(works).filter(|&wire| sim.ports_on(wire).count() > 1);
        plugged.extend(wire.map(|wire| OpenPort { node, port, wire }));
    }
    let joined = join(&sim.carrying_ports(vlan));
    let is_foreign_to = |near: &OpenPort, far: &OpenPort| sim.networks[near.node] != sim.networks[far.node];
    let mut inner = plugged.clone();
    inner.retain(|near| !plugged.iter().any(|far| far.wire == near.wire && is_foreign_to(near, far)));
    let could_join = join(&inner);
    let is_with_its_network = |node: usize| {
        (0..node).all(|other| sim.networks[other] != sim.networks[node] || could_join.is_joined(node, other))
    };
    let required = if (0..nodes).all(is_with_its_network) { plugged } else { inner };
    if required.iter().any(|port| !joined.is_joined(port.node, nodes + port.wire)) {
        return Err("a working wire could join two parts");
    }
    Ok(())
}
