//! A node's life across changes: one run an epoch, on the links that are up.
//!
//! Any change to a node's links or settings moves it to a later epoch, and a frame of a later epoch
//! pulls the receiver along. So a node has one set of links in an epoch, and a run can finish only
//! if both ends of each link count it.
//!
//! A node begins an epoch on its own settings, and begins it again on any lesser [`Basis`] that it
//! hears of. Only the run on the least can finish, since the node that has it joins no other.

use std::collections::{BTreeMap, BTreeSet};

use super::{handover::Handover, patch::Patch};
use crate::{
    model::{Basis, Epoch, Fault, Frame, Link, NodeId, Outcome, Port, Round, Settings, Stage, Vertex, Violation},
    synchronizer::Synchronizer,
};

/// A neighbour broke the protocol. The member has dropped its link; the caller closes the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("node {peer} {violation}")]
pub struct Misconduct {
    /// The offender.
    pub peer: NodeId,
    /// What it did.
    pub violation: Violation,
}

/// The tree that carries traffic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Served {
    /// When it was agreed.
    pub epoch: Epoch,
    /// Whether a refined one follows.
    pub stage: Stage,
    /// The tree.
    pub outcome: Outcome,
}

/// One node of a changing network.
#[derive(Debug)]
pub struct Member {
    id: NodeId,
    demand: u32,
    settings: Settings,
    /// The settings of the neighbours that can run no others.
    pinned: Option<Settings>,
    links: BTreeMap<NodeId, Link>,
    epoch: Epoch,
    /// Started on first use, so that changes which come together cost one epoch.
    run: Option<Run>,
    open: BTreeSet<NodeId>,
    served: Option<Served>,
    patch: Option<Patch>,
    starts_patches: bool,
    path_changes: u64,
}

#[derive(Debug)]
struct Run {
    basis: Basis,
    synchronizer: Synchronizer,
    /// By stage.
    handovers: [Handover; 2],
}

impl Member {
    /// A member with no link up. It needs nothing from an earlier life.
    pub fn new(id: NodeId, demand: u32, settings: Settings) -> Self {
        Self {
            id,
            demand,
            settings,
            pinned: None,
            links: BTreeMap::new(),
            epoch: Epoch(1),
            run: None,
            open: BTreeSet::new(),
            served: None,
            patch: None,
            starts_patches: false,
            path_changes: 0,
        }
    }

    /// Has this member, when it loses the link to its parent, seek a spare link to carry traffic until
    /// the next tree is agreed. Every member helps others in that.
    pub fn start_patches(&mut self) {
        self.starts_patches = true;
    }

    /// Whether the loss of this link would set a patch going, at one of its ends.
    pub(super) fn would_patch(&self, peer: NodeId) -> bool {
        self.starts_patches && self.open.contains(&peer)
    }

    /// A link came up, or both ends are changing its weight.
    pub fn handle_link_up(&mut self, link: Link) {
        self.links.insert(link.peer, link);
        self.abandon_run();
    }

    /// A link's connection ended. This must come before a new connection to the same peer is used.
    pub fn handle_link_down(&mut self, peer: NodeId) {
        if self.links.remove(&peer).is_some() {
            self.open.remove(&peer);
            self.abandon_run();
            if let Some(patch) = self.patch.as_mut().filter(|_| self.starts_patches) {
                patch.handle_loss(peer, &self.links);
            }
        }
    }

    /// Takes a new demand and new settings.
    pub fn reconfigure(&mut self, demand: u32, settings: Settings) {
        if (demand, settings) != (self.demand, self.settings) {
            (self.demand, self.settings) = (demand, settings);
            self.abandon_run();
        }
    }

    /// Holds the runs to the settings of rigid neighbours. It changes only as their links do.
    pub(super) fn pin(&mut self, settings: Option<Settings>) {
        if std::mem::replace(&mut self.pinned, settings) != settings {
            self.abandon_run();
        }
    }

    fn own_basis(&self) -> Basis {
        Basis { is_pinned: self.pinned.is_some(), settings: self.pinned.unwrap_or(self.settings) }
    }

    /// The settings of the current run.
    pub fn basis(&self) -> Basis {
        self.run.as_ref().map_or_else(|| self.own_basis(), |run| run.basis)
    }

    /// Whether to follow a neighbour to this run, the rigid neighbours must be left.
    pub(super) fn is_outranked(&self, epoch: Epoch, basis: Basis) -> bool {
        self.pinned.is_some() && epoch >= self.epoch && basis.precedes(&self.own_basis())
    }

    fn abandon_run(&mut self) {
        if self.run.take().is_some() {
            self.epoch.0 = self.epoch.0.saturating_add(1);
        }
    }

    /// Starts on `basis` if there is none yet.
    fn current_run(&mut self, basis: Basis) -> &mut Run {
        self.run.get_or_insert_with(|| {
            let vertex = Vertex::new(self.id, self.demand, basis.settings, self.links.values().copied().collect());
            Run { basis, synchronizer: Synchronizer::new(vertex), handovers: Default::default() }
        })
    }

    /// Takes a frame. Epochs above `ceiling` are refused, so that a liar cannot use them all up;
    /// the caller lets it rise with time. The peer must have the same settings.
    pub fn handle_frame(&mut self, peer: NodeId, frame: Frame, ceiling: Epoch) -> Result<(), Misconduct> {
        self.handle_frame_on(self.own_basis(), peer, frame, ceiling)
    }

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
                self.run_of(epoch, basis, peer, ceiling)?.map(|(run, port)| run.synchronizer.handle_batch(port, batch))
            }
            Frame::Ready(epoch, stage) => self.run_of(epoch, basis, peer, ceiling)?.map(|(run, port)| {
                Violation::Unexpected("ready").unless(run.handovers[stage as usize].handle_ready(peer), port)
            }),
            Frame::Patch(tree, step) => {
                if let Some(patch) = &mut self.patch {
                    let was_done = patch.done;
                    patch.handle(peer, tree, step, &self.links, &mut self.open);
                    self.path_changes += u64::from(patch.done != was_done);
                }
                None
            }
        };
        handled.unwrap_or(Ok(())).map_err(|fault| self.blame(fault))
    }

    /// Moves on to `epoch` if it is later, and returns its run and the peer's port, unless that run is over.
    fn run_of(
        &mut self,
        epoch: Epoch,
        basis: Basis,
        peer: NodeId,
        ceiling: Epoch,
    ) -> Result<Option<(&mut Run, Port)>, Misconduct> {
        if epoch < self.epoch {
            return Ok(None);
        }
        if epoch > self.epoch {
            if epoch > ceiling {
                return Err(self.expel(peer, Violation::OutOfRange("an epoch")));
            }
            self.epoch = epoch;
            self.run = None;
        }
        let mut least = self.basis();
        if basis.precedes(&least) {
            // No honest neighbour has a lesser basis once a run has got this far.
            if self.stage().is_some() {
                return Err(self.expel(peer, Violation::Unexpected("change of settings")));
            }
            (self.run, least) = (None, basis);
        }
        let run = self.current_run(least);
        Ok(run.synchronizer.node().vertex().port_to(peer).filter(|_| basis == least).map(|port| (run, port)))
    }

    /// Does all that is due and adds the frames to `out`. `pace` is as in [`Synchronizer::poll`].
    ///
    /// The caller must bring its ports in line with [`Self::open_links`] before it sends them.
    /// After an error it polls again.
    pub fn poll(&mut self, pace: Round, out: &mut Vec<(NodeId, Frame)>) -> Result<(), Misconduct> {
        self.poll_patch(out);
        let epoch = self.epoch;
        let peers: Vec<NodeId> = self.links.keys().copied().collect();
        let transmit = |port: Port, batch| out.push((peers[port.index()], Frame::Rounds(epoch, batch)));
        self.current_run(self.own_basis()).synchronizer.poll(pace, transmit).map_err(|fault| self.blame(fault))?;

        let Some(Run { synchronizer, handovers, .. }) = &mut self.run else { return Ok(()) };
        let node = synchronizer.node();
        let newest =
            (node.outcome().map(|tree| (Stage::Final, tree))).or(node.paper_tree().map(|tree| (Stage::Interim, tree)));
        let Some((stage, tree)) = newest else { return Ok(()) };
        let handover = &mut handovers[stage as usize];
        if handover.complete || synchronizer.has_unsent() {
            return Ok(());
        }
        self.patch = None;
        let to_tell = handover.advance(tree, &mut self.open);
        out.extend(to_tell.into_iter().map(|peer| (peer, Frame::Ready(epoch, stage))));
        if handover.complete {
            self.served = Some(Served { epoch, stage, outcome: tree.clone() });
            self.patch = Some(Patch::new(epoch, stage, tree));
            self.path_changes += 1;
        }
        Ok(())
    }

    /// The part of [`Self::poll`] that mends the served tree, for a caller that holds the new run back.
    pub fn poll_patch(&mut self, out: &mut Vec<(NodeId, Frame)>) {
        out.extend(self.patch.iter_mut().flat_map(|patch| patch.outbox.drain(..)));
    }

    /// How often traffic has been put on new paths, by a tree or a patch.
    pub fn path_changes(&self) -> u64 {
        self.path_changes
    }

    /// Starts refinement if the paper's tree is being served and waits for it; then poll again.
    /// It is a separate call so that the caller can restore traffic first.
    pub fn refine(&mut self) -> bool {
        self.run
            .as_mut()
            .is_some_and(|run| run.handovers[Stage::Interim as usize].complete && run.synchronizer.refine())
    }

    fn blame(&mut self, fault: Fault) -> Misconduct {
        let peer = self.links.keys().nth(fault.port.index()).copied().unwrap_or(self.id);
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

    pub(super) fn id(&self) -> NodeId {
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

    /// The peers to which this end lets traffic pass. Links open at both ends always form a forest.
    pub fn open_links(&self) -> &BTreeSet<NodeId> {
        &self.open
    }

    /// The last tree agreed, perhaps in an earlier epoch.
    pub fn served(&self) -> Option<&Served> {
        self.served.as_ref()
    }

    /// The stage of the served tree, if that is of the current epoch.
    pub fn stage(&self) -> Option<Stage> {
        self.served.as_ref().filter(|served| served.epoch == self.epoch).map(|served| served.stage)
    }
}
