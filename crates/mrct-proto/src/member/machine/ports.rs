//! What the state machine hears of its bridge: which ports there are and what arrives on them. It answers with the
//! ports to open.

use std::{collections::BTreeSet, time::Duration};

use serde::{Deserialize, Serialize};

use super::state::StateMachine;
use crate::{
    member::neighbour::{LinkChange, Neighbour},
    model::{NodeId, NodePort, PortId, VLAN_IDS},
    wire,
    wiring::{CableHealth, Envelope, FrameCounts, GuardedPort, PortKind, Probing, ReceivedProbe},
};

/// What a port is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PortRole {
    /// The config lists the port as this cable of the link to this peer.
    Listed(NodeId, u8),
    /// The config does not list the port, so it listens before it opens.
    Unlisted,
    /// The config does not list the port, and it was already forwarding as an edge port before this node started.
    Edge,
    /// The config does not list the port, and it leads to a container or a virtual machine of this host. It listens
    /// only for a few milliseconds.
    Guest,
    /// The port is both [`Self::Guest`] and [`Self::Edge`].
    GuestEdge,
    /// The operator wants the port open whatever it hears. It only answers other ports, which then close in its place.
    Unguarded,
}

impl StateMachine {
    /// Sets how the node probes.
    pub fn set_probing(&mut self, probing: Probing) {
        self.prober.set_probing(self.last_poll, probing);
    }

    /// A port is in the bridge and has carrier, or has a new name or MTU. To change its role, take it down first.
    pub fn handle_port_up(&mut self, now: Duration, port: PortId, role: PortRole, name: &str, mtu: u32) {
        if self.update_segment(port, name, mtu) {
            return;
        }
        let kind = match role {
            PortRole::Listed(peer, index) => return self.attach_cable(port, peer, index, name, mtu),
            PortRole::Unlisted => PortKind::New,
            PortRole::Edge => PortKind::Inherited,
            PortRole::Guest => PortKind::Guest,
            PortRole::GuestEdge => PortKind::InheritedGuest,
            PortRole::Unguarded => PortKind::Exempt,
        };
        self.guard.handle_port_up(now, NodePort { node: self.prober.id, port }, name, kind);
    }

    fn attach_cable(&mut self, port: PortId, peer: NodeId, index: u8, name: &str, mtu: u32) {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let Some(cable) = neighbour.cables.attach(index, port, peer) else { return };
        cable.port_name = name.to_owned();
        cable.mtu = mtu;
        self.listed.insert(port, (peer, index));
    }

    /// A port has lost its carrier, however briefly, or has left the bridge. Anything may be at its far end when it
    /// returns, so we forget all that we knew of it.
    pub fn handle_port_down(&mut self, now: Duration, port: PortId) {
        self.guard.handle_port_down(NodePort { node: self.prober.id, port });
        self.outsiders.forget(port);
        self.remove_segment(now, port);
        let Some((peer, index)) = self.listed.remove(&port) else { return };
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        neighbour.cables.detach(index);
        if neighbour.has_lost_its_ports() {
            self.apply(now, peer, LinkChange::Lost);
        }
    }

    /// Takes a probe that came in on `port`: its envelope, and all that followed its Ethernet header. Any bytes are
    /// safe.
    pub fn handle_probe(&mut self, now: Duration, port: PortId, envelope: Envelope, payload: &[u8]) {
        if let Some(version) = wire::other_version(payload) {
            return self.handle_other_version(now, port, envelope, version);
        }
        let envelope = Envelope { vlan: envelope.vlan.filter(|vlan| VLAN_IDS.contains(vlan)), ..envelope };
        let Some(probe) = ReceivedProbe::parse(payload).and_then(|probe| probe.within(envelope)) else {
            return self.handle_hello(now, port, envelope, payload);
        };
        if !probe.is_port_presumed && !probe.may_be_of(self.prober.probing.network) {
            self.handle_outsider(now, port, &probe);
        }
        if self.handle_segment_probe(now, port, &probe) {
            return;
        }
        let Some(&(peer, index)) = self.listed.get(&port) else {
            return self.guard.handle_probe(now, &self.prober, port, &probe);
        };
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let sends_probes = neighbour.sends_probes();
        let is_link_down = neighbour.choice().is_none();
        if let Some(cable) = neighbour.cables.get_mut(index) {
            cable.handle_probe(now, &self.prober, &probe);
            if sends_probes && (is_link_down || !cable.is_usable()) {
                cable.withhold_answer();
            }
        }
    }

    /// Takes a reading of a port's counters. A caller that gives one every [`crate::COUNTING_INTERVAL`] spares quiet ports
    /// their probes, and keeps a full cable from being taken for a faulty one.
    pub fn handle_frame_counts(&mut self, now: Duration, port: PortId, counts: FrameCounts) {
        self.guard.handle_counts(now, port, counts);
        for peer in self.segment_peers(port) {
            if let Some(cable) = self.segment_cable_mut(port, peer) {
                cable.traffic.handle_counts(now, counts);
            }
        }
        if let Some(&(peer, index)) = self.listed.get(&port)
            && let Some(cable) = self.neighbours.get_mut(&peer).and_then(|neighbour| neighbour.cables.get_mut(index))
        {
            cable.traffic.handle_counts(now, counts);
        }
    }

    /// Gives the VLANs that an unlisted port carries with a tag, on a bridge that filters them.
    pub fn set_tagged_vlans(&mut self, port: PortId, vlans: BTreeSet<u16>) {
        self.guard.set_vlans(port, vlans.into_iter().filter(|vlan| VLAN_IDS.contains(vlan)).collect());
    }

    /// A broadcast or a multicast with this tag has come in by an unlisted port. The caller need not report each one.
    pub fn handle_tagged_broadcast(&mut self, port: PortId, vlan: u16) {
        if VLAN_IDS.contains(&vlan) {
            self.guard.handle_tagged_broadcast(port, vlan);
        }
    }

    /// The caller is leaving frames unread on an unlisted port. It may miss a rival, so the port must not open for now.
    pub fn handle_flood(&mut self, now: Duration, port: PortId) {
        self.guard.handle_flood(now, port);
    }

    /// Takes all that followed the Ethernet header of a BPDU that came in by an unlisted port. Any bytes are safe.
    pub fn handle_bpdu(&mut self, now: Duration, port: PortId, payload: &[u8]) {
        self.guard.handle_bpdu(now, port, payload);
    }

    /// A count that rises whenever the bridge must send a frame from each of its own hosts' addresses, along the tree and
    /// to the switches outside. Those then learn where the hosts are, even if the hosts stay silent.
    pub fn announcements(&self) -> u64 {
        self.guard.announcements()
    }

    /// Whether a link needs no port, or has one with carrier. Until then it must not connect.
    pub fn has_port(&self, peer: NodeId) -> bool {
        self.neighbours.get(&peer).is_some_and(Neighbour::has_port)
    }

    /// The links' ports that are open. A config gives each open link at most one. Among discovered ports, those that are
    /// designated are open too, whether or not the tree uses their links.
    pub fn open_ports(&self) -> impl Iterator<Item = PortId> {
        let listed = self.instance.open_links().filter(|_| !self.discovery.is_on());
        let discovered = self.discovery.open.iter().copied();
        listed.filter_map(|peer| self.open_port(peer)).chain(discovered)
    }

    /// The port that carries one link's traffic, if the link is open.
    pub fn open_port(&self, peer: NodeId) -> Option<PortId> {
        if !self.instance.has_open(peer) {
            return None;
        }
        self.port_to(peer)
    }

    /// The unlisted ports, in ascending order.
    pub fn guarded_ports(&self) -> impl Iterator<Item = (PortId, &GuardedPort)> {
        self.guard.ports()
    }

    /// The health of each of a link's cables, in the config's order.
    pub fn cables(&self, peer: NodeId) -> impl Iterator<Item = CableHealth> {
        let mut cables = Vec::new();
        if let Some(neighbour) = self.neighbours.get(&peer) {
            cables.extend(neighbour.cables.health(&self.prober, neighbour.sends_probes()));
        }
        cables.into_iter()
    }
}
