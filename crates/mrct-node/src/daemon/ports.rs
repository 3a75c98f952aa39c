//! The daemon's side of its bridge: tells the state machine of ports and probes, and the bridge what to open.

use std::{
    collections::{BTreeMap, BTreeSet},
    io, mem,
    os::fd::{AsFd, OwnedFd},
    path::Path,
    time::{Duration, SystemTime},
};

use mrct_bridge::{Activity, Arrival, Bridge, BridgeRecord, Openings, Plan, Role};
use mrct_proto::{
    COUNTING_INTERVAL, Envelope, FrameCounts, GUARD_LEASE, NodeId, OWN_ADDRESS, PortCost, PortId, PortRole, PortUse,
    Probe, Probing, StateMachine, TcpFrame, guard_probes, next_node,
};
use serde::{Deserialize, Serialize};
use tokio::io::{Interest, unix::AsyncFd};

use super::{
    error::{NodeError, system},
    finder::{Finder, LinkRule},
    protocol::Protocol,
};
use crate::{ConfigError, NodeConfig, port_tcp::PortNetwork, service};

/// What the config asks of the bridge, or `None` if it names no bridge.
pub(super) fn plan_of(config: &NodeConfig) -> Option<Plan> {
    let bridge = config.bridge.clone()?;
    Some(Plan {
        ledger: service::closed_ports_file(&bridge),
        bridge,
        listed: config.links.iter().flat_map(|link| link.ports()).cloned().collect(),
        unguarded: config.unguarded_ports.iter().cloned().collect(),
        probes: true,
        guards: config.guard == Some(true),
        next_node: next_node(),
        guard_probes: guard_probes(config.network.unwrap_or_default().0),
        // A frozen node's ports must close before its neighbours give it up and open others.
        lease: config.timers.dead_after * 2 / 3,
        shared_lease: GUARD_LEASE,
        allows_switchdev: config.allow_switchdev_ports,
        has_vlan_trees: !config.vlan_trees.is_empty(),
        ..Plan::default()
    })
}

/// Closes the ports of the config at `path`, and those that have left it, whether or not they exist
/// yet. Returns their names. They stay closed until a node opens them.
pub fn close_ports(path: &Path) -> Result<Vec<String>, NodeError> {
    let plan = plan_of(&NodeConfig::load(path)?)
        .ok_or_else(|| ConfigError::new(path, "it names no bridge, so there is no port to close"))?;
    Ok(mrct_bridge::close(&plan)?.into_iter().collect())
}

/// What [`close_recorded_ports`] has done on one bridge.
#[derive(Debug)]
pub struct RecordedPorts {
    /// The bridge's name.
    pub bridge: String,
    /// The ports that it has closed. This is `None` if the bridge still had a filter or has port states, and was
    /// left alone.
    pub closed: Result<Option<Vec<String>>, NodeError>,
}

/// Closes the ports that nodes have recorded in `$STATE_DIRECTORY`, for when a config cannot be read. A failure on one
/// bridge does not keep the others open.
pub fn close_recorded_ports() -> Vec<RecordedPorts> {
    let mut outcomes = Vec::new();
    for (bridge, list) in service::closed_ports_files() {
        let closed = mrct_bridge::close_recorded(&bridge, &list).map(|names| names.map(Vec::from_iter));
        outcomes.push(RecordedPorts { bridge, closed: closed.map_err(NodeError::from) });
    }
    outcomes
}

/// Dropping this closes every port but the edge ports.
pub(super) struct Ports {
    pub bridge: Bridge,
    /// This becomes readable when the bridge has news.
    readiness: AsyncFd<OwnedFd>,
    /// How many reads in a row have found news.
    reads_since_rest: u32,
    incarnation: u64,
    /// The ports that the state machine knows, each with its tenure, its role and its rule.
    known: BTreeMap<PortId, (u64, PortRole, LinkRule)>,
    /// The unlisted ports that we have logged as closed for a loop.
    logged_loops: BTreeSet<PortId>,
    /// When the ports' counters are next to be read.
    counting_due: Duration,
    /// The state machine's count of announcements when we last made one.
    announced_at: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct PortsRecord {
    bridge: BridgeRecord,
    incarnation: u64,
    known: BTreeMap<PortId, (u64, PortRole, LinkRule)>,
    logged_loops: BTreeSet<PortId>,
    announced_at: u64,
}

#[allow(deprecated, reason = "it is unsound only for a descriptor that it does not own")]
fn watch(bridge: &Bridge) -> io::Result<AsyncFd<OwnedFd>> {
    AsyncFd::with_interest(bridge.as_fd().try_clone_to_owned()?, Interest::READABLE)
}

impl Ports {
    /// Takes control of a bridge.
    pub fn open(plan: Plan, incarnation: u64) -> Result<Self, NodeError> {
        Self::new(Bridge::open(plan)?, incarnation)
    }

    /// Takes the bridge over from an earlier program in this process, with its ports as they are.
    pub fn resume(plan: Plan, record: PortsRecord) -> Result<Self, NodeError> {
        let PortsRecord { bridge, incarnation, known, logged_loops, announced_at } = record;
        Ok(Self { known, logged_loops, announced_at, ..Self::new(Bridge::resume(plan, bridge)?, incarnation)? })
    }

    pub fn record(&mut self) -> Result<PortsRecord, NodeError> {
        Ok(PortsRecord {
            bridge: self.bridge.record()?,
            incarnation: self.incarnation,
            known: self.known.clone(),
            logged_loops: self.logged_loops.clone(),
            announced_at: self.announced_at,
        })
    }

    fn new(bridge: Bridge, incarnation: u64) -> Result<Self, NodeError> {
        let readiness = watch(&bridge).map_err(system("watch the bridge"))?;
        Ok(Self {
            bridge,
            readiness,
            reads_since_rest: 0,
            incarnation,
            known: BTreeMap::new(),
            logged_loops: BTreeSet::new(),
            counting_due: Duration::ZERO,
            announced_at: 0,
        })
    }

    /// Takes on a new config for the same bridge. If that is refused, the old one stays.
    pub fn reconfigure(&mut self, config: &NodeConfig) -> Result<(), NodeError> {
        if let Some(mut plan) = plan_of(config) {
            plan.dry_run = self.bridge.plan().dry_run;
            plan.prefers_states = self.bridge.plan().prefers_states;
            self.bridge.reconfigure(plan)?;
        }
        Ok(())
    }

    /// Waits until the bridge has news for the state machine. The packets of discovered links go straight to `network`.
    pub async fn activity(&mut self, network: Option<&PortNetwork>) -> Result<Activity, NodeError> {
        loop {
            // A port that is flooded always has news, and the links' tasks must have their turn all the same.
            if self.reads_since_rest > 1 {
                tokio::task::yield_now().await;
            }
            let mut ready = self.readiness.readable().await.map_err(system("watch the bridge"))?;
            let mut activity = self.bridge.read()?;
            if activity.is_drained {
                ready.clear_ready();
                self.reads_since_rest = 0;
                continue;
            }
            self.reads_since_rest = self.reads_since_rest.saturating_add(1);
            let Some(network) = network else { return Ok(activity) };
            let arrivals = activity.arrivals.len();
            activity.arrivals.retain(|it| TcpFrame::parse(&it.payload).map(|frame| network.receive(&frame)).is_none());
            let has_other_news = activity.ports_changed
                || activity.flooded.len() + activity.bpdus.len() + activity.tagged_broadcasts.len() > 0;
            if arrivals == 0 || !activity.arrivals.is_empty() || has_other_news {
                return Ok(activity);
            }
        }
    }

    fn probing(&self, config: &NodeConfig) -> Probing {
        Probing {
            name: config.own_name(),
            network: config.network.unwrap_or_default().0,
            dead_after: config.timers.dead_after,
            mtu: config.mtu.map_or_else(|| self.bridge.needed_mtu(), u32::from),
            session: self.incarnation,
            guards: self.bridge.plan().guards,
        }
    }

    /// Tells the state machine how the ports differ from what it knows. Returns the links that had lost all their
    /// ports, and now have one.
    pub fn follow(&mut self, protocol: &mut Protocol, config: &NodeConfig, finder: Option<&Finder>) -> Vec<NodeId> {
        let now = protocol.now();
        let machine = &mut protocol.machine;
        machine.set_probing(self.probing(config));

        let listed = listed_roles(config);
        let mut live = Vec::new();
        for port in self.bridge.live_ports() {
            let role = match &port.role {
                Role::Listed(name) => listed.get(name).copied(),
                Role::Unguarded => Some(PortRole::Unguarded),
                _ => Some(PortRole::Unlisted),
            };
            if let Some(role) = role {
                let finder = finder.filter(|_| role == PortRole::Unlisted);
                let rule = finder.map_or(LinkRule::Never, |finder| finder.rule_for(&self.bridge, port.index));
                live.push((port, role, rule));
            }
        }
        let known: BTreeMap<_, _> =
            live.iter().map(|(port, role, rule)| (PortId(port.index), (port.tenure, *role, *rule))).collect();
        // A port with a new tenure has lost its carrier in between, so it goes down before it comes up again.
        for (&id, former) in &self.known {
            if known.get(&id) != Some(former) {
                machine.handle_port_down(now, id);
            }
        }
        let mut portless: Vec<NodeId> = config.links.iter().map(|link| link.peer).collect();
        portless.retain(|&peer| !machine.has_port(peer));
        for (port, mut role, rule) in live {
            let id = PortId(port.index);
            let is_new = self.known.get(&id) != known.get(&id);
            if role == PortRole::Unlisted && is_new {
                role = self.first_role(port.index);
            }
            machine.handle_port_up(now, id, role, &port.name, port.mtu);
            if is_new && let Some(cost) = self.cost_of(port.index, rule) {
                machine.allow_links(id, port.mtu, cost);
            }
            // A port tries its VLANs only while it listens, and a host may have hundreds of open ones with thousands each.
            let may_listen = role == PortRole::Unlisted && !self.bridge.is_edge(port.index);
            if may_listen && let Some(vlans) = self.bridge.survey().tagged_vlans(port.index) {
                machine.set_tagged_vlans(id, vlans);
            }
        }
        self.known = known;
        portless.retain(|&peer| machine.has_port(peer));
        portless
    }

    fn cost_of(&self, port: u32, rule: LinkRule) -> Option<PortCost> {
        match rule {
            LinkRule::Never => None,
            LinkRule::Measured => self.bridge.survey().speed(port).map(PortCost::Speed),
            LinkRule::Fixed(weight) => Some(PortCost::Fixed(weight)),
        }
    }

    /// The role of an unlisted port that has just come under the guard.
    fn first_role(&self, port: u32) -> PortRole {
        // An edge port that an earlier node left open goes on forwarding, and so does one that was exempt until now.
        let was_exempt = |&(_, role, _): &(u64, PortRole, LinkRule)| role == PortRole::Unguarded;
        let is_open = self.bridge.is_edge(port) && self.known.get(&PortId(port)).is_none_or(was_exempt);
        match (is_open, self.bridge.survey().leads_to_guest(port)) {
            (true, true) => PortRole::GuestEdge,
            (true, false) => PortRole::Edge,
            (false, true) => PortRole::Guest,
            (false, false) => PortRole::Unlisted,
        }
    }

    /// Hands the state machine the frames that the bridge has heard.
    pub fn deliver(protocol: &mut Protocol, activity: Activity) {
        let now = protocol.now();
        let wall_clock = SystemTime::now();
        let machine = &mut protocol.machine;
        for Arrival { port, is_port_presumed, destination, vlan, received, payload } in activity.arrivals {
            let age = received.and_then(|then| wall_clock.duration_since(then).ok()).unwrap_or_default();
            machine.handle_probe(now, PortId(port), Envelope { destination, is_port_presumed, vlan, age }, &payload);
        }
        for port in activity.flooded {
            machine.handle_flood(now, PortId(port));
        }
        for (port, payload) in activity.bpdus {
            machine.handle_bpdu(now, PortId(port), &payload);
        }
        for (port, vlan) in activity.tagged_broadcasts {
            machine.handle_tagged_broadcast(PortId(port), vlan);
        }
    }

    /// When [`Self::count_frames`] must next be called.
    pub fn counting_due(&self) -> Option<Duration> {
        self.bridge.plan().probes.then_some(self.counting_due)
    }

    /// Gives the state machine the ports' counters, if that is due.
    pub fn count_frames(&mut self, now: Duration, machine: &mut StateMachine) {
        if self.counting_due().is_none_or(|due| now < due) {
            return;
        }
        // Probes are due at the same multiples of the interval, so the node wakes only once for both.
        let intervals = (now.as_millis() / COUNTING_INTERVAL.as_millis()) as u64;
        self.counting_due = Duration::from_millis((intervals + 1) * COUNTING_INTERVAL.as_millis() as u64);
        for (port, [received, sent]) in self.bridge.survey().frame_counts() {
            machine.handle_frame_counts(now, PortId(port), FrameCounts { received, sent });
        }
    }

    /// Gives up the ports whose place another could take, so that it does so at once.
    pub fn resign(protocol: &mut Protocol) {
        let now = protocol.now();
        protocol.machine.leave_segments(now);
        let shared = protocol.machine.guarded_ports().filter(|(_, port)| port.usage() == PortUse::Shared);
        for port in shared.map(|(id, _)| id).collect::<Vec<_>>() {
            protocol.machine.handle_port_down(now, port);
        }
    }

    /// Opens and closes ports as the state machine has decided, and only then sends its probes and announcements.
    /// [`Self::flush`] must follow.
    pub fn set(&mut self, machine: &StateMachine, probes: &[Probe]) -> Result<(), NodeError> {
        let mut open = Openings { listed: machine.open_ports().map(|port| port.0).collect(), ..Openings::default() };
        for (vlan, ports) in machine.vlan_ports() {
            open.vlans.insert(vlan, ports.iter().map(|port| port.0).collect());
        }
        for (id, port) in machine.guarded_ports() {
            if port.usage() == PortUse::Edge {
                open.edges.insert(id.0);
                if port.leads_to_switch() {
                    open.to_switches.insert(id.0);
                }
            } else if port.usage() == PortUse::Shared {
                open.shared.insert(id.0);
            }
        }
        self.log_loops(machine);
        self.bridge.follow(open)?;
        for probe in probes {
            let own_address = self.bridge.source_of(probe.port.0).filter(|_| probe.destination == OWN_ADDRESS);
            self.bridge.send(probe.port.0, probe.vlan, own_address.unwrap_or(probe.destination), &probe.payload);
        }
        if mem::replace(&mut self.announced_at, machine.announcements()) != machine.announcements() {
            self.bridge.announce_hosts();
        }
        Ok(())
    }

    /// Flushes the learned addresses if the paths have changed. That may wait for a lock of the kernel's, and nothing that
    /// we tell a neighbour depends on it, so the links' tasks send first.
    pub async fn flush(&mut self, machine: &StateMachine) {
        if self.bridge.flushed_at() != machine.path_changes() {
            tokio::task::yield_now().await;
            self.bridge.flush_for(machine.path_changes());
        }
    }

    fn log_loops(&mut self, machine: &StateMachine) {
        let mut loops = BTreeSet::new();
        for (id, port) in machine.guarded_ports() {
            let Some(rival) = port.rival() else { continue };
            loops.insert(id);
            if !self.logged_loops.contains(&id) {
                tracing::warn!(port = port.name(), hears = %rival, "an unlisted port leads back into the network");
            }
        }
        self.logged_loops = loops;
    }
}

/// The role of each listed port, by the name that the config gives it.
fn listed_roles(config: &NodeConfig) -> BTreeMap<&String, PortRole> {
    let mut roles = BTreeMap::new();
    for link in &config.links {
        for (name, cable) in link.ports().zip(0..) {
            roles.insert(name, PortRole::Listed(link.peer, cable));
        }
    }
    roles
}
