//! The parts of the state machine, its config, and how a change to a link reaches the tree.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use crate::{
    member::{
        discovery::Discovery,
        instance::{Misconduct, TreeInstance},
        neighbour::{LinkChange, Neighbour},
        pauses::Pauses,
        plan::LinkPlan,
        run_timer::RunTimer,
        vlans::VlanTree,
    },
    model::{Choice, Epoch, Link, NodeId, Notice, PortId, Settings, Stage, Terms, TreeId},
    wiring::{Guard, Outsiders, Prober, Probing},
};

/// Why a link went down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    /// The link failed, which counts towards holding it down.
    Failure,
    /// The peer is changing its config.
    Planned,
}

/// Everything that decides which of a node's ports are open: a [`TreeInstance`], the links and their cables, the guard,
/// and all their timers. The daemon and the fault simulation drive the same one.
///
/// It is told the time, as a duration since any fixed instant. After each `handle_*` call, and at
/// [`Self::next_deadline`], the caller must call [`Self::poll`].
#[derive(Debug)]
pub struct StateMachine {
    pub(super) instance: TreeInstance,
    /// The VLANs that this node or a neighbour lists for trees of their own.
    pub(super) vlans: BTreeMap<u16, VlanTree>,
    pub(super) vlan_trees_made: u64,
    pub(super) timer: RunTimer,
    pub(super) neighbours: BTreeMap<NodeId, Neighbour>,
    pub(super) prober: Prober,
    pub(super) guard: Guard,
    pub(super) discovery: Discovery,
    pub(super) outsiders: Outsiders,
    pub(super) pauses: Pauses,
    /// While this node is restarting in place: when its neighbours must have confirmed their pauses.
    pub(super) restart_by: Option<Duration>,
    /// For each listed port that has carrier, its link's peer and its place among that link's cables.
    pub(super) listed: BTreeMap<PortId, (NodeId, u8)>,
    /// The links that have flapped and may not come up yet.
    pub(super) held: BTreeSet<NodeId>,
    /// The neighbour that knows an older node with our id, and until when we keep out of the network for that.
    pub(super) duplicate: Option<(NodeId, Duration)>,
    /// The connections that the next poll tells the caller to end.
    pub(super) hang_ups: Vec<NodeId>,
    /// The notices that the next poll gives the caller to send.
    pub(super) notices: Vec<(NodeId, Notice)>,
    /// Some neighbour may not know this node's present config yet.
    pub(super) has_new_terms: bool,
    pub(super) path_changes: u64,
    /// The epoch in which the guard last repeated its news.
    pub(super) reported_in: Epoch,
    /// The epoch, its stage and the count of path changes, when the hosts were last announced for any of those.
    pub(super) announced_in: (Epoch, Option<Stage>, u64),
    pub(super) last_poll: Duration,
}

impl StateMachine {
    /// A node with no link yet. `incarnation` must be drawn at random each time that it starts.
    pub fn new(id: NodeId, incarnation: u64, demand: u32, settings: Settings, now: Duration) -> Self {
        let instance = TreeInstance::new(TreeId::COMMON, id, incarnation, demand, settings);
        Self {
            timer: RunTimer::new(instance.epoch(), now),
            prober: Prober::new(id, Probing::new(id.to_string(), incarnation)),
            reported_in: instance.epoch(),
            announced_in: (instance.epoch(), None, 0),
            instance,
            vlans: BTreeMap::new(),
            vlan_trees_made: 0,
            neighbours: BTreeMap::new(),
            guard: Guard::default(),
            discovery: Discovery::default(),
            outsiders: Outsiders::default(),
            pauses: Pauses::default(),
            restart_by: None,
            listed: BTreeMap::new(),
            held: BTreeSet::new(),
            duplicate: None,
            hang_ups: Vec::new(),
            notices: Vec::new(),
            has_new_terms: false,
            path_changes: 0,
            last_poll: now,
        }
    }

    /// The common tree's epochs, trees and open links.
    pub fn instance(&self) -> &TreeInstance {
        &self.instance
    }

    /// Whether the served tree is the current epoch's last.
    pub(crate) fn has_agreed(&self) -> bool {
        self.instance.stage() == Some(Stage::Final)
    }

    /// When the current epoch began.
    pub fn epoch_began(&self) -> Duration {
        self.timer.epoch_began()
    }

    /// A count that rises whenever the bridge must flush the addresses that it has learned towards other bridges.
    pub fn path_changes(&self) -> u64 {
        self.path_changes
    }

    /// A link as the protocol counts it, or `None` while it is down.
    pub fn link(&self, peer: NodeId) -> Option<Link> {
        self.neighbours.get(&peer)?.link()
    }

    /// The cable that carries a link, or `None` while it is down.
    pub fn choice(&self, peer: NodeId) -> Option<Choice> {
        self.neighbours.get(&peer)?.choice()
    }

    /// What this node's config says of a link.
    pub fn own_terms(&self, peer: NodeId) -> Option<Terms> {
        let &Neighbour { weight, delay, .. } = self.neighbours.get(&peer)?;
        Some(Terms { weight, delay, settings: self.instance.settings(), round_time: self.timer.round_time })
    }

    /// Takes a new demand, new settings, and the least real time for a round.
    pub fn reconfigure(&mut self, now: Duration, demand: u32, settings: Settings, round_time: Duration) {
        self.timer.round_time = round_time;
        self.has_new_terms = true;
        self.instance.reconfigure(demand, settings);
        self.follow_epoch(now);
    }

    /// The config has a link to `peer`. The link starts down, with no record of failures and none of its ports.
    pub fn add_link(&mut self, now: Duration, peer: NodeId, plan: LinkPlan) {
        self.remove_link(now, peer);
        self.neighbours.insert(peer, Neighbour::new(peer, plan));
    }

    /// The config gives a link new weights, a new delay or new keys, but the same cables. The link stays up.
    pub fn revise_link(&mut self, peer: NodeId, plan: LinkPlan) {
        if let Some(neighbour) = self.neighbours.get_mut(&peer) {
            neighbour.revise(plan);
        }
        self.has_new_terms = true;
    }

    /// The config no longer has a link to `peer`.
    pub fn remove_link(&mut self, now: Duration, peer: NodeId) {
        self.neighbours.remove(&peer);
        self.listed.retain(|_, &mut (other, _)| other != peer);
        self.hang_ups.retain(|&other| other != peer);
        self.held.remove(&peer);
        self.take_down(now, peer);
    }

    /// Prepares a single run on all the links. Those with a configured weight count before they connect, and the caller
    /// keeps what is meant for them until they do. If any link is measured, the run waits until all are up.
    pub fn run_once(&mut self) {
        self.instance.run_once();
        for (&peer, neighbour) in &self.neighbours {
            if let Some(weight) = neighbour.weight {
                self.instance.handle_link_up(Link { peer, weight, delay: neighbour.delay }, false);
            }
        }
        self.timer.run_once(self.neighbours.values().all(|neighbour| neighbour.weight.is_some()));
    }

    /// A link's connection ended. This must come before a new connection to the same peer is used.
    pub fn handle_link_down(&mut self, now: Duration, peer: NodeId, loss: Loss) {
        if !self.pauses.handle_disconnection(peer) {
            self.lose_link(now, peer, loss);
        }
    }

    pub(super) fn lose_link(&mut self, now: Duration, peer: NodeId, loss: Loss) {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let was_up = neighbour.choice().is_some();
        if was_up && loss == Loss::Failure {
            neighbour.damping.handle_down(now);
            if !neighbour.damping.hold(now, false).is_zero() {
                self.held.insert(peer);
            }
        }
        neighbour.disconnect();
        self.take_down(now, peer);
    }

    /// Carries a change to a link through to the tree.
    pub(super) fn apply(&mut self, now: Duration, peer: NodeId, change: LinkChange) {
        match change {
            LinkChange::Chosen(former) => self.follow_choice(now, peer, former),
            LinkChange::Revised => self.bring_up(now, peer),
            LinkChange::Lost => {
                self.lose_link(now, peer, Loss::Failure);
                self.hang_ups.push(peer);
            }
        }
    }

    fn follow_choice(&mut self, now: Duration, peer: NodeId, former: Option<Choice>) {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let Some(choice) = neighbour.choice() else { return };
        match former {
            None => {
                neighbour.damping.handle_up(now);
                // The link may have been on its way up when a seal came.
                self.guard.veto_seals();
            }
            // The addresses that the bridge has learned on the old cable's port now lead nowhere.
            Some(former) if former.cable != choice.cable => self.path_changes += 1,
            Some(_) => {}
        }
        // A change between two cables of one weight leaves the tree as it is.
        if self.instance.link(peer) != neighbour.link() {
            self.bring_up(now, peer);
        }
    }

    /// Begins a new epoch with this link as it now is, provided that it is up.
    fn bring_up(&mut self, now: Duration, peer: NodeId) {
        let Some(neighbour) = self.neighbours.get(&peer) else { return };
        let (Some(link), Some(choice)) = (neighbour.link(), neighbour.choice()) else { return };
        self.instance.handle_link_up(link, choice.is_degraded);
        self.bring_up_in_vlans(peer);
        self.follow_epoch(now);
    }

    /// Begins a new epoch without this link, if it was up.
    fn take_down(&mut self, now: Duration, peer: NodeId) {
        // These notices were meant for the connection that has ended, and must not go out on the next one.
        self.notices.retain(|&(other, _)| other != peer);
        self.pauses.forget(peer);
        self.discovery.handle_disconnection(peer);
        if self.is_in_any_tree(peer) {
            self.timer.give_head_start(now);
        }
        self.take_down_in_vlans(peer);
        self.instance.handle_link_down(peer);
        self.follow_epoch(now);
    }

    pub(super) fn follow_epoch(&mut self, now: Duration) {
        self.timer.follow_epoch(now, self.instance.epoch());
    }

    /// Ends each call that a neighbour's message has caused. A neighbour that broke the protocol loses its link.
    pub(super) fn conclude(&mut self, now: Duration, outcome: Result<(), Misconduct>) -> Result<(), Misconduct> {
        self.follow_epoch(now);
        if let Err(misconduct) = outcome {
            self.lose_link(now, misconduct.peer, Loss::Failure);
        }
        outcome
    }
}
