//! All of the node's links: starts and ends their tasks as the config says, and hands each event to its link.

use std::{
    collections::BTreeMap,
    mem,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use mrct_bridge::Bridge;
use mrct_proto::{Cabling, Generation, LinkPlan, NodeId, RoundTrip, Terms};
use serde::{Deserialize, Serialize};
use tokio::{
    sync::{mpsc, watch},
    task::JoinHandle,
};

use super::{error::NodeError, neighbour::Neighbour, protocol::Protocol};
use crate::{
    Key, KeyRing, LinkWeight, NeighbourConfig, NodeConfig, Timers,
    event::{Event, LinkEvent},
    link::{self, Directory, Farewell, Hello, Intake, LinkError, LinkTask, Listener, Path, Setup},
    port_tcp::Endpoint,
};

/// A duplicate that is refused calls again every second, so one that has been quiet for this long is gone.
const DUPLICATE_MEMORY: Duration = Duration::from_secs(5);
/// A discovered link's connection takes the same cable as its probes, which watch that. So it needs few keepalives.
const FOUND_DEAD_AFTER: Duration = Duration::from_secs(15);

/// A link that discovery has found.
pub(super) struct Found {
    pub config: NeighbourConfig,
    pub keys: Vec<Key>,
    pub endpoint: Endpoint,
}

/// What a restart in place hands over of a link.
#[derive(Serialize, Deserialize)]
pub(super) struct LinkRecord {
    path: Path,
    failures: u64,
}

pub(super) struct Links {
    neighbours: BTreeMap<NodeId, Neighbour>,
    /// The links that an earlier program in this process had, until each has a task again.
    inherited: BTreeMap<NodeId, LinkRecord>,
    /// The links whose tasks wait for leave to dial.
    dialers: Vec<NodeId>,
    intake: Intake,
    /// This tells the listener who may connect.
    directory: watch::Sender<Arc<Directory>>,
    rejected: Arc<AtomicU64>,
    tasks_spawned: u64,
    runs_once: bool,
    /// Of the peers that have finished a single run and left, the one that did so in the least generation.
    pub first_finished: Option<(Generation, NodeId)>,
}

impl Links {
    pub fn new(events: mpsc::Sender<Event>, runs_once: bool, inherited: BTreeMap<NodeId, LinkRecord>) -> Self {
        Self {
            neighbours: BTreeMap::new(),
            inherited,
            dialers: Vec::new(),
            intake: Intake::new(events),
            directory: watch::Sender::new(Arc::default()),
            rejected: Arc::default(),
            tasks_spawned: 0,
            runs_once,
            first_finished: None,
        }
    }

    /// Starts to take calls. The config must have been applied first, or the earliest callers would be turned away.
    pub fn listen(&self, listener: Listener) {
        tokio::spawn(link::listen(listener, self.directory.subscribe(), self.rejected.clone()));
    }

    pub fn connections_rejected(&self) -> u64 {
        self.rejected.load(Ordering::Relaxed)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Neighbour> {
        self.neighbours.values()
    }

    pub fn get(&self, peer: NodeId) -> Option<&Neighbour> {
        self.neighbours.get(&peer)
    }

    pub fn get_mut(&mut self, peer: NodeId) -> Option<&mut Neighbour> {
        self.neighbours.get_mut(&peer)
    }

    pub fn name_of(&self, peer: NodeId) -> String {
        self.get(peer).map_or_else(|| peer.to_string(), Neighbour::name)
    }

    /// Puts a config into force. A link reconnects only if its address or its ports have changed.
    pub fn apply_config(&mut self, protocol: &mut Protocol, config: &NodeConfig, keys: &KeyRing, can_probe: bool) {
        let now = protocol.now();
        let mut former = mem::take(&mut self.neighbours);
        for link in &config.links {
            let setup = setup_of(config, link, keys, can_probe, self.runs_once);
            let plan = plan_of(link, &setup);
            if self.keep_or_spawn(protocol, former.remove(&link.peer), link.clone(), setup, None) {
                protocol.machine.revise_link(link.peer, plan);
            } else {
                protocol.machine.add_link(now, link.peer, plan);
            }
        }
        for &peer in former.keys().chain(self.inherited.keys()) {
            protocol.machine.remove_link(now, peer);
        }
        self.finish_change(config, former);
    }

    /// Follows the links that the state machine has found for itself.
    pub fn apply_findings(&mut self, protocol: &Protocol, config: &NodeConfig, found: Vec<Found>) {
        let mut former = mem::take(&mut self.neighbours);
        for Found { config: link, keys, endpoint } in found {
            let Some(terms) = protocol.machine.own_terms(link.peer) else { continue };
            let path = Path {
                id: config.id,
                peer: link.peer,
                address: (link.peer < config.id).then(|| "the far end".to_owned()),
                is_keyed: true,
                loopback_only: false,
                bridge: None,
                ports: Vec::new(),
                probes: true,
            };
            let timers = Timers { dead_after: FOUND_DEAD_AFTER, ..config.timers };
            let hello = Hello { terms, dead_after: timers.dead_after, probes: true, runs_once: false };
            let setup = Setup { path, keys, hello, timers };
            self.keep_or_spawn(protocol, former.remove(&link.peer), link, setup, Some(endpoint));
        }
        self.finish_change(config, former);
    }

    /// Returns whether the link's former task could be kept, or the link goes on from before a restart in place.
    fn keep_or_spawn(
        &mut self,
        protocol: &Protocol,
        former: Option<Neighbour>,
        link: NeighbourConfig,
        setup: Setup,
        endpoint: Option<Endpoint>,
    ) -> bool {
        let peer = link.peer;
        match former {
            Some(mut kept) if kept.task.entry.setup.path == setup.path => {
                kept.task.revise(setup);
                kept.config = link;
                self.neighbours.insert(peer, kept);
                true
            }
            outdated => {
                if let Some(outdated) = outdated {
                    outdated.dismiss(Farewell::Reconfigured);
                }
                self.tasks_spawned += 1;
                let is_found = endpoint.is_some();
                let inherited = self.inherited.remove(&peer).filter(|record| record.path == setup.path);
                let task = LinkTask::spawn(setup, endpoint, self.tasks_spawned, self.intake.clone());
                let mut neighbour = Neighbour::new(link, task, self.runs_once, is_found);
                if let Some(record) = &inherited {
                    neighbour.resume(protocol, record.failures);
                }
                self.neighbours.insert(peer, neighbour);
                inherited.is_some()
            }
        }
    }

    /// Ends the links that are no longer wanted, and tells the listener of the others.
    fn finish_change(&mut self, config: &NodeConfig, unwanted: BTreeMap<NodeId, Neighbour>) {
        self.inherited.clear();
        for removed in unwanted.into_values() {
            removed.dismiss(Farewell::Reconfigured);
        }
        let links = self.neighbours.iter().map(|(&peer, neighbour)| (peer, neighbour.task.entry.clone())).collect();
        self.directory.send_replace(Arc::new(Directory { id: config.id, patience: config.timers.handshake, links }));
    }

    /// Whether an event comes from the link's present task, and not from one that a reload has ended.
    pub fn is_current(&self, peer: NodeId, serial: u64) -> bool {
        self.get(peer).is_some_and(|neighbour| neighbour.task.serial == serial)
    }

    /// Takes an event from a link's present task.
    pub fn handle_event(
        &mut self,
        protocol: &mut Protocol,
        bridge: Option<&Bridge>,
        peer: NodeId,
        event: LinkEvent,
    ) -> Result<(), NodeError> {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return Ok(()) };
        let is_connected = neighbour.is_connected();
        match event {
            LinkEvent::WouldDial(leave) => {
                if neighbour.would_dial.replace(leave).is_none() {
                    self.dialers.push(peer);
                }
            }
            LinkEvent::Called(answer) => {
                let _ = answer.send(neighbour.admit(protocol));
            }
            LinkEvent::Up { greeting, is_rigid, outgoing } => {
                neighbour.is_rigid = is_rigid;
                neighbour.handle_connection(protocol, greeting, outgoing)?;
            }
            LinkEvent::Down(cause @ LinkError::IsDuplicate(_)) if !is_connected && !self.runs_once => {
                let warning = format!("duplicate id: {cause}");
                neighbour.detail.clone_from(&warning);
                let now = protocol.now();
                protocol.machine.handle_duplicate_id(now, peer);
                self.warn_of_duplicate(now, peer, warning);
            }
            // The peer has left nothing undone, so the link still counts for our own single run.
            LinkEvent::Down(LinkError::Left(Farewell::Finished(generation))) if self.runs_once => {
                neighbour.task.finished.abort();
                self.first_finished = self.first_finished.into_iter().chain([(generation, peer)]).min();
            }
            LinkEvent::Down(cause) => neighbour.handle_down(protocol, cause)?,
            LinkEvent::HasDuplicate(other) => {
                let name = neighbour.name();
                let warning =
                    format!("duplicate id: a second node, at {other}, has this node's id, and {name} refuses it");
                self.warn_of_duplicate(protocol.now(), peer, warning);
            }
            LinkEvent::RefusedDuplicate { kept, refused } => {
                let verdict = format!("the first, at {kept}, keeps the link, and the second, at {refused}, is refused");
                let warning = format!("duplicate id: two nodes have the id of {}; {verdict}", neighbour.name());
                self.warn_of_duplicate(protocol.now(), peer, warning);
            }
            LinkEvent::Notice(notice) if is_connected => neighbour.handle_notice(protocol, notice)?,
            LinkEvent::Frame(frame, _room) if is_connected => neighbour.handle_frame(protocol, frame)?,
            LinkEvent::RoundTrip(time) if is_connected => {
                let carried =
                    bridge.zip(protocol.machine.open_port(peer)).and_then(|(bridge, port)| bridge.carried(port.0));
                neighbour.handle_round_trip(protocol, RoundTrip { time, carried });
            }
            // These were under way when this end gave the connection up.
            LinkEvent::Notice(_) | LinkEvent::Frame(..) | LinkEvent::RoundTrip(_) | LinkEvent::Survey(_) => {}
        }
        Ok(())
    }

    /// Lets each link that is waiting dial, if it may come up now.
    pub fn release_dialers(&mut self, protocol: &Protocol) {
        for peer in mem::take(&mut self.dialers) {
            let Some(neighbour) = self.neighbours.get_mut(&peer) else { continue };
            // Until a discovered cable has carried probes both ways, the far end may not expect our call.
            let is_expected = !neighbour.is_found || protocol.machine.cables(peer).any(|cable| cable.fault.is_none());
            match if is_expected { neighbour.admit(protocol) } else { Err(LinkError::NoPort) } {
                Ok(()) => {
                    if let Some(leave) = neighbour.would_dial.take() {
                        let _ = leave.send(protocol.machine.is_paused(peer));
                    }
                }
                // The status has more to say of a missing port than this error does.
                Err(LinkError::NoPort) => self.dialers.push(peer),
                Err(cause) => {
                    neighbour.detail = cause.to_string();
                    self.dialers.push(peer);
                }
            }
        }
    }

    /// A link has a port again. An attempt that began over the dead one could take seconds to fail, so it starts anew.
    pub fn redial(&self, peer: NodeId) {
        if let Some(neighbour) = self.get(peer)
            && neighbour.would_dial.is_none()
        {
            neighbour.task.restart();
        }
    }

    fn warn_of_duplicate(&mut self, now: Duration, peer: NodeId, warning: String) {
        if self.duplicate_warnings(now).all(|known| *known != warning) {
            tracing::error!("{warning}");
        }
        if let Some(neighbour) = self.get_mut(peer) {
            neighbour.duplicate_warning = Some((warning, now));
        }
    }

    /// What the links have lately shown of two nodes with one id.
    pub fn duplicate_warnings(&self, now: Duration) -> impl Iterator<Item = &String> {
        let warnings = self.iter().filter_map(|neighbour| neighbour.duplicate_warning.as_ref());
        warnings.filter(move |(_, heard)| now < *heard + DUPLICATE_MEMORY).map(|(warning, _)| warning)
    }

    pub fn is_any_parting(&self) -> bool {
        self.iter().any(|neighbour| neighbour.is_parting)
    }

    pub fn record(&self) -> BTreeMap<NodeId, LinkRecord> {
        let record = |it: &Neighbour| LinkRecord { path: it.task.entry.setup.path.clone(), failures: it.failures };
        self.neighbours.iter().map(|(&peer, neighbour)| (peer, record(neighbour))).collect()
    }

    /// Says goodbye on every link, and returns the tasks that are still writing it.
    pub fn dismiss(self, farewell: Farewell) -> Vec<JoinHandle<()>> {
        self.neighbours.into_values().filter_map(|neighbour| neighbour.dismiss(farewell)).collect()
    }
}

/// What a link's task must know of the config.
fn setup_of(config: &NodeConfig, link: &NeighbourConfig, keys: &KeyRing, can_probe: bool, runs_once: bool) -> Setup {
    let path = Path {
        id: config.id,
        peer: link.peer,
        address: link.address.clone().filter(|_| link.peer < config.id),
        is_keyed: config.keys.is_some(),
        loopback_only: config.keys.is_none() && !config.allow_unauthenticated_links,
        bridge: config.bridge.clone(),
        ports: link.ports().cloned().collect(),
        probes: link.probe && can_probe,
    };
    let terms = Terms {
        weight: link.weight.fixed(),
        delay: link.delay,
        settings: config.run.settings(),
        round_time: config.run.round_time,
    };
    let hello = Hello { terms, dead_after: config.timers.dead_after, probes: path.probes, runs_once };
    Setup { path, keys: keys.for_peer(link.peer), hello, timers: config.timers }
}

/// What the state machine must know of it.
fn plan_of(link: &NeighbourConfig, setup: &Setup) -> LinkPlan {
    let cabling = setup.path.bridge.is_some().then(|| Cabling {
        // Probes are always signed, so links without keys use one that everybody knows.
        keys: if setup.path.is_keyed { setup.keys.iter().map(|key| key.0).collect() } else { vec![[0; 32]] },
        standby: link.standby.iter().map(|cable| cable.weight.and_then(LinkWeight::fixed)).collect(),
        probes: setup.path.probes,
    });
    LinkPlan { weight: link.weight.fixed(), delay: link.delay, cabling }
}
