//! What the caller tells a discovering node, what it may ask of one, and what such a node does in each poll.

use std::time::Duration;

use super::{segments::Parting, state::StateMachine};
use crate::{
    member::discovery::{FoundNeighbour, NetworkKeys, Segment, SegmentRole, Step},
    model::{NodeId, NodePort, PortCost, PortId},
    wiring::{Origin, Probe, SILENCE},
};

impl StateMachine {
    /// Has the node find its own links, or gives it new keys. The caller must add no link itself, and must guard every
    /// port. It follows [`Self::found_neighbours`], and connects to each of them.
    pub fn discover(&mut self, keys: NetworkKeys) {
        self.discovery.set_keys(keys);
        for peer in self.discovery.roster.neighbours.keys().copied().collect::<Vec<_>>() {
            self.revise_link(peer, self.found_plan(peer));
        }
    }

    /// Lets an unlisted port that has just come up carry links, until it goes down.
    pub fn allow_links(&mut self, port: PortId, mtu: u32, cost: PortCost) {
        if let Some(guarded) = self.guard.port(port) {
            self.discovery.segments.entry(port).or_insert_with(|| Segment::new(port, guarded.name(), mtu, cost));
        }
    }

    /// The neighbours that the node has found, and those that it has lost lately.
    pub fn found_neighbours(&self) -> impl Iterator<Item = (NodeId, &FoundNeighbour)> {
        self.discovery.roster.neighbours.iter().map(|(&peer, neighbour)| (peer, neighbour))
    }

    /// A count that rises whenever [`Self::found_neighbours`] changes.
    pub fn findings(&self) -> u64 {
        self.discovery.roster.revision
    }

    /// The ports that have cables to other nodes.
    pub fn link_ports(&self) -> impl Iterator<Item = PortId> {
        self.discovery
            .segments
            .iter()
            .filter(|(_, segment)| segment.role != SegmentRole::Guarded)
            .map(|(&port, _)| port)
    }

    /// The port through which a discovered link's connection should go now, whether that is open or closed.
    pub fn route(&self, peer: NodeId) -> Option<PortId> {
        let neighbour = self.neighbours.get(&peer)?;
        neighbour.cables.route(self.last_poll, neighbour.choice().map(|choice| choice.cable))
    }

    /// The nodes of other networks that the ports have lately heard, each with the port. Nothing proves their names.
    pub fn outsiders(&self) -> impl Iterator<Item = (PortId, &Origin)> {
        self.outsiders.iter()
    }

    /// The other versions of the protocol that the ports have lately heard, each with the port.
    pub fn other_versions(&self) -> impl Iterator<Item = (PortId, u16)> {
        self.outsiders.versions()
    }

    /// The node is about to exit. It gives up its cables, so that its neighbours need not wait for a timer. The caller
    /// must poll once more, and then close its ports.
    pub fn leave_segments(&mut self, now: Duration) {
        for port in self.link_ports().collect::<Vec<_>>() {
            self.end_cables(now, port);
            self.guard.release(port);
        }
        self.discovery.segments.clear();
    }

    /// A port that has cables has a new name or MTU. Returns false for any other port.
    pub(super) fn update_segment(&mut self, port: PortId, name: &str, mtu: u32) -> bool {
        let Some(segment) = self.discovery.segments.get_mut(&port) else { return false };
        segment.mtu = mtu;
        if segment.name != name {
            segment.name = name.to_owned();
            for (&peer, attachment) in &segment.peers {
                self.discovery.roster.record_cable(peer, &attachment.far.node_name, attachment.index, name);
            }
        }
        let has_cables = segment.role != SegmentRole::Guarded;
        for peer in self.segment_peers(port) {
            if let Some(cable) = self.segment_cable_mut(port, peer) {
                cable.port_name = name.to_owned();
                cable.mtu = mtu;
            }
        }
        has_cables
    }

    pub(super) fn remove_segment(&mut self, now: Duration, port: PortId) {
        let is_designated = self.is_designated(port);
        let mut is_member_in_tree = false;
        for peer in self.segment_peers(port) {
            let was_its_way = self.open_port(peer) == Some(port);
            self.remove_cable(now, port, peer);
            is_member_in_tree |= !was_its_way || self.has_port(peer);
        }
        // Members behind a switch keep their carrier. Those that the tree still reaches can take over at once.
        if is_designated && is_member_in_tree {
            self.guard.report_gone(NodePort { node: self.prober.id, port });
        }
        self.discovery.segments.remove(&port);
    }

    /// The tree says that this port of another node has gone.
    pub(super) fn handle_gone(&mut self, now: Duration, far: NodePort) {
        let members =
            self.discovery.segments.iter().filter(|(_, it)| it.role == SegmentRole::Member && it.has_cable_to(far));
        for port in members.map(|(&port, _)| port).collect::<Vec<_>>() {
            self.send_hello(now, port, Step::Leave(far));
            self.detach(now, port, far.node, Parting::Closed);
        }
    }

    /// Takes up what the guard has just decided, and adds the hellos and answers that are due to `out`.
    pub(super) fn poll_segments(&mut self, now: Duration, out: &mut Vec<Probe>) {
        for port in self.discovery.segments.keys().copied().collect::<Vec<_>>() {
            self.finish_verifying(now, port);
            let is_seeking = self.is_seeking(port);
            let leads_to_dead_node = self.leads_to_dead_node(now, port);
            let Some(segment) = self.discovery.segments.get_mut(&port) else { continue };
            if leads_to_dead_node {
                segment.warn_through_dead_node(now);
            }
            out.extend(segment.poll_answer(now, &self.prober));
            if is_seeking && segment.fire_seek(now) {
                self.send_hello(now, port, Step::Seek);
            }
        }
        out.append(&mut self.discovery.outbox);
        for peer in self.discovery.roster.forget(now) {
            self.remove_link(now, peer);
        }
    }

    /// Whether any tree uses a cable on this port whose far end has fallen silent.
    fn leads_to_dead_node(&self, now: Duration, port: PortId) -> bool {
        let Some(segment) = self.discovery.segments.get(&port) else { return false };
        let is_silent = |peer| self.segment_cable(port, peer).is_some_and(|cable| cable.silence(now) >= SILENCE);
        segment
            .peers
            .keys()
            .any(|&peer| is_silent(peer) && self.is_in_any_tree(peer) && self.port_to(peer) == Some(port))
    }

    fn finish_verifying(&mut self, now: Duration, port: PortId) {
        let (Some(segment), Some(guarded)) = (self.discovery.segments.get_mut(&port), self.guard.port(port)) else {
            return;
        };
        if segment.role != SegmentRole::Verifying {
            return;
        }
        if guarded.holds_its_segment() {
            segment.become_designated(now);
            self.guard.release(port);
        } else if guarded.rival().is_some() {
            self.step_down(now, port);
        }
    }

    pub(super) fn next_segment_deadline(&self) -> Option<Duration> {
        let mut deadlines = Vec::new();
        for (&port, segment) in &self.discovery.segments {
            deadlines.extend(segment.answer_due());
            if self.is_seeking(port) {
                deadlines.push(segment.seek_due());
            }
        }
        if !self.discovery.unaccounted.is_empty() {
            deadlines.push(self.last_poll);
        }
        deadlines.into_iter().min()
    }
}
