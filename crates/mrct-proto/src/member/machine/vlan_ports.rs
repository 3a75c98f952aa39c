//! Decides which of the links' ports pass each VLAN that has a tree of its own, and exchanges the permits for that.
//!
//! At the end of a configured link, and at a member's port, a permit says only that the node follows the VLAN's tree. A
//! designated port stays open for the hosts on its segment. So its permit names it only while the tree has the link open, just
//! as in the common tree, and only while every member follows the VLAN's tree. Members that followed different trees would be
//! joined by their switch, whatever our own port did.

use std::collections::BTreeSet;

use super::{permits::Withdrawal, state::StateMachine};
use crate::{
    member::{
        discovery::{Segment, SegmentRole},
        vlans::VlanTree,
    },
    model::{NodeId, PortId, TreeNotice},
};

impl StateMachine {
    /// The VLANs that do not simply follow [`Self::open_ports`], each with the links' ports that pass it in place of those.
    pub fn vlan_ports(&self) -> impl Iterator<Item = (u16, &BTreeSet<PortId>)> {
        self.vlans.iter().filter_map(|(&vlan, tree)| Some((vlan, tree.open.as_ref()?)))
    }

    /// Whether a discovered port passes any frames at all.
    pub(super) fn is_open_for_any(&self, port: PortId) -> bool {
        self.discovery.open.contains(&port) || self.vlan_ports().any(|(_, open)| open.contains(&port))
    }

    fn has_permits_out(tree: &VlanTree, port: PortId) -> bool {
        tree.links.values().any(|link| link.permits.may_be_in_use(port))
    }

    /// Whether some member of a segment may open its port by the common tree.
    fn has_common_member(&self, tree: &VlanTree, segment: &Segment) -> bool {
        segment.peers.keys().any(|&peer| self.instance.link(peer).is_some() && tree.permit_from(peer).is_none())
    }

    /// A member whose link has just come up opens by the common tree once it has our moves. So it must not have them
    /// while other members may be open by a VLAN's tree.
    pub(super) fn do_vlans_hold_common_tree(&self) -> bool {
        let mut designated = self.discovery.segments.iter().filter(|(_, it)| it.is_designated() && it.peers.len() > 1);
        designated.any(|(&port, segment)| {
            self.vlans.values().any(|tree| Self::has_permits_out(tree, port) && self.has_common_member(tree, segment))
        })
    }

    /// Brings a VLAN's open ports and its permits in line with the tree that it follows. Returns whether the moves of its own
    /// tree may be sent.
    pub(super) fn settle_vlan_ports(&self, tree: &mut VlanTree, out: &mut Vec<(NodeId, TreeNotice)>) -> bool {
        let mut is_held = false;
        let mut open = BTreeSet::new();
        // The designated ports on which permits may stay, and those on which new ones may be given.
        let mut in_step = BTreeSet::new();
        let mut free = BTreeSet::new();
        for (&port, segment) in self.discovery.segments.iter().filter(|(_, segment)| segment.is_designated()) {
            let is_wanted = |peer| tree.has_open(peer) && self.port_to(peer) == Some(port);
            let withdrawal = Withdrawal::of(segment, |peer| tree.may_be_open(port, peer) && !is_wanted(peer));
            is_held |= withdrawal == Withdrawal::HoldsTree;
            if !tree.is_followed || self.has_common_member(tree, segment) {
                continue;
            }
            in_step.insert(port);
            if segment.role == SegmentRole::Designated && withdrawal != Withdrawal::ClosesPort {
                open.insert(port);
            }
            if segment.role == SegmentRole::Designated && withdrawal == Withdrawal::None {
                free.insert(port);
            }
        }
        for (&peer, neighbour) in &self.neighbours {
            if neighbour.terms().is_none() {
                continue;
            }
            let port = neighbour.port().filter(|_| tree.is_followed);
            let was_open = |port| tree.open.as_ref().is_some_and(|open| open.contains(&port));
            let permit = match port {
                Some(port) if self.is_designated(port) => {
                    let is_given = tree.links.get(&peer).is_some_and(|link| link.permits.given() == Some(port));
                    let may_give = is_given || (free.contains(&port) && !is_held);
                    (tree.has_open(peer) && in_step.contains(&port) && may_give).then_some(port)
                }
                Some(port) => {
                    if tree.has_open(peer) && self.has_permit(tree, peer, port) && (!is_held || was_open(port)) {
                        open.insert(port);
                    }
                    Some(port)
                }
                None => None,
            };
            let says_it_follows = tree.is_followed && neighbour.choice().is_some();
            let permit = permit.or(says_it_follows.then_some(TreeNotice::NO_PORT));
            if tree.links.entry(peer).or_default().permits.give(permit) {
                out.push((peer, TreeNotice::Permit(permit)));
            }
        }
        self.confirm_withdrawals(tree, out);
        tree.open = if tree.is_followed { Some(open) } else { self.common_ports_without_permits(tree) };
        !is_held
    }

    pub(super) fn is_designated(&self, port: PortId) -> bool {
        self.discovery.segments.get(&port).is_some_and(Segment::is_designated)
    }

    /// A member's permit must be for the very cable that it would open.
    fn has_permit(&self, tree: &VlanTree, peer: NodeId, port: PortId) -> bool {
        let Some(permit) = tree.permit_from(peer) else { return false };
        let designated = self.discovery.segments.get(&port).and_then(|segment| segment.peers.get(&peer));
        designated.is_none_or(|designated| designated.far.port == permit)
    }

    /// A member that we confirm to may open by the common tree, so it must wait until the other members have closed.
    fn confirm_withdrawals(&self, tree: &mut VlanTree, out: &mut Vec<(NodeId, TreeNotice)>) {
        let owed = tree.links.iter().filter(|(_, link)| link.owed_confirmations > 0);
        for peer in owed.map(|(&peer, _)| peer).collect::<Vec<_>>() {
            let port = self.port_to(peer).filter(|&port| self.is_designated(port));
            if tree.permit_from(peer).is_none() && port.is_some_and(|port| Self::has_permits_out(tree, port)) {
                continue;
            }
            for _ in 0..std::mem::take(&mut tree.links.entry(peer).or_default().owed_confirmations) {
                out.push((peer, TreeNotice::Closed));
            }
        }
    }

    /// The common tree's open ports, but for those whose far ends may still be open by the VLAN's own tree. It is `None` if
    /// there is no such far end.
    fn common_ports_without_permits(&self, tree: &VlanTree) -> Option<BTreeSet<PortId>> {
        let mut unconfirmed = tree.links.iter().filter(|(_, link)| link.permits.is_any_in_use()).peekable();
        unconfirmed.peek()?;
        let mut open: BTreeSet<PortId> = self.open_ports().collect();
        for (&peer, link) in unconfirmed {
            open.retain(|&port| self.port_to(peer) != Some(port) && !link.permits.may_be_in_use(port));
        }
        Some(open)
    }
}
