//! One spanning tree across changes: there is one run in each epoch, on the links that are up.
//!
//! Any change to a node's links or settings moves it to a later epoch, and a frame of a later epoch pulls its receiver
//! along. So a node has one set of links in an epoch, and a run can finish only if both ends of each link count it.
//!
//! Nodes may have different settings while a change is being rolled out. A node begins an epoch on its own settings,
//! and begins it again on any lesser [`Basis`] that it hears of. Only the run on the least basis can finish, because
//! the node that has it joins no other.

use std::{collections::BTreeMap, mem};

use serde::{Deserialize, Serialize};

use super::flushes::Flushes;
use crate::{
    model::{
        Basis, Epoch, Fault, Frame, Link, NodeId, Notice, Outcome, Port, Round, Settings, Stage, TreeId, TreeNotice,
        Vertex, Violation,
        moves::{FragmentId, Move, RootRequest},
    },
    service::{Pointers, Target},
    synchronizer::Synchronizer,
    wire::record::TreeRecord,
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
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Served {
    /// The epoch in which it was agreed.
    pub epoch: Epoch,
    /// Whether a refined tree follows it.
    pub stage: Stage,
    /// The tree.
    pub outcome: Outcome,
}

/// The epoch and the fragment in which a node is. A tree comes in only among nodes that have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Generation(Epoch, FragmentId);

/// One node's part in one spanning tree of a changing network. It knows nothing of time or of ports.
#[derive(Debug)]
pub struct TreeInstance {
    tree: TreeId,
    id: NodeId,
    demand: u32,
    /// What this node would run on, if it heard of nothing less.
    own_basis: Basis,
    links: BTreeMap<NodeId, Link>,
    epoch: Epoch,
    /// The run starts only when it is first needed, so that changes which come together cost one epoch.
    run: Option<Run>,
    /// The basis of this epoch's run, if that is over and has been set aside.
    finished_on: Option<Basis>,
    pointers: Pointers,
    flushes: Flushes,
    served: Option<Served>,
    /// Our fragment id when the served tree came into service. Any loss of a tree link since would have changed that id, or
    /// have cleared this.
    served_under: Option<FragmentId>,
}

#[derive(Debug)]
struct Run {
    basis: Basis,
    synchronizer: Synchronizer,
    /// The paper's tree is known, but it is passed over.
    skips_interim: bool,
}

impl Run {
    /// The neighbours by their own ids, in the order of the run's ports.
    fn peers(&self) -> impl Iterator<Item = NodeId> {
        self.synchronizer.node().vertex().links().iter().map(|link| link.peer.masked(self.basis.id_mask))
    }
}

impl TreeInstance {
    /// An instance with no link up. It needs nothing from before the node started, but `incarnation` must differ each time.
    pub fn new(tree: TreeId, id: NodeId, incarnation: u64, demand: u32, settings: Settings) -> Self {
        Self {
            tree,
            id,
            demand,
            own_basis: Basis { settings, id_mask: 0 },
            links: BTreeMap::new(),
            epoch: Epoch(1),
            run: None,
            finished_on: None,
            pointers: Pointers::new(id, incarnation),
            flushes: Flushes::default(),
            served: None,
            served_under: None,
        }
    }

    /// The node will leave after its first final tree. This must come before any link.
    pub(super) fn run_once(&mut self) {
        self.pointers.share_first_fragment();
    }

    /// A link came up, or both ends are changing its weight. A mend takes a degraded link only if the agreed tree does.
    pub fn handle_link_up(&mut self, link: Link, is_degraded: bool) {
        self.links.insert(link.peer, link);
        self.abandon_run();
        self.pointers.handle_link_up(link.peer, is_degraded);
    }

    /// A link's connection ended. This must come before a new connection to the same peer is used.
    pub(crate) fn handle_link_down(&mut self, peer: NodeId) {
        if self.links.remove(&peer).is_some() {
            self.abandon_run();
            self.pointers.handle_link_down(peer, self.epoch);
            self.catch_up_with_rank();
        }
    }

    /// Takes a new demand and new settings.
    pub(crate) fn reconfigure(&mut self, demand: u32, settings: Settings) {
        if demand != self.demand || settings != self.own_basis.settings {
            self.demand = demand;
            self.own_basis.settings = settings;
            self.abandon_run();
        }
    }

    /// Has the runs break their ties as if these bits of every id were flipped.
    pub(super) fn mask_ids(&mut self, mask: u32) {
        if mask != self.own_basis.id_mask {
            self.own_basis.id_mask = mask;
            self.abandon_run();
        }
    }

    /// The settings of the current run.
    pub fn basis(&self) -> Basis {
        self.run.as_ref().map(|run| run.basis).or(self.finished_on).unwrap_or(self.own_basis)
    }

    /// Moves to the next epoch, unless no run has started in this one.
    pub(super) fn abandon_run(&mut self) {
        if self.run.take().is_some() || self.finished_on.take().is_some() {
            self.epoch.0 = self.epoch.0.saturating_add(1);
            self.pointers.forget_target();
        }
    }

    /// No run outlasts a restart. One that is over is not needed any more, and any other gives way to the next epoch's.
    pub(super) fn set_run_aside(&mut self) {
        if self.stage() == Some(Stage::Final) {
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
        self.catch_up(self.pointers.rank().epoch());
    }

    /// Takes a neighbour's move. Returns whether it is part of a mend for which no new tree is known yet.
    pub(super) fn handle_move(&mut self, peer: NodeId, message: Move, ceiling: Epoch) -> Result<bool, Misconduct> {
        if message.epoch() > ceiling {
            return Err(self.expel(peer, Violation::OutOfRange("an epoch")));
        }
        let former_fragment = self.pointers.rank().fragment;
        self.pointers.handle_move(peer, message);
        // The rank can rise in either step, and the second must not act on a target that the first has outdated.
        self.catch_up_with_rank();
        self.pointers.advance();
        self.catch_up_with_rank();

        let moves_the_root = matches!(
            message,
            Move::RequestRoot(RootRequest { switch: None, .. }) | Move::GrantRoot { .. } | Move::UseBackup { .. }
        );
        let is_mending = moves_the_root || self.pointers.rank().fragment != former_fragment;
        Ok(is_mending && self.pointers.target().is_none())
    }

    /// A neighbour says that hosts have moved behind it.
    pub(super) fn handle_flush(&mut self, peer: NodeId, is_for_mend: bool) {
        if self.has_open(peer) {
            self.flushes.handle_notice(peer, is_for_mend);
        }
    }

    /// Hosts have moved to or from a port that is no link's, so every bridge of the tree must flush.
    pub(super) fn hosts_moved_here(&mut self) {
        self.flushes.hosts_moved_here();
    }

    /// Adds the flushes that are due to `out`, and the moves too unless they must wait. Returns whether this bridge must flush.
    pub(super) fn send_notices(&mut self, may_send_moves: bool, out: &mut Vec<(NodeId, Notice)>) -> bool {
        let mut must_flush = false;
        if may_send_moves {
            let effects = self.pointers.take_effects();
            self.flushes.handle_effects(&effects);
            must_flush = effects.must_flush;
            for (peer, message) in effects.moves {
                out.push((peer, Notice::Tree(self.tree, TreeNotice::Move(message))));
            }
        }
        let flushes = mem::take(&mut self.flushes);
        if flushes.is_empty() {
            return must_flush;
        }
        if flushes.is_for_mend {
            self.served_under = None;
        }
        for peer in self.open_links().filter(|&peer| flushes.is_news_to(peer)) {
            out.push((peer, Notice::Tree(self.tree, TreeNotice::Flush { is_for_mend: flushes.is_for_mend })));
        }
        true
    }

    /// Returns the current run, and first starts one on `basis` if there is none.
    fn current_run(&mut self, basis: Basis) -> &mut Run {
        self.run.get_or_insert_with(|| {
            let links = self.links.values().map(|&link| Link { peer: link.peer.masked(basis.id_mask), ..link });
            let vertex = Vertex::new(self.id.masked(basis.id_mask), self.demand, basis.settings, links.collect());
            Run { basis, synchronizer: Synchronizer::new(vertex), skips_interim: false }
        })
    }

    /// Takes a frame of this tree.
    ///
    /// An epoch above `ceiling` is refused, so that a neighbour that lies cannot use the epochs up. The caller lets the
    /// ceiling rise with time.
    pub fn handle_frame(&mut self, peer: NodeId, frame: Frame, ceiling: Epoch) -> Result<(), Misconduct> {
        if !self.links.contains_key(&peer) {
            return Ok(());
        }
        if !frame.basis.is_in_range() {
            return Err(self.expel(peer, Violation::OutOfRange("a setting")));
        }
        let Some((run, port)) = self.join_run(frame.epoch, frame.basis, peer, ceiling)? else { return Ok(()) };
        let handled = run.synchronizer.handle_batch(port, frame.batch);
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

    /// Does all that is due and adds the frames to `out`. `pace` is as in `Synchronizer::poll`.
    ///
    /// The caller must bring its ports in line with [`Self::open_links`] before it sends the frames.
    /// After an error it must poll again.
    pub fn poll(&mut self, pace: Round, out: &mut Vec<(NodeId, Frame)>) -> Result<(), Misconduct> {
        if self.finished_on.is_some() {
            return Ok(());
        }
        let Self { tree, epoch, .. } = *self;
        let run = self.current_run(self.own_basis);
        let basis = run.basis;
        let peers: Vec<NodeId> = run.peers().collect();
        let transmit = |port: Port, batch| out.push((peers[port.index()], Frame { tree, epoch, basis, batch }));
        let polled = run.synchronizer.poll(pace, transmit);
        polled.map_err(|fault| self.blame(fault))?;

        if self.stage() != Some(Stage::Final) {
            self.switch();
        }
        Ok(())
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

    /// Gives the pointers the newest tree as their target, and serves that tree once they have reached it.
    fn switch(&mut self) {
        let Some((stage, outcome)) = self.newest_tree() else { return };
        let version = (self.epoch, stage);
        if self.pointers.target().is_none_or(|target| target.tree != version) {
            // Moving traffic to the paper's tree is not worth it while the last tree still serves everyone.
            let is_due = stage == Stage::Final || !self.is_served_tree_whole(outcome.summary.nodes);
            if let Some(run) = &mut self.run {
                run.skips_interim |= !is_due;
            }
            self.pointers.switch_to(Target {
                tree: version,
                parent: outcome.parent,
                children: outcome.children.clone(),
                is_due,
            });
            self.catch_up_with_rank();
        }
        let is_served = self.served.as_ref().is_some_and(|served| (served.epoch, served.stage) == version);
        if !is_served && self.pointers.is_on_target() {
            self.served = Some(Served { epoch: self.epoch, stage, outcome });
            self.served_under = Some(self.pointers.rank().fragment);
        }
    }

    /// Whether the served tree has lost no link, and spans as many nodes as there are now.
    fn is_served_tree_whole(&self, nodes: u32) -> bool {
        let Some(served) = &self.served else { return false };
        self.served_under == Some(self.pointers.rank().fragment) && served.outcome.summary.nodes == nodes
    }

    /// Starts refinement if the run is waiting to, and returns whether it did. The caller must then poll again.
    ///
    /// Refinement takes much processor time. It is a separate call so that the caller can restore traffic first.
    pub fn refine(&mut self) -> bool {
        let has_tree = self.stage().is_some() || self.pointers.target().is_some();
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
        self.own_basis.settings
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
    pub fn open_links(&self) -> impl Iterator<Item = NodeId> {
        self.pointers.open()
    }

    /// Whether the link to this peer is among [`Self::open_links`].
    pub fn has_open(&self, peer: NodeId) -> bool {
        self.pointers.has_open(peer)
    }

    /// The node's epoch and fragment.
    pub fn generation(&self) -> Generation {
        Generation(self.epoch, self.pointers.rank().fragment)
    }

    /// Whether the final tree is in service, and no neighbour of the same [`Generation`] needs more of this node to serve it too.
    pub fn is_finished(&self) -> bool {
        self.stage() == Some(Stage::Final) && self.pointers.has_passed_switch_on()
    }

    /// The peer that this node's pointer leads to. The pointers alone always form a forest too.
    pub(super) fn parent(&self) -> Option<NodeId> {
        self.pointers.parent()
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

    /// The run must have been set aside, and the flushes sent.
    pub(super) fn record(&self) -> TreeRecord {
        TreeRecord {
            demand: self.demand,
            own_basis: self.own_basis,
            links: self.links.values().copied().collect(),
            epoch: self.epoch,
            finished_on: self.finished_on,
            served: self.served.clone().map(|served| (served.epoch, served.stage, served.outcome)),
            served_under: self.served_under,
            pointers: self.pointers.record(),
        }
    }

    pub(super) fn restore(tree: TreeId, id: NodeId, record: TreeRecord) -> Self {
        Self {
            own_basis: record.own_basis,
            links: record.links.into_iter().map(|link| (link.peer, link)).collect(),
            epoch: record.epoch,
            finished_on: record.finished_on,
            pointers: Pointers::restore(record.pointers),
            served: record.served.map(|(epoch, stage, outcome)| Served { epoch, stage, outcome }),
            served_under: record.served_under,
            ..Self::new(tree, id, 0, record.demand, record.own_basis.settings)
        }
    }
}
