//! Decides which of the ports that have discovered cables are open, and exchanges the permits for that.

use std::collections::BTreeSet;

use super::state::StateMachine;
use crate::{
    member::{
        discovery::{Segment, SegmentRole},
        instance::Misconduct,
    },
    model::{NodeId, Notice, PortId, TreeId, TreeNotice},
};

/// What a designated port must do about members that may still be open, although the tree has closed their links.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Withdrawal {
    /// There is no such member.
    None,
    /// It is the only member, so to close our own port closes its link.
    ClosesPort,
    /// It may be joined to other members whatever our port does. So we act as if its link were still open: we open nothing
    /// new, and say nothing of the tree, until it has confirmed.
    HoldsTree,
}

impl Withdrawal {
    /// `is_unwanted` says of a member that it may be open, although the tree has closed its link.
    pub fn of(segment: &Segment, is_unwanted: impl Fn(NodeId) -> bool) -> Self {
        if !segment.peers.keys().copied().any(is_unwanted) {
            Self::None
        } else if segment.peers.len() == 1 {
            Self::ClosesPort
        } else {
            Self::HoldsTree
        }
    }
}

impl StateMachine {
    pub(super) fn handle_permit_notice(&mut self, peer: NodeId, notice: TreeNotice) -> Result<(), Misconduct> {
        if self.peer_terms(peer).is_none() {
            return Ok(());
        }
        let permits = self.discovery.permits.entry(peer).or_default();
        if let TreeNotice::Permit(port) = notice {
            if permits.handle_permit(port) {
                self.notices.push((peer, Notice::Tree(TreeId::COMMON, TreeNotice::Closed)));
            }
            return Ok(());
        }
        // Our port may have stayed open for other members, and learned this one's hosts until now.
        self.path_changes += 1;
        permits.handle_confirmation().map_err(|violation| Misconduct { peer, violation })
    }

    fn withdrawal(&self, port: PortId, segment: &Segment) -> Withdrawal {
        Withdrawal::of(segment, |peer| self.discovery.may_be_open(port, peer) && self.open_port(peer) != Some(port))
    }

    /// Brings the open ports and the permits in line with the tree. Returns whether the tree's moves may be sent.
    pub(super) fn settle_permits(&mut self, out: &mut Vec<(NodeId, Notice)>) -> bool {
        let segments = || self.discovery.segments.iter().map(|(&port, segment)| (port, segment));
        let is_held = segments().any(|(port, segment)| self.withdrawal(port, segment) == Withdrawal::HoldsTree)
            || self.do_vlans_hold_common_tree();
        let mut open = BTreeSet::new();
        // The designated ports on which a new permit may be given.
        let mut free = BTreeSet::new();
        for (port, segment) in segments() {
            let withdrawal = self.withdrawal(port, segment);
            let is_open = match segment.role {
                SegmentRole::Designated => withdrawal != Withdrawal::ClosesPort,
                SegmentRole::Member => {
                    self.is_permitted(port, segment) && (!is_held || self.discovery.open.contains(&port))
                }
                SegmentRole::Guarded | SegmentRole::Verifying => false,
            };
            if is_open {
                open.insert(port);
            }
            if segment.role == SegmentRole::Designated && withdrawal == Withdrawal::None && !is_held {
                free.insert(port);
            }
        }
        self.discovery.open = open;
        for peer in self.discovery.roster.neighbours.keys().copied().collect::<Vec<_>>() {
            let wanted = self.open_port(peer);
            let permits = self.discovery.permits.entry(peer).or_default();
            let permit = wanted.filter(|port| free.contains(port) || permits.given() == Some(*port));
            if permits.give(permit) {
                out.push((peer, Notice::Tree(TreeId::COMMON, TreeNotice::Permit(permit))));
            }
        }
        !is_held
    }

    /// Whether a member may open. A pointer closes no cycle, whatever the parent makes of it, so a child need not wait
    /// for its permit. But the two ends of a link with several cables could then open one each.
    fn is_permitted(&self, port: PortId, segment: &Segment) -> bool {
        segment.peers.iter().any(|(&peer, designated)| {
            let permit = self.discovery.permits.get(&peer).and_then(|permits| permits.received());
            let has_one_cable = self.neighbours.get(&peer).is_some_and(|neighbour| neighbour.cables.count() == 1);
            let is_child = self.instance.parent() == Some(peer) && has_one_cable;
            self.open_port(peer) == Some(port) && (is_child || permit == Some(designated.far.port))
        })
    }
}
