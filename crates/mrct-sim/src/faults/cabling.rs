//! Bridge ports and the wires between them, under a [`World`] whose connections run elsewhere.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    ops::Range,
    time::Duration,
};

use fastrand::Rng;
use mrct_proto::{
    Cabling, Envelope, FrameCounts, GUARD_LEASE, Misconduct, NetworkKeys, NodeId, PortCost, PortId, PortRole, PortUse,
    Probe, Probing, guard_probes,
};

use super::{
    learning::{AddressTables, OpenPort, StaleAddress},
    steps::Setup,
    vlans::{HostVlans, VLANS},
    wires::{FrameKind, Obstacle, Quality},
    world::World,
};

/// As the daemon's filter has them, with the usual timers.
const LEASE: Duration = Duration::from_secs(2);
const PROBE_LEASE: Duration = Duration::from_millis(600);
const DEAD_AFTER: Duration = Duration::from_secs(3);
const QUEUE_DELAY: Duration = Duration::from_millis(20);
/// The ports take these speeds by turns, in megabits a second.
const SPEEDS: [u32; 5] = [1000, 1000, 10_000, 10_000, 100];

#[derive(Debug)]
pub(super) struct Port {
    pub node: usize,
    pub role: PortRole,
    /// The cable or plain switch that it is plugged into. Without one it has no carrier.
    pub wire: Option<usize>,
}

impl Port {
    /// The node that the config says this port leads to.
    pub fn configured_peer(&self) -> Option<usize> {
        match self.role {
            PortRole::Listed(peer, _) => Some(peer.0 as usize),
            _ => None,
        }
    }
}

/// A probe on its way to a port, or waiting there to be read.
#[derive(Debug)]
struct Carried {
    arrives: Duration,
    to: usize,
    probe: Probe,
}

#[derive(Debug)]
pub(super) struct CablingSim {
    pub world: World,
    pub ports: Vec<Port>,
    pub wires: Vec<Quality>,
    pub obstacles: Vec<Obstacle>,
    pub switches_with_hosts: BTreeSet<usize>,
    latency: Duration,
    /// The time for which each stalled node does not run.
    stalls: BTreeMap<usize, Range<Duration>>,
    /// By node, when its process died. Its ports then stay as they were, until any leases run out.
    pub died: Vec<Option<Duration>>,
    /// By node, whether it drives its ports by their STP states. They then have no leases, and its bridge always
    /// forwards multicast probes.
    uses_states: Vec<bool>,
    /// By node, the network whose key it has. It is empty unless the nodes discover their links.
    pub networks: Vec<u8>,
    /// By node, what its host has in each VLAN. It is empty if the network has no VLANs. Every port is in all of them.
    pub vlans: Vec<HostVlans>,
    /// In the order in which they arrive.
    in_flight: VecDeque<Carried>,
    /// By port.
    pub counts: BTreeMap<usize, FrameCounts>,
    pub counting_due: Duration,
    incarnations: u64,
    addresses: AddressTables,
    /// Each node's count of path changes when its bridge last flushed.
    flushed_at: Vec<u64>,
}

impl CablingSim {
    /// Lays the cables, and starts every node.
    pub fn new(setup: &Setup) -> Self {
        let vertices = setup.vertices();
        let nodes = vertices.len();
        let discovers = !setup.keys.is_empty();
        let mut sim = Self {
            world: if discovers { World::for_discovery(&vertices) } else { World::new(&vertices) },
            ports: Vec::new(),
            wires: vec![Quality::Sound; setup.cables.len()],
            obstacles: Vec::new(),
            switches_with_hosts: BTreeSet::new(),
            latency: Duration::from_micros(setup.latency),
            stalls: BTreeMap::new(),
            died: vec![None; nodes],
            uses_states: setup.uses_states.clone(),
            networks: setup.keys.clone(),
            vlans: setup.vlans.clone(),
            in_flight: VecDeque::new(),
            counts: BTreeMap::new(),
            counting_due: Duration::ZERO,
            incarnations: 0,
            addresses: AddressTables::new(nodes),
            flushed_at: vec![0; nodes],
        };
        sim.world.use_ports(sim.latency);
        for (wire, &(a, b, _)) in setup.cables.iter().enumerate() {
            let place = setup.cables[..wire].iter().filter(|it| [(a, b), (b, a)].contains(&(it.0, it.1))).count();
            for (node, far) in [(a, b), (b, a)] {
                let role =
                    if discovers { PortRole::Unlisted } else { PortRole::Listed(NodeId(far as u32), place as u8) };
                sim.ports.push(Port { node, role, wire: Some(wire) });
            }
        }
        for node in 0..nodes {
            sim.start(node);
        }
        sim
    }

    pub fn discovers(&self) -> bool {
        !self.networks.is_empty()
    }

    fn network_of(&self, node: usize) -> u8 {
        self.networks.get(node).copied().unwrap_or(0)
    }

    /// Adds sound wires until there is one with this number.
    pub fn ensure_wire(&mut self, wire: usize) {
        self.wires.resize(self.wires.len().max(wire + 1), Quality::Sound);
    }

    pub fn add_port(&mut self, node: usize, role: PortRole, wire: usize) {
        self.ensure_wire(wire);
        self.ports.push(Port { node, role, wire: None });
        self.plug(self.ports.len() - 1, Some(wire));
    }

    pub fn ports_on(&self, wire: usize) -> impl Iterator<Item = usize> {
        (0..self.ports.len()).filter(move |&port| self.ports[port].wire == Some(wire))
    }

    fn ports_of(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.ports.len()).filter(move |&port| self.ports[port].node == node)
    }

    pub fn kill(&mut self, node: usize) {
        self.world.kill(node);
        self.died[node] = self.stopped_at(node).or(Some(self.world.now()));
        self.stalls.remove(&node);
    }

    /// Keeps a running node from running for a while. Its probes wait for it.
    pub fn stall(&mut self, node: usize, lasts: Duration) {
        if self.stopped_at(node).is_none() {
            self.stalls.insert(node, self.world.now()..self.world.now() + lasts);
            self.world.set_frozen(node, true);
        }
    }

    /// When a node died or stalled, unless it runs.
    pub fn stopped_at(&self, node: usize) -> Option<Duration> {
        self.died[node].or(self.stalls.get(&node).map(|stall| stall.start))
    }

    /// Starts a node afresh. The edges that it left open stay so.
    pub fn start(&mut self, node: usize) {
        let ports: Vec<_> = self.ports_of(node).map(|port| (port, self.usage(port) == Some(PortUse::Edge))).collect();
        self.addresses.flush(node, |_| true);
        self.flushed_at[node] = 0;
        self.world.restart(node);
        self.died[node] = None;
        self.stalls.remove(&node);
        self.incarnations += 1;
        // A link's last cable comes last, and so settles how many it has.
        for &(port, _) in &ports {
            if let PortRole::Listed(peer, cable) = self.ports[port].role {
                let cabling = Cabling { keys: vec![[0; 32]], standby: vec![None; cable.into()], probes: true };
                self.world.lay_cables(node, peer, cabling);
            }
        }
        let mut probing = Probing::new(node.to_string(), self.incarnations);
        probing.guards = true;
        probing.network = self.network_of(node).into();
        self.world.machine_mut(node).set_probing(probing);
        if let Some(&network) = self.networks.get(node) {
            self.world.machine_mut(node).discover(NetworkKeys::new([[network; 32]]));
        }
        for (port, was_edge) in ports {
            if self.ports[port].wire.is_some() {
                self.bring_up(port, if was_edge { PortRole::Edge } else { self.ports[port].role });
            }
        }
        self.tell_of_vlans(node);
    }

    pub fn tell_of_vlans(&mut self, node: usize) {
        let ports: Vec<usize> = self.ports_of(node).filter(|&port| self.ports[port].wire.is_some()).collect();
        if let Some(vlans) = self.vlans.get(node) {
            self.world.machine_mut(node).set_vlan_trees(vlans.members(&ports));
        }
    }

    /// The frames without a tag, and then each VLAN that the network has.
    pub fn traffic(&self) -> impl Iterator<Item = Option<u16>> {
        [None].into_iter().chain(VLANS.map(Some).into_iter().filter(|_| !self.vlans.is_empty()))
    }

    fn bring_up(&mut self, port: usize, role: PortRole) {
        let now = self.world.now();
        let discovers = self.discovers();
        let machine = self.world.machine_mut(self.ports[port].node);
        machine.handle_port_up(now, PortId(port as u32), role, "", 1500);
        if discovers {
            machine.allow_links(PortId(port as u32), 1500, PortCost::Speed(SPEEDS[port % SPEEDS.len()]));
        }
    }

    /// Ends a discovering node's process by a signal.
    pub fn stop(&mut self, node: usize, rng: &mut Rng) -> Result<(), Misconduct> {
        self.world.stop(node)?;
        self.send_probes(rng);
        self.kill(node);
        Ok(())
    }

    /// Moves a running node's port to another wire, or to none, with a loss of carrier.
    pub fn plug(&mut self, port: usize, wire: Option<usize>) {
        let Port { node, role, .. } = self.ports[port];
        self.world.lose_carrier(node, PortId(port as u32));
        // The kernel flushes a port that loses its carrier.
        self.addresses.flush(node, |flushed| flushed == port);
        if wire.is_some() {
            self.bring_up(port, role);
        }
        self.ports[port].wire = wire;
        self.tell_of_vlans(node);
        self.in_flight.retain(|carried| carried.to != port);
    }

    fn usage(&self, port: usize) -> Option<PortUse> {
        let guarded = &self.world.bridge(self.ports[port].node).guarded_ports;
        guarded.iter().find(|(id, _)| id.0 as usize == port).map(|&(_, usage)| usage)
    }

    fn has_lease_ended(&self, node: usize, lease: Duration) -> bool {
        !self.uses_states[node] && self.stopped_at(node).is_some_and(|stopped| stopped + lease <= self.world.now())
    }

    pub fn is_open(&self, port: usize, vlan: Option<u16>) -> bool {
        let node = self.ports[port].node;
        match self.usage(port) {
            Some(PortUse::Shared) => !self.has_lease_ended(node, GUARD_LEASE),
            Some(usage) => usage == PortUse::Edge,
            None => !self.has_lease_ended(node, LEASE) && self.world.bridge(node).passes(port, vlan),
        }
    }

    /// The open ports that have carrier.
    pub fn open_ports(&self, vlan: Option<u16>) -> Vec<OpenPort> {
        let mut open = Vec::new();
        for (port, &Port { node, wire, .. }) in self.ports.iter().enumerate() {
            if let Some(wire) = wire
                && self.is_open(port, vlan)
            {
                open.push(OpenPort { node, port, wire });
            }
        }
        open
    }

    /// The ports of the cables that run as the configs say, and are open at both ends. Each cable counts as a wire of
    /// its own, numbered after its first port, even where several run through one switch.
    pub fn configured_ports(&self, vlan: Option<u16>) -> Vec<OpenPort> {
        let open = self.open_ports(vlan);
        let leads_to = |port: &OpenPort, other: &OpenPort| self.ports[port.port].configured_peer() == Some(other.node);
        let mut ports = Vec::new();
        for near in &open {
            for far in open.iter().filter(|far| far.wire == near.wire && far.node > near.node) {
                if leads_to(near, far) && leads_to(far, near) {
                    ports.extend([near, far].map(|&end| OpenPort { wire: near.port, ..end }));
                }
            }
        }
        ports
    }

    /// The open ports that running nodes have discovered cables on.
    pub fn discovered_ports(&self, vlan: Option<u16>) -> Vec<OpenPort> {
        let mut ports = self.carrying_ports(vlan);
        ports.retain(|port| self.stopped_at(port.node).is_none() && self.usage(port.port).is_none());
        ports
    }

    /// Has the bridges flush as their nodes have told them to, and then learn along every path that is open.
    pub fn learn_addresses(&mut self) {
        for node in 0..self.died.len() {
            let bridge = self.world.bridge(node);
            if bridge.path_changes != self.flushed_at[node] {
                self.flushed_at[node] = bridge.path_changes;
                self.addresses.flush(node, |port| !bridge.unflushed_ports.contains(&PortId(port as u32)));
            }
            // The daemon flushes each port that it closes.
            if self.died[node].is_none() {
                let closed: Vec<usize> = self.ports_of(node).filter(|&port| !self.is_open(port, None)).collect();
                self.addresses.flush(node, |port| closed.contains(&port));
            }
        }
        self.addresses.learn(&self.two_way_ports());
    }

    /// The address tables know only wires that carry frames both ways.
    fn two_way_ports(&self) -> Vec<OpenPort> {
        let mut ports = self.carrying_ports(None);
        ports.retain(|port| !self.discovers() || !matches!(self.wires[port.wire], Quality::OneWay(_)));
        ports
    }

    pub fn carrying_ports(&self, vlan: Option<u16>) -> Vec<OpenPort> {
        let mut ports = self.open_ports(vlan);
        ports.retain(|port| self.wires[port.wire] != Quality::Silent);
        ports
    }

    pub fn stale_address(&self) -> Option<StaleAddress> {
        // Neither of two networks hears of it when the other moves its paths, and the tables know of no obstacles.
        let is_one_network = self.networks.windows(2).all(|pair| pair[0] == pair[1]);
        self.addresses.stale_address(&self.two_way_ports()).filter(|_| is_one_network && self.obstacles.is_empty())
    }

    pub fn is_listening(&self, node: usize) -> bool {
        self.stopped_at(node).is_none() && !self.world.is_absent(node)
    }

    pub fn is_full(&self, wire: usize) -> bool {
        self.wires[wire] == Quality::Full && self.ports_on(wire).any(|port| self.is_open(port, None))
    }

    /// Whether a wire ever carries such a frame from one end to the other. An end of `None` is the wire's own host.
    pub fn passes(&self, wire: usize, ends: [Option<usize>; 2], frame: FrameKind) -> bool {
        let is_mute = match self.wires[wire] {
            Quality::Silent => true,
            Quality::OneWay(muted) => ends[0] == Some(muted),
            _ => false,
        };
        !is_mute && !self.obstacles.iter().any(|obstacle| obstacle.stops(wire, ends, frame))
    }

    /// Takes a probe that leaves a port at this time to all that it reaches. It enters each port only once.
    fn carry(&mut self, from: usize, probe: &Probe, leaves: Duration, entered: &mut BTreeSet<usize>, rng: &mut Rng) {
        let Some(wire) = self.ports[from].wire else { return };
        self.counts.entry(from).or_default().sent += 1;
        let is_lost = match self.wires[wire] {
            Quality::Lossy => rng.u8(..4) == 0,
            Quality::Full => self.is_full(wire) && self.is_open(from, None) && rng.u8(..3) == 0,
            Quality::SmallMtu => probe.payload.len() > 1400,
            _ => false,
        };
        let arrives = leaves + self.latency + if self.is_full(wire) { QUEUE_DELAY } else { Duration::ZERO };
        let is_reached = |&to: &usize| {
            to != from
                && !is_lost
                && self.passes(wire, [Some(from), Some(to)], FrameKind::of(probe))
                && entered.insert(to)
        };
        for to in self.ports_on(wire).filter(is_reached).collect::<Vec<_>>() {
            let node = self.ports[to].node;
            self.counts.entry(to).or_default().received += 1;
            if self.died[node].is_none() {
                let place = self.in_flight.partition_point(|earlier| earlier.arrives <= arrives);
                self.in_flight.insert(place, Carried { arrives, to, probe: probe.clone() });
            }
            let passes_guard_probes = self.uses_states[node] || self.has_lease_ended(node, PROBE_LEASE);
            let is_own_networks = probe.destination == guard_probes(self.network_of(node).into());
            let is_guard_probe = probe.destination[..2] == guard_probes(0)[..2];
            if is_guard_probe && (passes_guard_probes || !is_own_networks) && self.is_open(to, probe.vlan) {
                let onward: Vec<usize> =
                    self.ports_of(node).filter(|&port| port != to && self.is_open(port, probe.vlan)).collect();
                for port in onward {
                    self.carry(port, probe, arrives, entered, rng);
                }
            }
        }
    }

    fn send_probes(&mut self, rng: &mut Rng) {
        for probe in self.world.take_probes() {
            self.carry(probe.port.0 as usize, &probe, self.world.now(), &mut BTreeSet::new(), rng);
        }
    }

    /// When a probe next arrives, a stall ends, or the nodes read their counters.
    pub fn next_deadline(&self) -> Duration {
        let arrival = self.in_flight.iter().map(|carried| carried.arrives).find(|&arrives| arrives > self.world.now());
        let stall_ends = self.stalls.values().map(|stall| stall.end);
        stall_ends.chain(arrival).chain(self.world.next_deadline()).fold(self.counting_due, Duration::min)
    }

    /// Ends the stalls that are over, and the connections of the nodes that have been silent for too long.
    pub fn follow_stalls(&mut self) {
        let now = self.world.now();
        for (&node, stall) in &self.stalls {
            if now >= stall.start + DEAD_AFTER {
                self.world.disconnect(node);
            }
            self.world.set_frozen(node, now < stall.end);
        }
        self.stalls.retain(|_, stall| now < stall.end);
    }

    /// Makes one thing happen at the present time. Returns false if nothing can.
    pub fn act(&mut self, rng: &mut Rng) -> Result<bool, Misconduct> {
        if self.discovers() {
            self.follow_routes();
        }
        let now = self.world.now();
        let arrived = self.in_flight.iter().take_while(|carried| carried.arrives <= now).map(|carried| carried.to);
        let readable: Vec<usize> = arrived.filter(|&port| !self.stalls.contains_key(&self.ports[port].node)).collect();
        if (readable.is_empty() || rng.bool()) && self.world.act(rng)? {
            self.send_probes(rng);
            return Ok(true);
        }
        let Some(port) = rng.choice(readable) else { return Ok(false) };
        // Each port keeps its own order.
        let first = self.in_flight.iter().position(|carried| carried.to == port);
        let node = self.ports[port].node;
        if let Some(Carried { arrives, probe, .. }) = first.and_then(|first| self.in_flight.remove(first))
            && self.is_listening(node)
        {
            let envelope = Envelope { vlan: probe.vlan, age: now - arrives, ..Envelope::to(probe.destination) };
            self.world.machine_mut(node).handle_probe(now, PortId(port as u32), envelope, &probe.payload);
        }
        Ok(true)
    }

    /// A discovered link's connection is unicast through its ports.
    fn follow_routes(&mut self) {
        let leads_to = |port: PortId, node: usize| {
            let near = port.0 as usize;
            let Some(wire) = self.ports[near].wire else { return false };
            self.ports_on(wire).any(|far| {
                self.ports[far].node == node && self.passes(wire, [Some(near), Some(far)], FrameKind::OurUnicast)
            })
        };
        let stalled = self.world.stalled_routes(leads_to);
        self.world.stall_connections(stalled);
    }
}
