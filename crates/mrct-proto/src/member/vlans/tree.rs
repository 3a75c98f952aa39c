//! One VLAN at one node: its tree, its links, and which of the two trees its ports follow.

use std::collections::{BTreeMap, BTreeSet};

use super::link::VlanLink;
use crate::{
    member::instance::TreeInstance,
    model::{Epoch, Link, NodeId, PortId, Tagging, TreeId},
    wire::record::VlanRecord,
};

/// What a bridge has in one VLAN.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VlanMembers {
    /// The ports that are in the VLAN and have carrier, whatever they lead to.
    pub ports: BTreeMap<PortId, Tagging>,
    /// The host itself has an address in the VLAN.
    pub has_address: bool,
}

/// One node's part in the tree of one VLAN.
#[derive(Debug, Default)]
pub struct VlanTree {
    /// This outlasts the listing for as long as the ports follow it. There is none for a VLAN that only a neighbour lists.
    pub(crate) instance: Option<TreeInstance>,
    pub(crate) members: VlanMembers,
    pub(crate) is_listed: bool,
    /// The last epoch of the common tree in which some node was found not to list the VLAN.
    pub(crate) objected_in: Option<Epoch>,
    pub(crate) is_followed: bool,
    pub(crate) is_terminal: bool,
    pub(crate) links: BTreeMap<NodeId, VlanLink>,
    /// The links' ports that the last poll has opened for the VLAN. It is `None` if the common tree alone decides that.
    pub(crate) open: Option<BTreeSet<PortId>>,
}

impl VlanTree {
    /// The VLAN's epochs, trees and open links.
    pub fn instance(&self) -> Option<&TreeInstance> {
        self.instance.as_ref()
    }

    /// Whether the VLAN's frames follow this tree, and not the common one.
    pub fn is_followed(&self) -> bool {
        self.is_followed
    }

    /// Whether this node has a guest or an address in the VLAN.
    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// The neighbours whose links carry the VLAN at both ends.
    pub fn neighbours(&self) -> impl Iterator<Item = NodeId> {
        self.links.iter().filter(|(_, link)| link.is_carrying()).map(|(&peer, _)| peer)
    }

    /// Whether no node that has had a say in this epoch of the common tree lacks the VLAN in its list.
    pub(crate) fn is_unanimous(&self, epoch: Epoch) -> bool {
        self.is_listed && self.objected_in != Some(epoch)
    }

    /// Whether the VLAN's tree has this end of a link open, whether or not the ports follow it.
    pub(crate) fn has_open(&self, peer: NodeId) -> bool {
        self.instance.as_ref().is_some_and(|instance| instance.has_open(peer))
    }

    /// Whether the peer may have opened its end by a permit for this port of ours.
    pub(crate) fn may_be_open(&self, port: PortId, peer: NodeId) -> bool {
        self.links.get(&peer).is_some_and(|link| link.permits.may_be_in_use(port))
    }

    /// The peer's permit, which shows that its ports follow this tree.
    pub(crate) fn permit_from(&self, peer: NodeId) -> Option<PortId> {
        self.links.get(&peer)?.permits.received()
    }

    /// The instance, if what the peer says now is meant for the link as that has it.
    pub(crate) fn instance_towards(&mut self, peer: NodeId) -> Option<&mut TreeInstance> {
        self.instance.as_mut().filter(|_| self.links.get(&peer).is_some_and(VlanLink::is_current))
    }

    /// Begins a new epoch with a link as it now is, provided that it carries the VLAN.
    pub(crate) fn bring_up(&mut self, link: Link, is_degraded: bool) {
        let Some(instance) = &mut self.instance else { return };
        if self.links.get(&link.peer).is_some_and(VlanLink::is_carrying) {
            instance.handle_link_up(link, is_degraded);
        }
    }

    /// Begins a new epoch without a link, if it was one of the VLAN's.
    pub(crate) fn take_down(&mut self, peer: NodeId) {
        if let Some(instance) = &mut self.instance {
            instance.handle_link_down(peer);
        }
    }

    pub(crate) fn record(&self) -> VlanRecord {
        VlanRecord {
            tree: self.instance.as_ref().map(TreeInstance::record),
            ports: self.members.ports.clone(),
            has_address: self.members.has_address,
            is_listed: self.is_listed,
            objected_in: self.objected_in,
            is_followed: self.is_followed,
            links: self.links.iter().map(|(&peer, link)| (peer, link.record())).collect(),
            open_ports: self.open.clone(),
        }
    }

    pub(crate) fn restore(vlan: u16, id: NodeId, record: VlanRecord) -> Self {
        Self {
            is_terminal: record.tree.as_ref().is_some_and(|tree| tree.demand > 0),
            instance: record.tree.map(|tree| TreeInstance::restore(TreeId(vlan), id, tree)),
            members: VlanMembers { ports: record.ports, has_address: record.has_address },
            is_listed: record.is_listed,
            objected_in: record.objected_in,
            is_followed: record.is_followed,
            links: record.links.into_iter().map(|(peer, link)| (peer, VlanLink::restore(link))).collect(),
            open: record.open_ports,
        }
    }
}
