//! Decides which links are open. The pointers decide that, unless a rigid node takes part in the network.

use std::{collections::BTreeSet, mem};

use serde::{Deserialize, Serialize};

use super::{
    pointers::{Effects, Pointers},
    target::Target,
};
use crate::{
    compat::{Handover, Interlock},
    model::{
        Epoch, NodeId,
        moves::{Move, Rank},
    },
};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Forwarding {
    pub(super) pointers: Pointers,
    interlock: Interlock,
    /// The neighbours to which this end of the link carries traffic.
    open: BTreeSet<NodeId>,
}

impl Forwarding {
    /// `incarnation` must differ each time that the node starts.
    pub fn new(id: NodeId, incarnation: u64) -> Self {
        Self { pointers: Pointers::new(id, incarnation), interlock: Interlock::new(), open: BTreeSet::new() }
    }

    pub fn open(&self) -> &BTreeSet<NodeId> {
        &self.open
    }

    pub fn parent(&self) -> Option<NodeId> {
        self.pointers.parent()
    }

    pub fn rank(&self) -> Rank {
        self.pointers.rank()
    }

    pub fn target(&self) -> Option<&Target> {
        self.pointers.target()
    }

    /// Whether the open links are those of the target, so that the switch is over at this node.
    pub fn is_on_target(&self) -> bool {
        self.pointers.is_on_target() && self.pointers.open().eq(self.open.iter().copied())
    }

    /// A link to a neighbour that has pointers has come up, or its weight or its health has changed.
    pub fn handle_link_up(&mut self, peer: NodeId, is_degraded: bool) {
        self.pointers.handle_link_up(peer, is_degraded);
        if self.interlock.add_neighbour(peer) {
            self.pointers.effects.moves.push((peer, Move::FollowsPointers(self.interlock.follows_pointers())));
            self.advance();
        }
    }

    /// That neighbour knows of backups too.
    pub fn share_backups_with(&mut self, peer: NodeId) {
        self.pointers.share_backups_with(peer);
    }

    /// A link to any neighbour has gone down, and that has begun `epoch`.
    pub fn handle_link_down(&mut self, peer: NodeId, epoch: Epoch) {
        self.open.remove(&peer);
        self.interlock.remove_neighbour(peer);
        // These moves were meant for the connection that has ended, and must not go out on the next one.
        self.pointers.effects.moves.retain(|&(to, _)| to != peer);
        self.pointers.handle_link_down(peer, epoch);
        self.advance();
    }

    /// Takes a neighbour's move. [`Self::advance`] must follow.
    pub fn handle_move(&mut self, peer: NodeId, message: Move) {
        let Move::FollowsPointers(follows) = message else {
            return self.pointers.handle_move(peer, message);
        };
        self.interlock.set_neighbour(peer, follows);
        // The pointers may have joined across this link long ago, but the hosts behind it appear only now.
        if follows && self.pointers.open().any(|open| open == peer) {
            self.pointers.effects.hosts_moved_behind.push(peer);
        }
    }

    /// A new epoch has begun, so the tree that was agreed last is no longer the one to switch to.
    pub fn forget_target(&mut self) {
        self.pointers.set_target(None);
    }

    /// The node has learned a tree that was agreed without any rigid node.
    pub fn switch_to(&mut self, target: Target) {
        self.follow_pointers(true);
        self.pointers.set_target(Some(target));
        self.advance();
    }

    /// The node has learned a tree that was agreed with a rigid node. Returns the neighbours to send `Ready` to.
    pub fn hand_over(&mut self, handover: &mut Handover, tree_neighbours: BTreeSet<NodeId>) -> Vec<NodeId> {
        self.follow_pointers(false);
        handover.advance(tree_neighbours, &mut self.open)
    }

    /// Changes between the pointers and the handover. Neither knows what the other has opened, so every link closes.
    fn follow_pointers(&mut self, follows: bool) {
        if self.interlock.follows_pointers() == follows {
            return;
        }
        self.interlock.set_own(follows);
        self.open.clear();
        self.pointers.effects.must_flush = true;
        for peer in self.interlock.neighbours() {
            self.pointers.effects.moves.push((peer, Move::FollowsPointers(follows)));
        }
    }

    /// Makes every move that is due, and opens and closes links to match.
    pub fn advance(&mut self) {
        self.pointers.advance();
        if self.interlock.follows_pointers() {
            self.open = self.pointers.open().filter(|&peer| self.interlock.may_open(peer)).collect();
        }
    }

    /// What has come of the calls so far. The ports must match [`Self::open`] before the moves are sent.
    pub fn take_effects(&mut self) -> Effects {
        let effects = mem::take(&mut self.pointers.effects);
        if self.interlock.follows_pointers() {
            return effects;
        }
        // The pointers move no traffic for now, so no learned address has become wrong by them.
        Effects { moves: effects.moves, ..Effects::default() }
    }
}
