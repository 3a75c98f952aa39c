//! A random series of changes to the cabling of nodes that discover their links, and what must hold after it.

use std::time::Duration;

use disjoint::DisjointSet;
use fastrand::Rng;
use mrct_proto::{PortRole, Vertex};

use super::{
    cabling::{CablingSim, Port, Quality},
    learning::{self, OpenPort},
    trial::{MiswiringError, Trial},
};

/// Starts the vertices as bridges that have only a key, with a cable or two for each link. In some runs a few of them
/// have another network's key. It inflicts `faults` new and moved cables, shared segments, guests, bad and full wires,
/// kills, exits and restarts, and lets the network settle. `log` hears of each fault.
///
/// The ports that carry links must be free of loops after every event, unless a cable has been moved with its carrier
/// up. No other loop may last a second. In the end every node and every switch must be joined to all that working wires
/// lead to. The wires between two networks count for that only if each is in one piece without them. Where there is only one,
/// no bridge may hold an address in the wrong direction.
pub fn run_discovery(
    vertices: &[Vertex],
    faults: u32,
    rng: &mut Rng,
    log: impl FnMut(String),
) -> Result<(), MiswiringError> {
    run(vertices, faults, false, rng, log)
}

/// As [`run_discovery`], but the hosts have VLANs with trees of their own, and change their lists. Each VLAN must be as free of
/// loops, and in the end as well joined, as the frames without a tag.
pub fn run_discovery_with_vlans(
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
    mut log: impl FnMut(String),
) -> Result<(), MiswiringError> {
    let has_outsiders = rng.u8(..4) == 0;
    let networks: Vec<u8> = vertices.iter().map(|_| if has_outsiders && rng.u8(..3) == 0 { 2 } else { 1 }).collect();
    log(format!("the nodes have the keys {networks:?}"));
    let mut trial = Trial::new(CablingSim::new(vertices, networks, has_vlans, rng), has_link_loop);
    trial.inflict_faults(faults, inflict, rng, log)?;
    trial.finish(check_settled, rng)
}

fn has_link_loop(sim: &CablingSim, vlan: Option<u16>) -> bool {
    let ports = sim.discovered_ports(vlan);
    let has_loop = |&network: &u8| {
        let own = ports.iter().copied().filter(|port| sim.networks[port.node] == network);
        learning::has_loop(sim.died.len(), sim.wires.len(), own)
    };
    [1, 2].iter().any(has_loop)
}

fn add_port(sim: &mut CablingSim, node: usize, role: PortRole, wire: usize) -> usize {
    sim.ports.push(Port { node, role, wire: None });
    sim.plug(sim.ports.len() - 1, Some(wire));
    sim.ports.len() - 1
}

fn inflict(trial: &mut Trial, rng: &mut Rng) -> Result<String, MiswiringError> {
    let sim = &mut trial.sim;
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
    Ok(match (rng.u8(..16), rng.choice(movable), rng.choice(sound)) {
        (0..=2, _, Some(wire)) if is_running => {
            format!("node {node} joins wire {wire} by port {}", add_port(sim, node, PortRole::Unlisted, wire))
        }
        (3, ..) if is_running && sim.died[other_node].is_none() => {
            let wire = sim.new_wire();
            let ports = [node, other_node].map(|end| add_port(sim, end, PortRole::Unlisted, wire));
            format!("wire {wire} joins nodes {node} and {other_node} by ports {ports:?}")
        }
        (4 | 5, Some(port), wire) => {
            sim.plug(port, wire.filter(|_| rng.bool()));
            format!("port {port} is moved to wire {:?}", sim.ports[port].wire)
        }
        (6, Some(port), Some(wire)) if sim.ports[port].wire.is_some() && sim.died.iter().all(Option::is_none) => {
            sim.ports[port].wire = Some(wire);
            trial.has_listed_loop = |_, _| false;
            // No one could end a loop between two ports of a node that died before it had heard them.
            trial.run(Duration::from_millis(300), rng)?;
            format!("port {port} was moved to wire {wire} 0.3 s ago, and kept its carrier")
        }
        (7 | 8, _, Some(wire)) if is_link(sim, wire) => {
            let one_way = Quality::OneWay(sim.ports_on(wire).next().unwrap_or(0));
            let qualities = [Quality::Silent, one_way, Quality::Lossy, Quality::SmallMtu, Quality::Full];
            sim.wires[wire] = qualities[rng.usize(..qualities.len())];
            format!("wire {wire} is {:?}", sim.wires[wire])
        }
        (9, ..) => {
            sim.wires.fill(Quality::Sound);
            "every wire is mended".to_owned()
        }
        (10, ..) if !is_heard_one_way => {
            sim.kill(node);
            format!("node {node} is killed")
        }
        (11, ..) if is_running && !is_heard_one_way => {
            sim.stop(node, rng)?;
            format!("node {node} exits")
        }
        (12, ..) if is_running => {
            let wire = sim.new_wire();
            format!("node {node} gets a guest on port {} and wire {wire}", add_port(sim, node, PortRole::Guest, wire))
        }
        _ => {
            sim.start(node);
            format!("node {node} starts afresh")
        }
    })
}

/// Whether a wire is a cable between two running nodes of one network.
fn is_link(sim: &CablingSim, wire: usize) -> bool {
    let nodes: Vec<usize> = sim.ports_on(wire).map(|port| sim.ports[port].node).collect();
    let are_running = nodes.iter().all(|&node| sim.died[node].is_none());
    are_running && matches!(nodes[..], [a, b] if a != b && sim.networks[a] == sim.networks[b])
}

fn check_settled(sim: &CablingSim, vlan: Option<u16>) -> Result<(), &'static str> {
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
