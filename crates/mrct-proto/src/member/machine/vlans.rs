//! Runs the VLANs' own trees beside the common one, and decides which of the two each VLAN follows.

use std::collections::BTreeMap;

use super::state::StateMachine;
use crate::{
    member::{
        instance::{Misconduct, TreeInstance},
        neighbour::Neighbour,
        vlans::{VlanMembers, VlanTree, id_mask},
    },
    model::{Frame, MAX_VLAN_TREES, NodeId, Notice, PortId, Round, Stage, TreeId, TreeNotice, VLAN_IDS, Violation},
    wiring::PortUse,
};

impl StateMachine {
    /// Lists the VLANs that are to have trees of their own, each with what the bridge has in it now. Only the first
    /// [`MAX_VLAN_TREES`] count. The caller must be able to carry out [`Self::vlan_ports`].
    pub fn set_vlan_trees(&mut self, mut listed: BTreeMap<u16, VlanMembers>) {
        listed.retain(|vlan, _| VLAN_IDS.contains(vlan));
        let listed: BTreeMap<u16, VlanMembers> = listed.into_iter().take(MAX_VLAN_TREES).collect();
        if !self.vlans.iter().filter(|(_, tree)| tree.is_listed).map(|(vlan, _)| vlan).eq(listed.keys()) {
            // Only a run of the common tree can show whether every node has the same list.
            self.instance.abandon_run();
            self.guard.set_own_tree_vlans(listed.keys().copied().collect());
        }
        for (vlan, tree) in &mut self.vlans {
            tree.is_listed = listed.contains_key(vlan);
        }
        for (place, (vlan, members)) in listed.into_iter().enumerate() {
            let tree = self.vlans.entry(vlan).or_default();
            tree.is_listed = true;
            tree.members = members;
            let instance = tree.instance.get_or_insert_with(|| {
                // A tree that is made anew has forgotten its ranks, just as a node that restarts has.
                self.vlan_trees_made += 1;
                let incarnation = self.prober.probing.session ^ self.vlan_trees_made.rotate_left(32);
                TreeInstance::new(TreeId(vlan), self.instance.id(), incarnation, 0, self.instance.settings())
            });
            instance.mask_ids(id_mask(place));
        }
    }

    /// The VLANs that are listed, and those that were and still follow their own trees.
    pub fn vlan_trees(&self) -> impl Iterator<Item = (u16, &VlanTree)> {
        self.vlans.iter().filter(|(_, tree)| tree.instance.is_some()).map(|(&vlan, tree)| (vlan, tree))
    }

    /// One of [`Self::vlan_trees`].
    pub fn vlan_tree(&self, vlan: u16) -> Option<&VlanTree> {
        self.vlans.get(&vlan).filter(|tree| tree.instance.is_some())
    }

    /// Takes a notice of what the peer's end does with a VLAN.
    pub(super) fn handle_vlan_notice(
        &mut self,
        peer: NodeId,
        TreeId(vlan): TreeId,
        notice: TreeNotice,
    ) -> Result<(), Misconduct> {
        let blame = |violation| Misconduct { peer, violation };
        let Some(neighbour) = self.neighbours.get(&peer).filter(|it| it.terms().is_some()) else { return Ok(()) };
        if !VLAN_IDS.contains(&vlan) {
            return Err(blame(Violation::Unexpected("notice")));
        }
        let tree = self.vlans.entry(vlan).or_default();
        let link = tree.links.entry(peer).or_default();
        match notice {
            TreeNotice::Carries(tagging) => {
                link.theirs = tagging;
                self.notices.push((peer, Notice::Tree(TreeId(vlan), TreeNotice::Seen)));
                tree.take_down(peer);
                offer_link(tree, neighbour);
            }
            TreeNotice::Seen => link.handle_acknowledgement().map_err(blame)?,
            TreeNotice::Unanimous(is_unanimous) => link.they_are_unanimous = is_unanimous,
            TreeNotice::Permit(port) => {
                let must_confirm = link.permits.handle_permit(port);
                link.owed_confirmations = link.owed_confirmations.saturating_add(must_confirm.into());
            }
            TreeNotice::Closed => {
                link.permits.handle_confirmation().map_err(blame)?;
                // Our port may have stayed open for other members, and learned this one's hosts until now.
                self.path_changes += 1;
            }
            TreeNotice::Move(_) | TreeNotice::Flush { .. } => {}
        }
        Ok(())
    }

    /// The common tree's run has taken rounds from this peer, and with them what the peer has said of each VLAN.
    ///
    /// A node learns a tree only through rounds that began at every other node. So by then it has heard every objection.
    pub(super) fn count_objections(&mut self, peer: NodeId) {
        for tree in self.vlans.values_mut() {
            if !tree.links.get(&peer).is_some_and(|link| link.they_are_unanimous) {
                tree.objected_in = Some(self.instance.epoch());
            }
        }
    }

    /// Adds the notices that must go ahead of the common tree's rounds to this peer.
    pub(super) fn announce_objections(&mut self, peer: NodeId, out: &mut Vec<(NodeId, Notice)>) {
        if self.vlans.is_empty() || self.terms(peer).is_none() {
            return;
        }
        for (&vlan, tree) in &mut self.vlans {
            let is_unanimous = tree.is_unanimous(self.instance.epoch());
            if let Some(notice) = tree.links.entry(peer).or_default().announce_unanimity(is_unanimous) {
                out.push((peer, Notice::Tree(TreeId(vlan), notice)));
            }
        }
    }

    /// Brings each VLAN's choice of tree, its links and its terminal in line with what is known now.
    pub(super) fn follow_vlans(&mut self, out: &mut Vec<(NodeId, Notice)>) {
        let mut vlans = std::mem::take(&mut self.vlans);
        for (&vlan, tree) in &mut vlans {
            if self.instance.stage().is_some() && tree.is_followed != tree.is_unanimous(self.instance.epoch()) {
                tree.is_followed = !tree.is_followed;
                self.path_changes += 1;
            }
            if !tree.is_listed && !tree.is_followed {
                tree.instance = None;
                tree.members = VlanMembers::default();
            }
            self.announce_tagging(vlan, tree, out);
            tree.is_terminal = tree.members.has_address || tree.members.ports.keys().any(|&it| self.leads_to_hosts(it));
            if let Some(instance) = &mut tree.instance {
                instance.reconfigure(tree.is_terminal.into(), self.instance.settings());
            }
        }
        self.vlans = vlans;
    }

    /// Whether a port is no link's, and is not kept closed.
    fn leads_to_hosts(&self, port: PortId) -> bool {
        match self.guard.port(port) {
            Some(guarded) => guarded.usage() != PortUse::Closed,
            None => !self.listed.contains_key(&port) && !self.discovery.segments.contains_key(&port),
        }
    }

    /// Tells each neighbour whose cable has gained or lost the VLAN at this end.
    fn announce_tagging(&self, vlan: u16, tree: &mut VlanTree, out: &mut Vec<(NodeId, Notice)>) {
        for (&peer, neighbour) in self.neighbours.iter().filter(|(_, neighbour)| neighbour.terms().is_some()) {
            // A link that is up has no port while it changes cables, and that is no reason to take it from the VLAN.
            let port = neighbour.port();
            if port.is_none() && tree.instance.is_some() {
                continue;
            }
            let tagging = port.and_then(|port| tree.members.ports.get(&port).copied());
            if let Some(notice) = tree.links.entry(peer).or_default().announce_tagging(tagging) {
                out.push((peer, Notice::Tree(TreeId(vlan), notice)));
                tree.take_down(peer);
                offer_link(tree, neighbour);
            }
        }
    }

    /// The VLANs' runs come after the common tree's, which all other traffic is waiting for. Until then each sends only its
    /// first round, which tells the other nodes that their trees are outdated.
    pub(super) fn poll_vlan_runs(&mut self, out: &mut Vec<(NodeId, Frame)>) -> Result<(), Misconduct> {
        let has_agreed = self.has_agreed();
        for tree in self.vlans.values_mut() {
            let Some(instance) = &mut tree.instance else { continue };
            if !has_agreed && instance.synchronizer().is_some_and(|run| run.round() > Round(0)) {
                continue;
            }
            instance.poll(if has_agreed { Round::NEVER } else { Round(1) }, out)?;
            // A run that is over holds far more memory than its tree.
            if instance.stage() == Some(Stage::Final) {
                instance.set_run_aside();
            }
        }
        Ok(())
    }

    /// Sets each VLAN's ports, and adds its permits, its moves and its flushes to `out`. The common tree's ports must be settled.
    pub(super) fn settle_vlans(&mut self, out: &mut Vec<(NodeId, Notice)>) {
        let mut vlans = std::mem::take(&mut self.vlans);
        for (&vlan, tree) in &mut vlans {
            let mut notices = Vec::new();
            let may_send_moves = self.settle_vlan_ports(tree, &mut notices);
            out.extend(notices.into_iter().map(|(peer, notice)| (peer, Notice::Tree(TreeId(vlan), notice))));
            if let Some(instance) = &mut tree.instance {
                self.path_changes += u64::from(instance.send_notices(may_send_moves, out));
            }
            tree.links.retain(|_, link| !link.is_blank());
        }
        vlans.retain(|_, tree| tree.instance.is_some() || !tree.links.is_empty());
        self.vlans = vlans;
    }

    /// A link is up, or has another weight or other terms.
    pub(super) fn bring_up_in_vlans(&mut self, peer: NodeId) {
        let Some(neighbour) = self.neighbours.get(&peer) else { return };
        for tree in self.vlans.values_mut() {
            offer_link(tree, neighbour);
        }
    }

    /// A link's connection has ended, and with it all that was said on it.
    pub(super) fn take_down_in_vlans(&mut self, peer: NodeId) {
        let ports = self.discovery.segments.iter().filter(|(_, it)| it.is_designated() && it.peers.contains_key(&peer));
        let is_up = self.instance.link(peer).is_some();
        for (&port, _) in ports {
            // A member that has given no permit may be open by the common tree, which only our closed port kept apart.
            let is_astray = |tree: &VlanTree| is_up && tree.is_followed && tree.permit_from(peer).is_none();
            if self.vlans.values().any(|tree| tree.may_be_open(port, peer) || is_astray(tree)) {
                self.discovery.unaccounted.push((port, peer));
            }
        }
        for tree in self.vlans.values_mut() {
            tree.take_down(peer);
            tree.links.remove(&peer);
        }
    }

    pub(super) fn port_to(&self, peer: NodeId) -> Option<PortId> {
        self.neighbours.get(&peer).and_then(Neighbour::port)
    }
}

/// Gives a VLAN's tree the link to a neighbour, provided that it is up.
fn offer_link(tree: &mut VlanTree, neighbour: &Neighbour) {
    if let (Some(link), Some(choice)) = (neighbour.link(), neighbour.choice()) {
        tree.bring_up(link, choice.is_degraded);
    }
}
