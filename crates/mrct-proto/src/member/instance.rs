//! One spanning tree across changes: there is one run in each epoch, on the links that are up.
//!
//! Any change to a node's links or settings moves it to a later epoch, and a frame of a later epoch pulls its receiver
//! along. So a node has one set of links in an epoch, and a run can finish only if both ends of each link count it.
//!
//! Nodes may have different settings while a change is being rolled out. A node begins an epoch on its own settings,
//! and begins it again on any lesser [`Basis`] that it hears of. Only the run on the least basis can finish, because
//! the node that has it joins no other.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{
    compat::Handover,
    model::{
        Basis, Epoch, Fault, Frame, Link, NodeId, Outcome, Port, Round, Settings, Stage, Vertex, Violation,
        moves::{FragmentId, Move, RootRequest},
    },
    service::{Effects, Forwarding, Target},
    synchronizer::Synchronizer,
};

/// A neighbour broke the protocol. Its link is already down, and the caller must close the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("node {peer} {violation}")]
pub struct Misconduct {
    /// The offender.
    pub peer: NodeId,
    /// What it did.
    pub violation: Violation,
}

/// The agreed tree that carries traffic.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Served {
    /// The epoch in which it was agreed.
    pub epoch: Epoch,
    /// Whether a refined tree follows it.
    pub stage: Stage,
    /// The tree.
    pub outcome: Outcome,
}

/// One node's part in one spanning tree of a changing network. It knows nothing of time or of ports.
#[derive(Debug, Serialize, Deserialize)]
pub struct TreeInstance {
    id: NodeId,
    demand: u32,
    settings: Settings,
    /// The settings of the rigid neighbours, which can run no others.
    pinned: Option<Settings>,
    /// See [`Basis::id_mask`].
    #[serde(default)]
    id_mask: u32,
    links: BTreeMap<NodeId, Link>,
    epoch: Epoch,
    /// The run starts only when it is first needed, so that changes which come together cost one epoch.
    #[serde(skip)]
    run: Option<Run>,
    /// The basis of this epoch's run, if that is over and has been set aside for a restart.
    finished_on: Option<Basis>,
    /// That basis's mask, which a record would lose otherwise.
    #[serde(default)]
    finished_mask: u32,
    forwarding: Forwarding,
    /// Whether the caller carries the moves of mends and switches. If it does not, every tree is handed over.
    carries_moves: bool,
    served: Option<Served>,
    /// Our fragment id when the served tree came into service. Any loss of a tree link since would have changed that id, or
    /// have cleared this.
    served_under: Option<FragmentId>,
    path_changes: u64,
}

#[derive(Debug)]
struct Run {
    basis: Basis,
    synchronizer: Synchronizer,
    /// There is one handover for each [`Stage`].
    handovers: [Handover; 2],
    /// The paper's tree is known, but it is passed over because the tree in service is still whole.
    skips_interim: bool,
}

impl Run {
    /// The neighbours by their own ids, in the order of the run's ports.
    fn peers(&self) -> impl Iterator<Item = NodeId> {
        self.synchronizer.node().vertex().links().iter().map(|link| link.peer.masked(self.basis.id_mask))
    }
}

impl TreeInstance {
    /// An instance with no link up. It needs nothing from before the node started.
    pub fn new(id: NodeId, demand: u32, settings: Settings) -> Self {
        Self {
            id,
            demand,
            settings,
            pinned: None,
            id_mask: 0,
            links: BTreeMap::new(),
            epoch: Epoch(1),
            run: None,
            finished_on: None,
            finished_mask: 0,
            forwarding: Forwarding::new(id, 0),
            carries_moves: false,
            served: None,
            served_under: None,
            path_changes: 0,
        }
    }

    /// From now on trees are mended and switched by moves, unless a rigid node takes part.
    pub(super) fn carry_moves(&mut self, incarnation: u64) {
        self.forwarding = Forwarding::new(self.id, incarnation);
        self.carries_moves = true;
    }

    /// A link came up, or both ends are changing its weight.
    pub fn handle_link_up(&mut self, link: Link) {
        self.links.insert(link.peer, link);
        self.abandon_run();
    }

    /// The neighbour on a link that is up understands moves, so mends and switches may use the link.
    pub(super) fn exchange_moves_with(&mut self, peer: NodeId, is_degraded: bool) {
        self.forwarding.handle_link_up(peer, is_degraded);
    }

    /// That neighbour knows of backups too.
    pub(super) fn share_backups_with(&mut self, peer: NodeId) {
        self.forwarding.share_backups_with(peer);
    }

    /// A backup has taken the place of one of the served tree's links, somewhere in the network.
    pub(super) fn handle_mend(&mut self) {
        self.served_under = None;
    }

    /// A link's connection ended. This must come before a new connection to the same peer is used.
    pub fn handle_link_down(&mut self, peer: NodeId) {
        if self.links.remove(&peer).is_some() {
            self.abandon_run();
            self.forwarding.handle_link_down(peer, self.epoch);
            self.catch_up_with_rank();
        }
    }

    /// Takes a new demand and new settings.
    pub fn reconfigure(&mut self, demand: u32, settings: Settings) {
        if demand != self.demand || settings != self.settings {
            self.demand = demand;
            self.settings = settings;
            self.abandon_run();
        }
    }

    /// Holds the runs to the settings of the rigid neighbours. The pin changes only when their links do.
    pub(super) fn pin(&mut self, settings: Option<Settings>) {
        if settings != self.pinned {
            self.pinned = settings;
            self.abandon_run();
        }
    }

    /// Has the runs break their ties as if these bits of every id were flipped.
    pub(super) fn mask_ids(&mut self, mask: u32) {
        if mask != self.id_mask {
            self.id_mask = mask;
            self.abandon_run();
        }
    }

    fn own_basis(&self) -> Basis {
        Basis {
            is_pinned: self.pinned.is_some(),
            settings: self.pinned.unwrap_or(self.settings),
            id_mask: self.id_mask,
        }
    }

    /// The settings of the current run.
    pub fn basis(&self) -> Basis {
        let finished_on = self.finished_on.map(|basis| Basis { id_mask: self.finished_mask, ..basis });
        self.run.as_ref().map(|run| run.basis).or(finished_on).unwrap_or_else(|| self.own_basis())
    }

    /// Whether a neighbour's run takes precedence over the one that our rigid neighbours hold us to. We must then drop
    /// them, in order to follow it.
    pub(super) fn is_pin_overruled(&self, epoch: Epoch, basis: Basis) -> bool {
        self.pinned.is_some() && epoch >= self.epoch && basis.precedes(&self.own_basis())
    }

    /// Moves to the next epoch, unless no run has started in this one.
    pub(super) fn abandon_run(&mut self) {
        if self.run.take().is_some() || self.finished_on.take().is_some() {
            self.epoch.0 = self.epoch.0.saturating_add(1);
            self.forwarding.forget_target();
        }
    }

    /// No run outlasts a restart. One that is over is not needed any more, and any other gives way to the next epoch's.
    pub(super) fn set_run_aside(&mut self) {
        if self.stage() == Some(Stage::Final) {
            self.finished_mask = self.basis().id_mask;
            self.finished_on = Some(self.basis());
            self.run = None;
        } else {
            self.abandon_run();
        }
    }

    fn catch_up(&mut self, epoch: Epoch) {
        if epoch > self.epoch {
            self.abandon_run();
            self.epoch = epoch;
        }
    }

    /// A rank tells of the epoch that a failure has begun elsewhere. Any tree of an earlier epoch may use the link that
    /// failed, so we must not switch to it.
    fn catch_up_with_rank(&mut self) {
        self.catch_up(self.forwarding.rank().epoch());
    }

    /// Takes a neighbour's move. Returns whether it is part of a mend for which no new tree is known yet.
    pub(super) fn handle_move(&mut self, peer: NodeId, message: Move, ceiling: Epoch) -> Result<bool, Misconduct> {
        if message.epoch() > ceiling {
            return Err(self.expel(peer, Violation::OutOfRange("an epoch")));
        }
        let former_fragment = self.forwarding.rank().fragment;
        self.forwarding.handle_move(peer, message);
        // The rank can rise in either step, and the second must not act on a target that the first has outdated.
        self.catch_up_with_rank();
        self.forwarding.advance();
        self.catch_up_with_rank();

        let moves_the_root = matches!(
            message,
            Move::RequestRoot(RootRequest { switch: None, .. }) | Move::GrantRoot { .. } | Move::UseBackup { .. }
        );
        let is_mending = moves_the_root || self.forwarding.rank().fragment != former_fragment;
        Ok(is_mending && self.forwarding.target().is_none())
    }

    /// What the mends and switches have led to since the last call.
    pub(super) fn take_effects(&mut self) -> Effects {
        let effects = self.forwarding.take_effects();
        if effects.must_flush {
            self.path_changes += 1;
        }
        effects
    }

    /// Returns the current run, and first starts one on `basis` if there is none.
    fn current_run(&mut self, basis: Basis) -> &mut Run {
        self.run.get_or_insert_with(|| {
            let links = self.links.values().map(|&link| Link { peer: link.peer.masked(basis.id_mask), ..link });
            let vertex = Vertex::new(self.id.masked(basis.id_mask), self.demand, basis.settings, links.collect());
            Run { basis, synchronizer: Synchronizer::new(vertex), handovers: Default::default(), skips_interim: false }
        })
    }

    /// Takes a frame from a peer that has the same settings.
    ///
    /// An epoch above `ceiling` is refused, so that a neighbour that lies cannot use the epochs up. The caller lets the
    /// ceiling rise with time.
    pub fn handle_frame(&mut self, peer: NodeId, frame: Frame, ceiling: Epoch) -> Result<(), Misconduct> {
        self.handle_frame_on(self.own_basis(), peer, frame, ceiling)
    }

    /// Takes a frame from a peer whose run is on `basis`.
    pub(super) fn handle_frame_on(
        &mut self,
        basis: Basis,
        peer: NodeId,
        frame: Frame,
        ceiling: Epoch,
    ) -> Result<(), Misconduct> {
        if !self.links.contains_key(&peer) {
            return Ok(());
        }
        let handled = match frame {
            Frame::Rounds(epoch, batch) => {
                let Some((run, port)) = self.join_run(epoch, basis, peer, ceiling)? else { return Ok(()) };
                run.synchronizer.handle_batch(port, batch)
            }
            Frame::Ready(epoch, stage) => {
                let Some((run, port)) = self.join_run(epoch, basis, peer, ceiling)? else { return Ok(()) };
                let is_first = run.handovers[stage as usize].handle_ready(peer);
                Violation::Unexpected("ready").unless(is_first, port)
            }
            Frame::Patch(..) => Ok(()),
        };
        handled.map_err(|fault| self.blame(fault))
    }

    /// Moves on to a neighbour's run if that is of a later epoch or on a lesser basis. Returns the run and the
    /// neighbour's port in it, or `None` if the neighbour is behind and its frame is to be dropped.
    fn join_run(
        &mut self,
        epoch: Epoch,
        basis: Basis,
        peer: NodeId,
        ceiling: Epoch,
    ) -> Result<Option<(&mut Run, Port)>, Misconduct> {
        if epoch < self.epoch {
            return Ok(None);
        }
        if epoch > self.epoch.max(ceiling) {
            return Err(self.expel(peer, Violation::OutOfRange("an epoch")));
        }
        self.catch_up(epoch);
        if self.finished_on.is_some() {
            return Ok(None);
        }
        let mut least = self.basis();
        if basis.precedes(&least) {
            // A run gets as far as a tree only if every node is on its basis, so this neighbour is lying.
            if self.newest_tree().is_some() {
                return Err(self.expel(peer, Violation::Unexpected("change of settings")));
            }
            self.run = None;
            least = basis;
        }
        let run = self.current_run(least);
        if basis != least {
            return Ok(None);
        }
        let port = run.synchronizer.node().vertex().port_to(peer.masked(basis.id_mask));
        Ok(port.map(|port| (run, port)))
    }

    /// Does all that is due and adds the frames to `out`. `pace` is as in [`Synchronizer::poll`].
    ///
    /// The caller must bring its ports in line with [`Self::open_links`] before it sends the frames.
    /// After an error it must poll again.
    pub fn poll(&mut self, pace: Round, out: &mut Vec<(NodeId, Frame)>) -> Result<(), Misconduct> {
        if self.finished_on.is_some() {
            return Ok(());
        }
        let epoch = self.epoch;
        let run = self.current_run(self.own_basis());
        let peers: Vec<NodeId> = run.peers().collect();
        let transmit = |port: Port, batch| out.push((peers[port.index()], Frame::Rounds(epoch, batch)));
        let polled = run.synchronizer.poll(pace, transmit);
        polled.map_err(|fault| self.blame(fault))?;

        if self.stage() == Some(Stage::Final) {
            return Ok(());
        }
        if self.uses_handover() {
            self.hand_over(out);
        } else {
            self.switch();
        }
        Ok(())
    }

    fn uses_handover(&self) -> bool {
        !self.carries_moves || self.basis().is_pinned
    }

    /// The latest tree of the current run. It counts only once we have sent all that the neighbours need to learn it.
    fn newest_tree(&self) -> Option<(Stage, Outcome)> {
        let synchronizer = self.synchronizer()?;
        if synchronizer.has_unsent() {
            return None;
        }
        let (stage, tree) = match synchronizer.node().outcome() {
            Some(tree) => (Stage::Final, tree),
            None => (Stage::Interim, synchronizer.node().paper_tree()?),
        };
        Some((stage, tree.masked(self.basis().id_mask)))
    }

    fn serve_newest_tree(&mut self) {
        self.served = self.newest_tree().map(|(stage, outcome)| Served { epoch: self.epoch, stage, outcome });
        // After a handover the pointers say nothing about the tree that carries traffic.
        self.served_under = if self.uses_handover() { None } else { Some(self.forwarding.rank().fragment) };
    }

    fn hand_over(&mut self, out: &mut Vec<(NodeId, Frame)>) {
        let Some((stage, tree)) = self.newest_tree() else { return };
        let tree_neighbours = tree.neighbours().collect();
        let Some(run) = &mut self.run else { return };
        let handover = &mut run.handovers[stage as usize];
        if handover.is_complete() {
            return;
        }
        for peer in self.forwarding.hand_over(handover, tree_neighbours) {
            out.push((peer, Frame::Ready(self.epoch, stage)));
        }
        if handover.is_complete() {
            self.serve_newest_tree();
            self.path_changes += 1;
        }
    }

    /// Gives the pointers the newest tree as their target, and serves that tree once they have reached it.
    fn switch(&mut self) {
        let Some((stage, tree)) = self.newest_tree() else { return };
        let version = (self.epoch, stage);
        if self.forwarding.target().is_none_or(|target| target.tree != version) {
            // Moving traffic to the paper's tree is not worth it while the last tree still serves everyone.
            let is_due = stage == Stage::Final || !self.is_served_tree_whole(tree.summary.nodes);
            let target = Target { tree: version, parent: tree.parent, children: tree.children, is_due };
            if !is_due && let Some(run) = &mut self.run {
                run.skips_interim = true;
            }
            self.forwarding.switch_to(target);
            self.catch_up_with_rank();
        }
        let is_served = self.served.as_ref().is_some_and(|served| (served.epoch, served.stage) == version);
        if !is_served && self.forwarding.is_on_target() {
            self.serve_newest_tree();
        }
    }

    /// Whether the served tree has lost no link, and spans as many nodes as there are now.
    fn is_served_tree_whole(&self, nodes: u32) -> bool {
        let Some(served) = &self.served else { return false };
        self.served_under == Some(self.forwarding.rank().fragment) && served.outcome.summary.nodes == nodes
    }

    /// How often traffic has been put on new paths, by a new tree or a mend.
    pub fn path_changes(&self) -> u64 {
        self.path_changes
    }

    /// Starts refinement if the run is waiting to, and returns whether it did. The caller must then poll again.
    ///
    /// Refinement takes much processor time. It is a separate call so that the caller can restore traffic first.
    pub fn refine(&mut self) -> bool {
        let has_tree = self.stage().is_some() || self.forwarding.target().is_some();
        has_tree && self.run.as_mut().is_some_and(|run| run.synchronizer.refine())
    }

    fn blame(&mut self, fault: Fault) -> Misconduct {
        let peer = self.run.as_ref().and_then(|run| run.peers().nth(fault.port.index())).unwrap_or(self.id);
        self.expel(peer, fault.violation)
    }

    fn expel(&mut self, peer: NodeId, violation: Violation) -> Misconduct {
        self.handle_link_down(peer);
        Misconduct { peer, violation }
    }

    pub(super) fn link(&self, peer: NodeId) -> Option<Link> {
        self.links.get(&peer).copied()
    }

    pub(super) fn settings(&self) -> Settings {
        self.settings
    }

    /// The node's id.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// The current epoch.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The current epoch's run, once it has started.
    pub fn synchronizer(&self) -> Option<&Synchronizer> {
        self.run.as_ref().map(|run| &run.synchronizer)
    }

    /// The peers to which this end lets traffic pass. The links that are open at both ends always form a forest.
    pub fn open_links(&self) -> &BTreeSet<NodeId> {
        self.forwarding.open()
    }

    /// The peer that this node's pointer leads to. The pointers alone always form a forest too.
    pub(super) fn parent(&self) -> Option<NodeId> {
        self.forwarding.parent()
    }

    /// The last tree that came into service, which may be of an earlier epoch.
    pub fn served(&self) -> Option<&Served> {
        self.served.as_ref()
    }

    /// The stage of the served tree, if that tree is of the current epoch. An earlier tree that is still whole stands
    /// in for the interim one.
    pub fn stage(&self) -> Option<Stage> {
        if let Some(served) = &self.served
            && served.epoch == self.epoch
        {
            return Some(served.stage);
        }
        self.run.as_ref()?.skips_interim.then_some(Stage::Interim)
    }
}
