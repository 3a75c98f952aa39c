//! What all of a node's trees have in common: their frames, their moves and their flushes.

use std::time::Duration;

use super::state::StateMachine;
use crate::{
    member::instance::{Misconduct, TreeInstance},
    model::{
        Epoch, Frame, NodeId, TreeId, TreeNotice,
        moves::{Move, RootRequest},
    },
};

impl StateMachine {
    /// The common tree's instance, and then those of the VLANs.
    pub(super) fn instances_mut(&mut self) -> impl Iterator<Item = &mut TreeInstance> {
        let of_vlans = self.vlans.values_mut().filter_map(|tree| tree.instance.as_mut());
        [&mut self.instance].into_iter().chain(of_vlans)
    }

    /// The instance for a peer's rounds, moves and flushes in a tree. There is none if they are to be dropped.
    fn instance_towards(&mut self, tree: TreeId, peer: NodeId) -> Option<&mut TreeInstance> {
        if tree == TreeId::COMMON {
            return Some(&mut self.instance);
        }
        self.vlans.get_mut(&tree.0)?.instance_towards(peer)
    }

    /// Takes a frame from a link's connection. `ceiling` is as in [`TreeInstance::handle_frame`].
    pub fn handle_frame(
        &mut self,
        now: Duration,
        peer: NodeId,
        frame: Frame,
        ceiling: Epoch,
    ) -> Result<(), Misconduct> {
        // The peer may have sent this before it knew our new terms, and so count the link differently.
        if self.handle_for_pause(now, peer, None) || self.terms(peer).is_none_or(|it| it.awaits_acknowledgement()) {
            return Ok(());
        }
        let Frame { tree, epoch, .. } = frame;
        let Some(instance) = self.instance_towards(tree, peer) else { return Ok(()) };
        let handled = instance.handle_frame(peer, frame, ceiling);
        if tree == TreeId::COMMON && epoch == instance.epoch() && instance.link(peer).is_some() {
            self.count_objections(peer);
        }
        self.conclude(now, handled)
    }

    pub(super) fn handle_tree_notice(
        &mut self,
        now: Duration,
        peer: NodeId,
        (tree, notice): (TreeId, TreeNotice),
        ceiling: Epoch,
    ) -> Result<(), Misconduct> {
        let takes_permits = tree == TreeId::COMMON && self.discovery.is_on();
        match (notice, self.instance_towards(tree, peer)) {
            (TreeNotice::Move(message), Some(instance)) => {
                let is_mending = instance.handle_move(peer, message, ceiling)?;
                self.pace_run_by(now, message, is_mending);
            }
            (TreeNotice::Flush { is_for_mend }, Some(instance)) => {
                instance.handle_flush(peer, is_for_mend);
                if is_for_mend {
                    self.timer.give_head_start(now);
                }
            }
            (TreeNotice::Move(_) | TreeNotice::Flush { .. }, None) => {}
            (TreeNotice::Permit(_) | TreeNotice::Closed, _) if takes_permits => {
                self.handle_permit_notice(peer, notice)?;
            }
            _ => self.handle_vlan_notice(peer, tree, notice)?,
        }
        Ok(())
    }

    /// A mend holds the run back, and a switch lets it go on.
    ///
    /// Two parts that have just merged may each be switching to a tree of their own. Their roots then take the root role
    /// from each other, which looks like a mend from between them, until our run tells them that both trees are outdated.
    fn pace_run_by(&mut self, now: Duration, message: Move, is_mending: bool) {
        if is_mending {
            self.timer.give_head_start(now);
        } else if matches!(message, Move::RequestRoot(RootRequest { switch: Some(_), .. })) {
            self.timer.end_head_start();
        }
    }

    /// Whether any tree has this end of a link open.
    pub(super) fn is_in_any_tree(&self, peer: NodeId) -> bool {
        self.instance.has_open(peer) || self.vlans.values().any(|tree| tree.has_open(peer))
    }
}
