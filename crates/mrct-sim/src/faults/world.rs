//! Nodes, cables and connections, advanced one random event at a time.
//!
//! Events take no time, though what is sent may. The clock moves when the schedule says so, or when nothing else can happen.

use std::{collections::VecDeque, num::NonZeroU32, time::Duration};

use disjoint::DisjointSet;
use fastrand::Rng;
use mrct_proto::{
    Cabling, Epoch, Frame, Greeting, Link, LinkPlan, Loss, Misconduct, NodeId, Notice, Output, PortId, PortRole,
    PortUse, Probe, Settings, StateMachine, Terms, TreeInstance, Vertex, VlanTree, wire,
};
use mrct_units::Weight;

use super::{
    bridge::BridgeState,
    learning::{self, AddressTables, OpenPort, StaleAddress},
    vlans::{HostVlans, VLANS},
};

/// A network under simulation. Nodes are numbered from 0.
#[derive(Debug)]
pub struct World {
    now: Duration,
    hosts: Vec<Host>,
    cables: Vec<Cable>,
    /// By node, its cables, each with the side at which the node is.
    incident: Vec<Vec<(usize, usize)>>,
    /// The links have cables and ports of their own, which the caller simulates. Otherwise a link is its own port.
    has_ports: bool,
    /// How long all that is sent on a connection takes to arrive.
    latency: Duration,
    /// The nodes find their own links, and a cable here is only the connection that two of them may have.
    discovers: bool,
    /// Those that the nodes have sent.
    probes: Vec<Probe>,
    addresses: AddressTables,
    /// By node, what its host has in each VLAN. It is empty if the network has no VLANs.
    vlans: Vec<HostVlans>,
    /// The address tables of each VLAN, in a network that has them and no ports of the caller's.
    vlan_addresses: Vec<(u16, AddressTables)>,
    have_bridges_changed: bool,
}

#[derive(Debug)]
struct Host {
    demand: u32,
    settings: Settings,
    /// Counts its restarts.
    incarnation: u64,
    machine: StateMachine,
    /// This outlasts a crash, because the ports of a dead daemon stay as they were.
    bridge: BridgeState,
    alive: bool,
    frozen: bool,
    /// How long the new program will take to start, once a restart in place has got that far.
    restart_takes: Duration,
    /// While the new program starts: when it will run.
    absent_until: Option<Duration>,
    unpolled: bool,
    /// As of its last poll.
    deadline: Option<Duration>,
}

#[derive(Debug)]
struct Cable {
    ends: [usize; 2],
    /// By side, the weight and the delay that the config gives it.
    plans: [(Option<Weight>, NonZeroU32); 2],
    /// Each end is a bridge port, which has the cable's number.
    is_bridged: bool,
    /// What a measurement gives.
    weight: Weight,
    /// By side, what was said in the last handshake.
    greeted: [Terms; 2],
    cut: bool,
    /// Nothing passes for now, not even the news that the connection has ended.
    stalled: bool,
    /// Counts the connections made over it.
    connection: u64,
    connected: bool,
    /// By side, the connection that the node there believes in.
    believed: [Option<u64>; 2],
    /// By side, whether the node there has ended the connection for a pause. It lasts until both have.
    drained: [bool; 2],
    /// By side, the id by which the node there last knew the other.
    peers: [NodeId; 2],
    /// By side, what is on its way there, and when it arrives.
    in_flight: [VecDeque<(Duration, Parcel)>; 2],
}

#[derive(Debug)]
enum Parcel {
    Frame(Vec<u8>),
    Notice(Notice),
}

#[derive(Clone, Copy, Debug)]
enum Event {
    Poll(usize),
    /// A node's new program runs.
    Return(usize),
    Connect(usize),
    /// The node at this side of a cable catches up with the connection's state.
    Detect(usize, usize),
    Deliver(usize, usize),
}

fn id(node: usize) -> NodeId {
    NodeId(node as u32)
}

impl World {
    /// Every node started and no connection made yet.
    pub fn new(vertices: &[Vertex]) -> Self {
        Self::with_links(vertices, false)
    }

    /// As [`Self::new`], but the hosts have these VLANs. Each link is one cable between two ports, and has no probes.
    pub fn with_vlans(vertices: &[Vertex], vlans: Vec<HostVlans>) -> Self {
        let mut world = Self::new(vertices);
        world.vlans = vlans;
        world.vlan_addresses = VLANS.map(|vlan| (vlan, AddressTables::new(vertices.len()))).into();
        for cable in &mut world.cables {
            cable.is_bridged = true;
        }
        for node in 0..vertices.len() {
            world.configure_links(node);
        }
        world
    }

    /// As [`Self::new`], but the nodes know no links, and any two of them may connect.
    pub(super) fn for_discovery(vertices: &[Vertex]) -> Self {
        let to_all = |vertex: &Vertex| {
            let others = vertices.iter().filter(|other| other.id != vertex.id);
            let links = others.map(|other| Link { peer: other.id, weight: Weight(0), delay: NonZeroU32::MIN });
            Vertex::new(vertex.id, vertex.demand, vertex.settings, links.collect())
        };
        Self::with_links(&vertices.iter().map(to_all).collect::<Vec<_>>(), true)
    }

    fn with_links(vertices: &[Vertex], discovers: bool) -> Self {
        let host = |vertex: &Vertex| Host::new(vertex.id, vertex.demand, vertex.settings, 0, Duration::ZERO);
        let mut world = Self {
            now: Duration::ZERO,
            hosts: vertices.iter().map(host).collect(),
            cables: Vec::new(),
            incident: vec![Vec::new(); vertices.len()],
            has_ports: false,
            latency: Duration::ZERO,
            discovers,
            probes: Vec::new(),
            have_bridges_changed: false,
            addresses: AddressTables::new(vertices.len()),
            vlans: Vec::new(),
            vlan_addresses: Vec::new(),
        };
        for vertex in vertices {
            for link in vertex.links().iter().filter(|link| vertex.id < link.peer) {
                let ends = [vertex.id.0 as usize, link.peer.0 as usize];
                for (side, end) in ends.into_iter().enumerate() {
                    world.incident[end].push((world.cables.len(), side));
                }
                let Link { weight, delay, .. } = *link;
                world.cables.push(Cable {
                    ends,
                    plans: [(None, delay); 2],
                    is_bridged: false,
                    weight,
                    greeted: [Terms::new(None, delay); 2],
                    cut: false,
                    stalled: false,
                    connection: 0,
                    connected: false,
                    believed: [None; 2],
                    drained: [false; 2],
                    peers: [link.peer, vertex.id],
                    in_flight: Default::default(),
                });
            }
        }
        for node in 0..vertices.len() {
            world.configure_links(node);
        }
        world
    }

    /// The running nodes, each with its demand.
    pub fn members(&self) -> impl Iterator<Item = (usize, u32, &TreeInstance)> {
        self.hosts
            .iter()
            .enumerate()
            .filter(|(_, host)| host.alive && !host.frozen)
            .map(|(node, host)| (node, host.demand, host.machine.instance()))
    }

    /// How often each node has had to forget the addresses that it had learned.
    pub fn path_changes(&self) -> Vec<u64> {
        self.hosts.iter().map(|host| host.machine.path_changes()).collect()
    }

    /// The links that are connected, with their weights.
    pub fn live_links(&self) -> impl Iterator<Item = ([usize; 2], Weight)> {
        let weight =
            |cable: &Cable| self.handshake(cable).and_then(|[a, b]| a.weight.max(b.weight)).unwrap_or(cable.weight);
        self.cables.iter().filter(|cable| cable.connected).map(move |cable| (cable.ends, weight(cable)))
    }

    /// The settings in a node's config.
    pub fn settings(&self, node: usize) -> Settings {
        self.hosts[node].settings
    }

    /// The links that both ends let traffic cross, counting cut cables and dead or frozen nodes.
    pub fn open_links(&self) -> impl Iterator<Item = [usize; 2]> {
        let passes = |from: usize, to| self.hosts[from].machine.instance().has_open(self.id_of(to));
        self.cables.iter().map(|cable| cable.ends).filter(move |&[a, b]| passes(a, b) && passes(b, a))
    }

    /// The ports that the nodes have opened. Each has the number of its cable.
    fn open_ports(&self) -> impl Iterator<Item = OpenPort> {
        let ends = |(wire, cable): (usize, &Cable)| {
            let [a, b] = cable.ends;
            [(a, b), (b, a)].map(|(node, peer)| (OpenPort { node, port: wire, wire }, id(peer)))
        };
        let ports = self.cables.iter().enumerate().flat_map(ends);
        ports.filter(|(port, peer)| self.hosts[port.node].bridge.open_links.contains(peer)).map(|(port, _)| port)
    }

    fn carrying_ports(&self) -> Vec<OpenPort> {
        self.open_ports().filter(|port| !self.cables[port.wire].cut).collect()
    }

    /// Whether there is a cycle among the ports that are open, or among the links that the nodes mean to have open.
    /// Cut cables count too, because they may be repaired at any moment.
    pub fn has_loop(&self) -> bool {
        let mut joined = DisjointSet::with_len(self.hosts.len());
        let is_forest = self.open_links().all(|[a, b]| joined.join(a, b));
        !is_forest || learning::has_loop(self.hosts.len(), self.cables.len(), self.open_ports())
    }

    /// The ports that pass a VLAN, whether or not they are in it. One can be added at any moment.
    fn vlan_ports(&self, vlan: u16) -> impl Iterator<Item = OpenPort> {
        let ends = |(wire, cable): (usize, &Cable)| cable.ends.map(|node| OpenPort { node, port: wire, wire });
        let ports = self.cables.iter().enumerate().flat_map(ends);
        ports.filter(move |port| self.hosts[port.node].bridge.passes(port.port, Some(vlan)))
    }

    fn carrying_vlan_ports(&self, vlan: u16) -> Vec<OpenPort> {
        let is_member = |port: &OpenPort| !self.vlans[port.node].lacking.contains(&(port.port, vlan));
        self.vlan_ports(vlan).filter(|port| !self.cables[port.wire].cut && is_member(port)).collect()
    }

    /// Whether there is a cycle among the ports that pass any one VLAN.
    pub fn has_vlan_loop(&self) -> bool {
        let has_loop = |vlan| learning::has_loop(self.hosts.len(), self.cables.len(), self.vlan_ports(vlan));
        self.vlan_addresses.iter().any(|&(vlan, _)| has_loop(vlan))
    }

    /// The links whose ports pass a VLAN at both ends.
    pub fn open_links_in(&self, vlan: u16) -> impl Iterator<Item = [usize; 2]> {
        let passes = move |cable, node: usize| self.hosts[node].bridge.passes(cable, Some(vlan));
        let cables = self.cables.iter().enumerate();
        cables.filter(move |(number, cable)| cable.ends.iter().all(|&end| passes(*number, end))).map(|(_, it)| it.ends)
    }

    /// What a node's host has in its VLANs.
    pub fn host_vlans(&self, node: usize) -> &HostVlans {
        &self.vlans[node]
    }

    /// A node's part in a VLAN's own tree.
    pub fn vlan_tree(&self, node: usize, vlan: u16) -> Option<&VlanTree> {
        self.machine(node).vlan_tree(vlan)
    }

    /// The numbers of a node's cables, which are also those of its ports.
    pub(super) fn ports_of(&self, node: usize) -> Vec<usize> {
        self.incident[node].iter().map(|&(cable, _)| cable).collect()
    }

    /// Changes what a host has in its VLANs, unless its node is frozen or restarting.
    pub fn set_vlans(&mut self, node: usize, vlans: HostVlans) {
        if self.is_running(node) {
            self.vlans[node] = vlans;
            self.tell_of_vlans(node);
        }
        self.learn_addresses();
    }

    fn tell_of_vlans(&mut self, node: usize) {
        let Some(vlans) = self.vlans.get(node) else { return };
        let members = vlans.members(&self.ports_of(node));
        self.machine_mut(node).set_vlan_trees(members);
    }

    /// An address that a running node's bridge may hold in the wrong direction. There must be none once the network is
    /// at rest.
    pub fn stale_address(&self) -> Option<StaleAddress> {
        let mut ports = self.carrying_ports();
        ports.retain(|port| self.is_running(port.node));
        let in_vlan = |(vlan, addresses): &(u16, AddressTables)| {
            let mut ports = self.carrying_vlan_ports(*vlan);
            ports.retain(|port| self.is_running(port.node));
            addresses.stale_address(&ports)
        };
        self.addresses.stale_address(&ports).or_else(|| self.vlan_addresses.iter().find_map(in_vlan))
    }

    /// Makes one thing happen, chosen at random, or else moves on to the next deadline. Returns false if there is none.
    pub fn step(&mut self, rng: &mut Rng) -> Result<bool, Misconduct> {
        if self.act(rng)? {
            return Ok(true);
        }
        let deadline = self.next_deadline();
        self.now = deadline.unwrap_or(self.now);
        Ok(deadline.is_some())
    }

    pub(super) fn next_deadline(&self) -> Option<Duration> {
        let hosts = self.hosts.iter().filter(|host| host.alive && !host.frozen);
        let arrivals = self.cables.iter().flat_map(|cable| &cable.in_flight).filter_map(|queue| Some(queue.front()?.0));
        hosts.filter_map(|host| host.absent_until.or(host.deadline)).chain(arrivals.filter(|&at| at > self.now)).min()
    }

    /// Makes one thing happen at the present time. Returns false if nothing can.
    pub(super) fn act(&mut self, rng: &mut Rng) -> Result<bool, Misconduct> {
        let Some(event) = rng.choice(self.events()) else { return Ok(false) };
        match event {
            Event::Poll(node) => self.poll(node)?,
            Event::Return(node) => {
                self.hosts[node].absent_until = None;
                self.hosts[node].unpolled = true;
            }
            Event::Connect(cable) => {
                let greeted = self.handshake(&self.cables[cable]);
                let cable = &mut self.cables[cable];
                cable.greeted = greeted.unwrap_or(cable.greeted);
                cable.connected = true;
                cable.connection += 1;
            }
            Event::Detect(cable, side) => self.detect(cable, side),
            Event::Deliver(cable, side) => {
                for _ in 0..rng.usize(1..4) {
                    self.deliver(cable, side)?;
                }
            }
        }
        Ok(true)
    }

    /// As [`Self::step`], but the time stands still and every frame of a run is lost.
    pub fn mend(&mut self, rng: &mut Rng) -> Result<bool, Misconduct> {
        let queues = self.cables.iter_mut().flat_map(|cable| &mut cable.in_flight);
        for queue in queues {
            queue.retain(|(_, parcel)| matches!(parcel, Parcel::Notice(_)));
        }
        self.act(rng)
    }

    /// The virtual time.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// Lets time pass while all that is under way stays where it is.
    pub(crate) fn pass_time(&mut self, time: Duration) {
        self.now += time;
    }

    pub(super) fn use_ports(&mut self, latency: Duration) {
        self.latency = latency;
        self.has_ports = true;
    }

    pub(super) fn take_probes(&mut self) -> Vec<Probe> {
        std::mem::take(&mut self.probes)
    }

    pub(super) fn bridge(&self, node: usize) -> &BridgeState {
        &self.hosts[node].bridge
    }

    /// A port loses its carrier, for long enough that the daemon closes it.
    pub(super) fn lose_carrier(&mut self, node: usize, port: PortId) {
        let now = self.now;
        self.machine_mut(node).handle_port_down(now, port);
        let bridge = &mut self.hosts[node].bridge;
        bridge.open_ports.retain(|&open| open != port);
        for ports in bridge.vlan_ports.values_mut() {
            ports.remove(&port);
        }
        bridge.guarded_ports.retain(|&(guarded, _)| guarded != port);
    }

    /// Whether any node has set its ports or flushed since the last call.
    pub(super) fn take_bridges_changed(&mut self) -> bool {
        std::mem::take(&mut self.have_bridges_changed)
    }

    fn id_of(&self, node: usize) -> NodeId {
        self.machine(node).instance().id()
    }

    fn machine(&self, node: usize) -> &StateMachine {
        &self.hosts[node].machine
    }

    pub(super) fn machine_mut(&mut self, node: usize) -> &mut StateMachine {
        self.hosts[node].unpolled = true;
        &mut self.hosts[node].machine
    }

    fn configure_links(&mut self, node: usize) {
        for &(cable, side) in &self.incident[node] {
            self.cables[cable].believed[side] = None;
            let port = PortId(cable as u32);
            let cable = &self.cables[cable];
            let peer = id(cable.ends[1 - side]);
            let machine = &mut self.hosts[node].machine;
            if !self.discovers {
                machine.add_link(self.now, peer, cable.plan(side));
            }
            if cable.is_bridged {
                machine.handle_port_up(self.now, port, PortRole::Listed(peer, 0), "", 1500);
            }
        }
        self.tell_of_vlans(node);
    }

    /// A discovered link's connection runs through ports. By cable, this is whether it stalls, which it does unless `leads_to`
    /// holds for the port that each end uses and the node at the other end.
    pub(super) fn stalled_routes(&self, leads_to: impl Fn(PortId, usize) -> bool) -> Vec<bool> {
        let passes = |from: usize, to| {
            self.hosts[from].alive && self.machine(from).route(self.id_of(to)).is_some_and(|port| leads_to(port, to))
        };
        self.cables.iter().map(|&Cable { ends: [a, b], .. }| !passes(a, b) || !passes(b, a)).collect()
    }

    pub(super) fn stall_connections(&mut self, stalled: Vec<bool>) {
        for (cable, is_stalled) in self.cables.iter_mut().zip(stalled) {
            cable.stalled = is_stalled;
        }
    }

    /// A discovering node exits as it does on a signal.
    pub(super) fn stop(&mut self, node: usize) -> Result<(), Misconduct> {
        let now = self.now;
        self.machine_mut(node).leave_segments(now);
        self.poll(node)?;
        self.kill(node);
        self.hosts[node].bridge.guarded_ports.retain(|&(_, usage)| usage == PortUse::Edge);
        Ok(())
    }

    pub(super) fn lay_cables(&mut self, node: usize, peer: NodeId, cabling: Cabling) {
        let Some((cable, side)) = self.cable_to(node, peer) else { return };
        let mut plan = self.cables[cable].plan(side);
        plan.cabling = Some(cabling);
        self.hosts[node].machine.add_link(self.now, peer, plan);
    }

    fn cable_to(&self, node: usize, peer: NodeId) -> Option<(usize, usize)> {
        self.incident[node].iter().copied().find(|&(cable, side)| self.cables[cable].peers[side] == peer)
    }

    /// What each side would say in a handshake, or `None` if one does not know the other yet.
    fn handshake(&self, cable: &Cable) -> Option<[Terms; 2]> {
        if self.discovers {
            let [a, b] = cable.ends;
            return Some([self.machine(a).own_terms(self.id_of(b))?, self.machine(b).own_terms(self.id_of(a))?]);
        }
        let own = |side: usize| Terms {
            settings: self.hosts[cable.ends[side]].settings,
            ..Terms::new(cable.plans[side].0, cable.plans[side].1)
        };
        Some([0, 1].map(own))
    }

    /// Whether both ends would take a connection.
    fn admits(&self, cable: &Cable) -> bool {
        let admits = |node: usize, peer: usize| {
            let machine = self.machine(node);
            self.is_running(node)
                && machine.has_port(self.id_of(peer))
                && machine.hold(self.now, self.id_of(peer)).is_none()
        };
        let [a, b] = cable.ends;
        admits(a, b) && admits(b, a) && self.handshake(cable).is_some()
    }

    fn is_running(&self, node: usize) -> bool {
        let host = &self.hosts[node];
        host.alive && !host.frozen && host.absent_until.is_none()
    }

    fn events(&self) -> Vec<Event> {
        let is_due = |host: &Host| host.unpolled || host.deadline.is_some_and(|due| due <= self.now);
        let polls = (0..self.hosts.len()).filter(|&node| self.is_running(node) && is_due(&self.hosts[node]));
        let mut events: Vec<Event> = polls.map(Event::Poll).collect();
        for (node, host) in self.hosts.iter().enumerate() {
            if host.alive && !host.frozen && host.absent_until.is_some_and(|until| until <= self.now) {
                events.push(Event::Return(node));
            }
        }
        for (index, cable) in self.cables.iter().enumerate().filter(|(_, cable)| !cable.stalled) {
            if !cable.connected && !cable.cut && self.admits(cable) {
                events.push(Event::Connect(index));
            }
            for side in (0..2).filter(|&side| self.is_running(cable.ends[side])) {
                if cable.believed[side] != cable.connected.then_some(cable.connection) {
                    events.push(Event::Detect(index, side));
                } else if cable.has_arrival(side, self.now) {
                    events.push(Event::Deliver(index, side));
                }
            }
        }
        events
    }

    fn poll(&mut self, node: usize) -> Result<(), Misconduct> {
        let host = &mut self.hosts[node];
        let mut output = Output::default();
        host.machine.poll(self.now, &mut output)?;
        host.unpolled = host.machine.refine();
        host.deadline = host.machine.next_deadline();
        self.set_ports(node);
        self.probes.append(&mut output.probes);
        let mut encoded = Vec::new();
        for (peer, frame) in &output.frames {
            let mut bytes = Vec::new();
            wire::encode(frame, &mut bytes);
            encoded.push((*peer, Some(Parcel::Frame(bytes))));
        }
        let hang_ups = output.hang_ups.iter().map(|&peer| (peer, None));
        let notices = output.notices.iter().map(|&(peer, notice)| (peer, Some(Parcel::Notice(notice))));
        for (peer, parcel) in hang_ups.chain(notices).chain(encoded) {
            let Some((cable, side)) = self.cable_to(node, peer) else { continue };
            match parcel {
                Some(parcel) => self.cables[cable].send(side, self.now + self.latency, parcel),
                None => self.cables[cable].disconnect(),
            }
        }
        for peer in output.drained {
            if let Some((cable, side)) = self.cable_to(node, peer) {
                self.cables[cable].drain(side);
            }
        }
        self.execute_new_program(node);
        Ok(())
    }

    /// Asks a running node to restart in place. Its new program will take this long to start.
    pub fn restart_in_place(&mut self, node: usize, takes: Duration) {
        if self.is_running(node) {
            let now = self.now;
            self.hosts[node].restart_takes = takes;
            self.machine_mut(node).begin_restart(now);
        }
    }

    /// If a node is ready for that, all that is left of it is its record and its bridge.
    fn execute_new_program(&mut self, node: usize) {
        let host = &mut self.hosts[node];
        if host.machine.is_ready_for_record() {
            let mut record = Vec::new();
            wire::encode(&host.machine.record(), &mut record);
            host.machine = StateMachine::restore(wire::decode(&record).expect("this process encoded it"));
            host.absent_until = Some(self.now + host.restart_takes);
        }
    }

    /// Whether a node is between two programs, and hears nothing.
    pub(super) fn is_absent(&self, node: usize) -> bool {
        self.hosts[node].absent_until.is_some()
    }

    fn set_ports(&mut self, node: usize) {
        let host = &mut self.hosts[node];
        let bridge = BridgeState::of(&host.machine);
        if bridge == host.bridge {
            return;
        }
        if std::mem::replace(&mut host.bridge, bridge).path_changes != host.bridge.path_changes {
            self.flush(node);
        }
        self.have_bridges_changed = true;
        self.learn_addresses();
    }

    fn flush(&mut self, node: usize) {
        for addresses in self.vlan_addresses.iter_mut().map(|(_, tables)| tables).chain([&mut self.addresses]) {
            addresses.flush(node, |_| true);
        }
    }

    /// This must follow every change to the paths that frames take.
    fn learn_addresses(&mut self) {
        if !self.has_ports {
            self.addresses.learn(&self.carrying_ports());
        }
        for index in 0..self.vlan_addresses.len() {
            let ports = self.carrying_vlan_ports(self.vlan_addresses[index].0);
            self.vlan_addresses[index].1.learn(&ports);
        }
    }

    fn detect(&mut self, cable: usize, side: usize) {
        let peer = self.id_of(self.cables[cable].ends[1 - side]);
        let cable = &mut self.cables[cable];
        let host = &mut self.hosts[cable.ends[side]];
        host.unpolled = true;
        host.machine.handle_link_down(self.now, cable.peers[side], Loss::Failure);
        cable.peers[side] = peer;
        cable.believed[side] = cable.connected.then_some(cable.connection);
        let greeting = Greeting {
            ours: cable.greeted[side],
            theirs: cable.greeted[1 - side],
            measured: cable.weight,
            is_probed: self.has_ports,
        };
        if cable.connected && !host.machine.handle_connection(self.now, peer, greeting) {
            cable.disconnect();
        }
    }

    fn deliver(&mut self, cable: usize, side: usize) -> Result<(), Misconduct> {
        let cable = &mut self.cables[cable];
        let host = &mut self.hosts[cable.ends[side]];
        host.unpolled = true;
        if !cable.has_arrival(side, self.now) {
            return Ok(());
        }
        match cable.in_flight[side].pop_front() {
            Some((_, Parcel::Frame(bytes))) => {
                let frame: Frame = wire::decode(&bytes).expect("this process encoded it");
                host.machine.handle_frame(self.now, cable.peers[side], frame, Epoch(u64::MAX))?;
            }
            Some((_, Parcel::Notice(notice))) => {
                host.machine.handle_notice(self.now, cable.peers[side], notice, Epoch(u64::MAX))?
            }
            None => {}
        }
        Ok(())
    }

    /// The number of cables.
    pub fn cables(&self) -> usize {
        self.cables.len()
    }

    /// The number of the cable between two nodes.
    pub fn cable_between(&self, [a, b]: [usize; 2]) -> Option<usize> {
        self.cable_to(a, id(b)).map(|(cable, _)| cable)
    }

    /// Cuts a cable, or repairs it.
    pub fn set_cut(&mut self, cable: usize, cut: bool) {
        self.cables[cable].cut = cut;
        if cut {
            self.cables[cable].disconnect();
        }
        self.learn_addresses();
    }

    /// Changes a connected link's weight as measurement does: one end decides and tells the other.
    pub fn reweigh(&mut self, cable: usize, weight: Weight) {
        let owner = self.cables[cable].ends[1];
        if self.is_running(owner) && self.cables[cable].believed == [Some(self.cables[cable].connection); 2] {
            let cable = &mut self.cables[cable];
            let host = &mut self.hosts[owner];
            if host.machine.reweigh(self.now, id(cable.ends[0]), weight) {
                cable.weight = weight;
                host.unpolled = true;
            }
        }
    }

    /// Reloads the node at one side of a cable, with another weight and delay for it.
    pub(super) fn replan(&mut self, cable: usize, side: usize, weight: Option<Weight>, delay: NonZeroU32) {
        let node = self.cables[cable].ends[side];
        if self.is_running(node) {
            let cable = &mut self.cables[cable];
            let host = &mut self.hosts[node];
            cable.plans[side] = (weight, delay);
            host.unpolled = true;
            host.machine.revise_link(id(cable.ends[1 - side]), cable.plan(side));
        }
    }

    /// Reloads a running node with other settings.
    pub(super) fn set_settings(&mut self, node: usize, settings: Settings) {
        if self.is_running(node) {
            self.hosts[node].settings = settings;
            self.set_demand(node, self.hosts[node].demand);
        }
    }

    /// Ends a node's process.
    pub fn kill(&mut self, node: usize) {
        self.hosts[node].alive = false;
        self.disconnect(node);
    }

    /// Starts a node afresh, killing it first if need be.
    pub(crate) fn restart(&mut self, node: usize) {
        self.kill(node);
        let Host { demand, settings, incarnation, .. } = self.hosts[node];
        // A node that has only a key draws its id at each start. The low bits keep the ids of different nodes apart.
        let drawn = if self.discovers { Rng::with_seed(incarnation << 8 | node as u64).u32(..) << 8 } else { 0 };
        self.hosts[node] = Host::new(NodeId(drawn | node as u32), demand, settings, incarnation + 1, self.now);
        // A node that starts closes its ports, and flushes them.
        self.flush(node);
        self.configure_links(node);
    }

    /// Stops a node where it is, or lets it go on.
    pub(crate) fn set_frozen(&mut self, node: usize, frozen: bool) {
        self.hosts[node].frozen = frozen;
    }

    /// Lets the keepalives of every frozen node run out.
    pub(crate) fn expire_keepalives(&mut self) {
        for node in 0..self.hosts.len() {
            if self.hosts[node].frozen {
                self.disconnect(node);
            }
        }
    }

    /// Reloads a running node's config with another demand.
    pub(crate) fn set_demand(&mut self, node: usize, demand: u32) {
        if self.is_running(node) {
            let host = &mut self.hosts[node];
            host.demand = demand;
            host.unpolled = true;
            host.machine.reconfigure(self.now, demand, host.settings, Duration::ZERO);
        }
    }

    pub(super) fn disconnect(&mut self, node: usize) {
        for &(cable, _) in &self.incident[node] {
            self.cables[cable].disconnect();
        }
    }
}

impl Host {
    fn new(id: NodeId, demand: u32, settings: Settings, incarnation: u64, now: Duration) -> Self {
        Self {
            demand,
            settings,
            incarnation,
            machine: StateMachine::new(id, incarnation, demand, settings, now),
            bridge: BridgeState::default(),
            alive: true,
            frozen: false,
            restart_takes: Duration::ZERO,
            absent_until: None,
            unpolled: true,
            deadline: None,
        }
    }
}

impl Cable {
    fn plan(&self, side: usize) -> LinkPlan {
        let mut plan = LinkPlan::new(self.plans[side].0, self.plans[side].1);
        plan.cabling = self.is_bridged.then(Cabling::default);
        plan
    }

    fn send(&mut self, from: usize, arrives: Duration, parcel: Parcel) {
        if self.connected && self.believed[from] == Some(self.connection) {
            self.in_flight[1 - from].push_back((arrives, parcel));
        }
    }

    fn has_arrival(&self, side: usize, now: Duration) -> bool {
        self.in_flight[side].front().is_some_and(|&(arrives, _)| arrives <= now)
    }

    fn drain(&mut self, side: usize) {
        if self.connected && self.believed[side] == Some(self.connection) {
            self.drained[side] = true;
        }
        if self.drained == [true; 2] {
            self.disconnect();
        }
    }

    fn disconnect(&mut self) {
        self.connected = false;
        self.drained = [false; 2];
        self.in_flight = Default::default();
    }
}
