//! Bridge ports and the wires between them, under a [`World`] whose connections run elsewhere.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use fastrand::Rng;
use mrct_proto::{
    COUNTING_INTERVAL, Cabling, Envelope, FrameCounts, GUARD_LEASE, Misconduct, NetworkKeys, NodeId, PortCost, PortId,
    PortRole, PortUse, Probe, Probing, Vertex, guard_probes,
};

use super::{
    learning::{self, AddressTables, OpenPort, StaleAddress},
    vlans::{HostVlans, VLANS},
    world::World,
};

/// As the daemon's filter has them, with the usual timers.
const LEASE: Duration = Duration::from_secs(2);
const PROBE_LEASE: Duration = Duration::from_millis(600);
const QUEUE_DELAY: Duration = Duration::from_millis(20);
/// The frames that a storm or a full wire brings between two readings of a counter.
const MANY_FRAMES: u64 = 100;
/// The ports take these speeds by turns, in megabits a second.
const SPEEDS: [u32; 5] = [1000, 1000, 10_000, 10_000, 100];

/// What a wire does to the frames on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quality {
    Sound,
    Silent,
    /// It drops those from this port.
    OneWay(usize),
    Lossy,
    SmallMtu,
    /// Traffic fills its queues whenever it carries any. They delay every frame, and drop many of those that come from an open port.
    Full,
}

#[derive(Debug)]
pub(super) struct Port {
    pub node: usize,
    pub role: PortRole,
    /// The cable or plain switch that it is plugged into. Without one it has no carrier.
    pub wire: Option<usize>,
}

#[derive(Debug)]
pub(super) struct CablingSim {
    pub world: World,
    pub ports: Vec<Port>,
    pub wires: Vec<Quality>,
    /// By node, when its process died. Its ports then stay as they were, until any leases run out.
    pub died: Vec<Option<Duration>>,
    /// By node, whether it drives its ports by their STP states. They then have no leases, and its bridge always
    /// forwards multicast probes.
    uses_states: Vec<bool>,
    /// By node, the network whose key it has. It is empty unless the nodes discover their links.
    pub networks: Vec<u8>,
    /// By node, what its host has in each VLAN. It is empty if the network has no VLANs. Every port is in all of them.
    pub vlans: Vec<HostVlans>,
    in_flight: Vec<(usize, Probe)>,
    /// The probes that wait in the queue of a full wire, each with the time at which it leaves that.
    queued: VecDeque<(Duration, usize, Probe)>,
    /// By port, the frames that have come in.
    received: BTreeMap<usize, u64>,
    counting_due: Duration,
    incarnations: u64,
    addresses: AddressTables,
    /// Each node's count of path changes when its bridge last flushed.
    flushed_at: Vec<u64>,
}

impl CablingSim {
    /// Lays one or two cables for each link, and starts every node. With `networks` the nodes are not told of the links.
    pub fn new(vertices: &[Vertex], networks: Vec<u8>, has_vlans: bool, rng: &mut Rng) -> Self {
        let discovers = !networks.is_empty();
        let world = if discovers { World::for_discovery(vertices) } else { World::new(vertices) };
        let died = vec![None; vertices.len()];
        // A third of the networks use only nftables, a third only port states, and the others both. VLAN trees need states.
        let share_of_states = if has_vlans { 2 } else { rng.u8(..3) };
        let mut sim = Self {
            uses_states: vertices.iter().map(|_| rng.u8(..2) < share_of_states).collect(),
            world,
            ports: Vec::new(),
            wires: Vec::new(),
            died,
            networks,
            vlans: vertices.iter().filter(|_| has_vlans).map(|_| HostVlans::random(rng)).collect(),
            in_flight: Vec::new(),
            queued: VecDeque::new(),
            received: BTreeMap::new(),
            counting_due: Duration::ZERO,
            incarnations: 0,
            addresses: AddressTables::new(vertices.len()),
            flushed_at: vec![0; vertices.len()],
        };
        sim.world.use_ports();
        for vertex in vertices {
            for peer in vertex.links().iter().map(|link| link.peer).filter(|&peer| vertex.id < peer) {
                for cable in 0..1 + u8::from(rng.u8(..4) == 0) {
                    let wire = Some(sim.new_wire());
                    let role = |far| if discovers { PortRole::Unlisted } else { PortRole::Listed(far, cable) };
                    let end = |near: NodeId, far| Port { node: near.0 as usize, role: role(far), wire };
                    sim.ports.extend([end(vertex.id, peer), end(peer, vertex.id)]);
                }
            }
        }
        for node in 0..vertices.len() {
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

    pub fn new_wire(&mut self) -> usize {
        self.wires.push(Quality::Sound);
        self.wires.len() - 1
    }

    pub fn ports_on(&self, wire: usize) -> impl Iterator<Item = usize> {
        (0..self.ports.len()).filter(move |&port| self.ports[port].wire == Some(wire))
    }

    fn ports_of(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.ports.len()).filter(move |&port| self.ports[port].node == node)
    }

    pub fn kill(&mut self, node: usize) {
        self.world.kill(node);
        self.died[node].get_or_insert(self.world.now());
    }

    /// Starts a node afresh. The edges that it left open stay so.
    pub fn start(&mut self, node: usize) {
        let ports: Vec<_> = self.ports_of(node).map(|port| (port, self.usage(port) == Some(PortUse::Edge))).collect();
        self.addresses.flush(node, |_| true);
        self.flushed_at[node] = 0;
        self.world.restart(node);
        self.died[node] = None;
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
        self.in_flight.retain(|&(to, _)| to != port);
        self.queued.retain(|&(_, to, _)| to != port);
    }

    fn usage(&self, port: usize) -> Option<PortUse> {
        let guarded = &self.world.bridge(self.ports[port].node).guarded_ports;
        guarded.iter().find(|(id, _)| id.0 as usize == port).map(|&(_, usage)| usage)
    }

    fn has_lease_ended(&self, node: usize, lease: Duration) -> bool {
        !self.uses_states[node] && self.died[node].is_some_and(|died| died + lease <= self.world.now())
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
        let leads_to = |port: &OpenPort, other: &OpenPort| matches!(self.ports[port.port].role, PortRole::Listed(peer, _) if peer.0 as usize == other.node);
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
        ports.retain(|port| self.died[port.node].is_none() && self.usage(port.port).is_none());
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
        // Neither of two networks hears of it when the other moves its paths.
        let is_one_network = self.networks.windows(2).all(|pair| pair[0] == pair[1]);
        self.addresses.stale_address(&self.two_way_ports()).filter(|_| is_one_network)
    }

    fn is_listening(&self, node: usize) -> bool {
        self.died[node].is_none() && !self.world.is_absent(node)
    }

    fn is_full(&self, wire: usize) -> bool {
        self.wires[wire] == Quality::Full && self.ports_on(wire).any(|port| self.is_open(port, None))
    }

    fn carry(&mut self, from: usize, probe: &Probe, crossed: &mut BTreeSet<usize>, rng: &mut Rng) {
        let Some(wire) = self.ports[from].wire.filter(|&wire| crossed.insert(wire)) else { return };
        let is_lost = match self.wires[wire] {
            Quality::Sound => false,
            Quality::Silent => true,
            Quality::OneWay(muted) => muted == from,
            Quality::Lossy => rng.u8(..4) == 0,
            Quality::Full => self.is_full(wire) && self.is_open(from, None) && rng.u8(..3) == 0,
            Quality::SmallMtu => probe.payload.len() > 1400,
        };
        for to in self.ports_on(wire).filter(|&to| to != from && !is_lost).collect::<Vec<_>>() {
            let node = self.ports[to].node;
            *self.received.entry(to).or_default() += 1;
            if self.is_full(wire) {
                self.queued.push_back((self.world.now() + QUEUE_DELAY, to, probe.clone()));
            } else if self.died[node].is_none() {
                self.in_flight.push((to, probe.clone()));
            }
            let passes_guard_probes = self.uses_states[node] || self.has_lease_ended(node, PROBE_LEASE);
            let is_own_networks = probe.destination == guard_probes(self.network_of(node).into());
            let is_guard_probe = probe.destination[..2] == guard_probes(0)[..2];
            if is_guard_probe && (passes_guard_probes || !is_own_networks) && self.is_open(to, probe.vlan) {
                let onward: Vec<usize> = self.ports_of(node).filter(|&port| self.is_open(port, probe.vlan)).collect();
                for port in onward {
                    self.carry(port, probe, crossed, rng);
                }
            }
        }
    }

    fn send_probes(&mut self, rng: &mut Rng) {
        for probe in self.world.take_probes() {
            self.carry(probe.port.0 as usize, &probe, &mut BTreeSet::new(), rng);
        }
    }

    /// When a queue next lets a probe go, or the nodes next read their counters.
    pub fn next_deadline(&self) -> Duration {
        let deadlines = [self.queued.front().map(|&(due, ..)| due), self.world.next_deadline()];
        deadlines.into_iter().flatten().fold(self.counting_due, Duration::min)
    }

    /// Does what is due on the wires, now that time has passed.
    pub fn catch_up(&mut self) {
        let now = self.world.now();
        while self.queued.front().is_some_and(|&(due, ..)| due <= now) {
            self.in_flight.extend(self.queued.pop_front().map(|(_, to, probe)| (to, probe)));
        }
        if now >= self.counting_due {
            self.counting_due = now + COUNTING_INTERVAL;
            self.count_frames();
        }
    }

    /// The hosts are silent, so that the nodes probe as seldom as they ever will. Only a loop or a full wire brings frames.
    fn count_frames(&mut self) {
        let now = self.world.now();
        let mut looping: Vec<_> = self.traffic().map(|vlan| (vlan, self.carrying_ports(vlan))).collect();
        looping.retain(|(_, open)| learning::has_loop(self.died.len(), self.wires.len(), open.iter().copied()));
        for (port, &Port { node, wire, .. }) in self.ports.iter().enumerate() {
            let Some(wire) = wire.filter(|_| self.is_listening(node)) else { continue };
            let mut is_on_loop = false;
            for (vlan, open) in &looping {
                if learning::is_on_loop(self.died.len(), self.wires.len(), open, port) {
                    is_on_loop = true;
                    if let Some(vlan) = *vlan {
                        self.world.machine_mut(node).handle_tagged_broadcast(PortId(port as u32), vlan);
                    }
                }
            }
            let is_full = self.is_full(wire);
            let received = self.received.entry(port).or_default();
            if is_on_loop || is_full {
                *received += MANY_FRAMES;
            }
            let counts = FrameCounts { received: *received, ..FrameCounts::default() };
            self.world.machine_mut(node).handle_frame_counts(now, PortId(port as u32), counts);
        }
    }

    /// Makes one thing happen at the present time. Returns false if nothing can.
    pub fn act(&mut self, rng: &mut Rng) -> Result<bool, Misconduct> {
        if self.discovers() {
            let works = |&wire: &usize| !matches!(self.wires[wire], Quality::Silent | Quality::OneWay(_));
            self.world.follow_routes(|port, node| {
                let wire = self.ports[port.0 as usize].wire.filter(works);
                wire.is_some() && self.ports.iter().any(|far| far.node == node && far.wire == wire)
            });
        }
        if (self.in_flight.is_empty() || rng.bool()) && self.world.act(rng)? {
            self.send_probes(rng);
            return Ok(true);
        }
        let Some(&(port, _)) = rng.choice(&self.in_flight) else { return Ok(false) };
        // Each wire keeps its own order.
        let first = self.in_flight.iter().position(|&(to, _)| to == port).unwrap_or(0);
        let (_, probe) = self.in_flight.remove(first);
        let now = self.world.now();
        let node = self.ports[port].node;
        if self.is_listening(node) {
            let mut envelope = Envelope::to(probe.destination);
            envelope.vlan = probe.vlan;
            self.world.machine_mut(node).handle_probe(now, PortId(port as u32), envelope, &probe.payload);
        }
        Ok(true)
    }
}
