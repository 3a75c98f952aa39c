//! Adds and removes the cables that discovery finds, and passes their ports between the guard and the tree.

use std::{num::NonZeroU32, time::Duration};

use mrct_units::Weight;

use super::state::StateMachine;
use crate::{
    member::{
        discovery::{Attachment, Hello, SegmentRole, Step},
        neighbour::LinkChange,
        plan::{Cabling, LinkPlan},
        weigher::Weigher,
    },
    model::{NodeId, NodePort, PortId},
    wiring::{Cable, Resumption, SILENCE},
};

/// The delay of a link whose config gives none.
const DELAY: NonZeroU32 = NonZeroU32::new(16).unwrap();

/// How a cable has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Parting {
    /// The far port has said that it is closed, or has given the cable up.
    Closed,
    /// A new process seems to have the far port. Nothing proves that.
    Restarted,
    /// We no longer hear the far port, which may well be open.
    Silent,
}

impl StateMachine {
    /// Each cable has a weight of its own, so the link's is never used.
    pub(super) fn found_plan(&self, peer: NodeId) -> LinkPlan {
        let keys = self.discovery.keys.for_link(self.prober.id, peer);
        LinkPlan {
            weight: Some(Weight(0)),
            delay: DELAY,
            cabling: Some(Cabling { keys, standby: Vec::new(), probes: true }),
        }
    }

    pub(super) fn cable_index(&self, port: PortId, peer: NodeId) -> Option<u8> {
        Some(self.discovery.segments.get(&port)?.peers.get(&peer)?.index)
    }

    pub(super) fn segment_cable(&self, port: PortId, peer: NodeId) -> Option<&Cable> {
        self.neighbours.get(&peer)?.cables.get(self.cable_index(port, peer)?)
    }

    pub(super) fn segment_cable_mut(&mut self, port: PortId, peer: NodeId) -> Option<&mut Cable> {
        let index = self.cable_index(port, peer)?;
        self.neighbours.get_mut(&peer)?.cables.get_mut(index)
    }

    pub(super) fn segment_peers(&self, port: PortId) -> Vec<NodeId> {
        self.discovery.segments.get(&port).map(|segment| segment.peers.keys().copied().collect()).unwrap_or_default()
    }

    pub(super) fn segment_cables(&self, port: PortId) -> impl Iterator<Item = &Cable> {
        self.segment_peers(port).into_iter().filter_map(move |peer| self.segment_cable(port, peer))
    }

    pub(super) fn send_hello(&mut self, now: Duration, port: PortId, step: Step) {
        if let Some(segment) = self.discovery.segments.get(&port) {
            self.discovery.send(segment.hello(now, &self.prober, step));
        }
    }

    /// Lays a cable to the sender of a hello. Returns false if its link has no room for one more.
    pub(super) fn attach(&mut self, now: Duration, port: PortId, hello: &Hello) -> bool {
        let peer = hello.origin.node;
        if !self.neighbours.contains_key(&peer) {
            self.add_link(now, peer, self.found_plan(peer));
        }
        let (Some(segment), Some(neighbour)) = (self.discovery.segments.get_mut(&port), self.neighbours.get_mut(&peer))
        else {
            return false;
        };
        let weigher = Weigher::new([segment.cost, hello.cost]);
        let Some((index, cable)) = neighbour.cables.attach_found(port, peer, weigher) else { return false };
        cable.begin_afresh(now);
        cable.port_name.clone_from(&segment.name);
        cable.mtu = segment.mtu;
        segment.peers.insert(
            peer,
            Attachment { far: hello.origin.clone(), index, joined: hello.sent, since: now, is_direct: false },
        );
        self.discovery.roster.record_cable(peer, &hello.origin.node_name, index, &segment.name);
        true
    }

    /// Takes a cable out of its segment and its link, and leaves the port's role as it is.
    pub(super) fn remove_cable(&mut self, now: Duration, port: PortId, peer: NodeId) -> Option<Attachment> {
        let attachment = self.discovery.segments.get_mut(&port)?.peers.remove(&peer)?;
        let neighbour = self.neighbours.get_mut(&peer)?;
        neighbour.cables.detach(attachment.index);
        self.discovery.roster.record_loss(now, peer, attachment.index);
        if neighbour.has_lost_its_ports() {
            self.apply(now, peer, LinkChange::Lost);
        }
        self.discovery.unaccounted.retain(|&other| other != (port, peer));
        Some(attachment)
    }

    /// Ends one cable. A port that has no other goes back to the guard.
    pub(super) fn detach(&mut self, now: Duration, port: PortId, peer: NodeId, parting: Parting) {
        let was_open = self.discovery.may_be_open(port, peer)
            || self.vlans.values().any(|tree| tree.may_be_open(port, peer))
            || self.discovery.unaccounted.contains(&(port, peer));
        let Some(Attachment { far, .. }) = self.remove_cable(now, port, peer) else { return };
        if parting != Parting::Closed {
            self.send_hello(now, port, Step::Leave(far.key()));
        }
        let Some(segment) = self.discovery.segments.get_mut(&port) else { return };
        let is_last = segment.peers.is_empty();
        if parting == Parting::Silent {
            segment.suspect_dead_node(now);
        }
        match segment.role {
            SegmentRole::Member if parting == Parting::Silent => {
                self.return_to_guard(now, port, Resumption::Unanswered(far))
            }
            SegmentRole::Member => self.return_to_guard(now, port, Resumption::Listening),
            // If it is we that have been silent, the last member may have taken our place.
            SegmentRole::Designated if (was_open || is_last) && parting != Parting::Closed => self.verify(now, port),
            SegmentRole::Designated if is_last => self.return_to_guard(now, port, Resumption::Open),
            _ => {}
        }
        if let Some(segment) = self.discovery.segments.get_mut(&port).filter(|_| is_last) {
            segment.role = SegmentRole::Guarded;
        }
    }

    fn return_to_guard(&mut self, now: Duration, port: PortId, resumption: Resumption) {
        if let Some(segment) = self.discovery.segments.get_mut(&port) {
            segment.role = SegmentRole::Guarded;
            self.guard.resume(now, NodePort { node: self.prober.id, port }, &segment.name, resumption);
        }
    }

    /// Closes a designated port until the guard has found it safe again. Its members keep their cables meanwhile.
    pub(super) fn verify(&mut self, now: Duration, port: PortId) {
        if self.discovery.role(port) == Some(SegmentRole::Designated) {
            self.return_to_guard(now, port, Resumption::Listening);
            if let Some(segment) = self.discovery.segments.get_mut(&port) {
                segment.role = SegmentRole::Verifying;
            }
        }
    }

    /// Ends all of a port's cables, and tells their far ends.
    pub(super) fn end_cables(&mut self, now: Duration, port: PortId) {
        for peer in self.segment_peers(port) {
            if let Some(attachment) = self.remove_cable(now, port, peer) {
                self.send_hello(now, port, Step::Leave(attachment.far.key()));
            }
        }
    }

    /// Closes a port, so that the guard chooses its segment's designated port anew.
    pub(super) fn step_down(&mut self, now: Duration, port: PortId) {
        self.end_cables(now, port);
        // There may have been a loop, however short.
        self.instance.hosts_moved_here();
        self.return_to_guard(now, port, Resumption::Listening);
    }

    /// The members that have fallen silent, and whose very ports have joined again since under other ids.
    fn superseded_cables(&self, now: Duration) -> Vec<(PortId, NodeId)> {
        let mut superseded = Vec::new();
        for (&port, segment) in self.discovery.segments.iter().filter(|(_, segment)| segment.peers.len() > 1) {
            for (&peer, former) in &segment.peers {
                let silence = self.segment_cable(port, peer).map(|cable| cable.silence(now)).unwrap_or_default();
                let is_successor = |it: &Attachment| it.far.may_succeed(&former.far) && now < it.since + silence;
                if silence >= SILENCE && segment.peers.values().any(is_successor) {
                    superseded.push((port, peer));
                }
            }
        }
        superseded
    }

    /// Ends the cables that no longer work. This comes before the guard's poll, which takes their ports over.
    pub(super) fn expire_cables(&mut self, now: Duration) {
        let mut ended = self.discovery.unaccounted.clone();
        for (&port, segment) in &self.discovery.segments {
            let is_dead =
                |&peer: &NodeId| self.segment_cable(port, peer).is_none_or(|it| it.is_dead(now, &self.prober));
            ended.extend(segment.peers.keys().copied().filter(is_dead).map(|peer| (port, peer)));
        }
        for (port, peer) in self.superseded_cables(now) {
            self.detach(now, port, peer, Parting::Closed);
        }
        for (port, peer) in ended {
            self.detach(now, port, peer, Parting::Silent);
        }
        self.discovery.unaccounted.clear();
    }
}
