//! What a discovering node makes of the probes on a port that has cables.

use std::time::Duration;

use super::{segments::Parting, state::StateMachine};
use crate::{
    member::discovery::SegmentRole,
    model::{NodeId, PortId},
    wire,
    wiring::{Body, Envelope, GuardState, INTERVAL, Origin, ReceivedProbe, SILENCE},
};

impl StateMachine {
    /// A node of another network swallows all that is meant for the next node, just as a dead one does.
    pub(super) fn handle_outsider(&mut self, now: Duration, port: PortId, probe: &ReceivedProbe) {
        if let Some(segment) = self.discovery.segments.get_mut(&port) {
            segment.suspect_dead_node(now);
        }
        // Its multicasts travel along our tree, so only a guarded port without cables can tell that they came in by it.
        let has_cables = self.discovery.role(port).is_some_and(|role| role != SegmentRole::Guarded);
        if !probe.is_multicast || (self.guard.port(port).is_some() && !has_cables) {
            self.outsiders.record(now, port, &probe.message.origin, probe.is_multicast);
        }
    }

    /// A node of another protocol version is an outsider too, of which we can read nothing else. Nor can it read us, so it is
    /// always the newer that lets the other go first.
    pub(super) fn handle_other_version(&mut self, now: Duration, port: PortId, envelope: Envelope, version: u16) {
        if envelope.is_port_presumed {
            return;
        }
        self.outsiders.record_version(now, port, version);
        if version < wire::version() {
            self.guard.let_other_network_go_first(now, &self.prober, port);
        }
    }

    /// Takes a probe on a port that has cables. Returns false if it is one for the guard.
    pub(super) fn handle_segment_probe(&mut self, now: Duration, port: PortId, probe: &ReceivedProbe) -> bool {
        let Some(segment) = self.discovery.segments.get(&port).filter(|it| it.role != SegmentRole::Guarded) else {
            return false;
        };
        let role = segment.role;
        let is_newly_designated = role == SegmentRole::Designated && now < segment.designated_at + SILENCE + INTERVAL;
        let shows_loop = probe.is_multicast && probe.flags().shows_loop;
        let origin = &probe.message.origin;
        let is_from_peer = segment.has_cable_to(origin.key());
        if let Body::Link(body) = probe.message.body
            && is_from_peer
        {
            // The designated port sends each of its members probes of their own.
            if body.to == self.prober.id {
                self.deliver_to_cable(now, port, probe);
            }
            return true;
        }
        if role == SegmentRole::Verifying {
            return false;
        }
        if probe.is_port_presumed || !probe.may_be_of(self.prober.probing.network) {
            return true;
        }
        self.notice_restart(now, port, probe);
        match probe.message.body {
            Body::Link(body) if probe.vlan.is_none() => self.handle_other_link(now, port, [origin.node, body.to]),
            Body::Link(_) => {}
            // The guard may have opened this port just before the answer to its first probe came through a dead node.
            Body::Guard(GuardState::Listed, _) if shows_loop && is_newly_designated => self.verify(now, port),
            // The far end has given the cable up and opened, so it cannot hear us. No guest can forge its silence.
            Body::Guard(GuardState::Open, _)
                if self.segment_cables(port).all(|cable| cable.silence(now) >= SILENCE) =>
            {
                self.step_down(now, port);
                return false;
            }
            // The designated port is verifying. Our link probe stops it only if it has given us up.
            Body::Guard(..) if is_from_peer && role == SegmentRole::Member => self.hurry_cable(port, origin.node),
            Body::Guard(state, _) => self.answer_guard_probe(now, port, state, probe),
        }
        true
    }

    /// A port hears the probes of a link between these two nodes, which is not one of its own.
    fn handle_other_link(&mut self, now: Duration, port: PortId, ends: [NodeId; 2]) {
        if self.discovery.role(port) == Some(SegmentRole::Designated) {
            // Two segments have been joined, and each has an open port.
            return self.verify(now, port);
        }
        // A member hears the other members' links too, which all lead to the same designated port.
        let is_fellow = |&designated: &NodeId| {
            let is_heard = self.segment_cable(port, designated).is_some_and(|cable| cable.silence(now) < SILENCE);
            ends[0] != self.prober.id && ends[1] == designated && (is_heard || !self.is_open_for_any(port))
        };
        if self.discovery.role(port) == Some(SegmentRole::Member) && !self.segment_peers(port).iter().any(is_fellow) {
            self.step_down(now, port);
        }
    }

    fn deliver_to_cable(&mut self, now: Duration, port: PortId, probe: &ReceivedProbe) {
        let peer = probe.message.origin.node;
        if let Some(index) = self.cable_index(port, peer)
            && let Some(cable) = self.neighbours.get_mut(&peer).and_then(|it| it.cables.get_mut(index))
        {
            cable.handle_probe(now, &self.prober, probe);
        }
    }

    fn hurry_cable(&mut self, port: PortId, peer: NodeId) {
        if let Some(cable) = self.segment_cable_mut(port, peer) {
            cable.probe_at_once();
        }
    }

    /// A node that is killed says no goodbye, and comes back with a new id. Its new probes show that sooner than a timer.
    fn notice_restart(&mut self, now: Duration, port: PortId, probe: &ReceivedProbe) {
        let origin = &probe.message.origin;
        let Some(segment) = self.discovery.segments.get(&port) else { return };
        let is_former = |far: &Origin| {
            origin.may_succeed(far) && self.segment_cable(port, far.node).is_some_and(|it| it.silence(now) >= SILENCE)
        };
        if let Some(former) = segment.peers.values().find(|peer| is_former(&peer.far)) {
            self.detach(now, port, former.far.node, Parting::Restarted);
        }
    }

    fn answer_guard_probe(&mut self, now: Duration, port: PortId, state: GuardState, probe: &ReceivedProbe) {
        let is_open = self.discovery.role(port) == Some(SegmentRole::Designated) || self.is_open_for_any(port);
        let has_silent_peer = self.segment_cables(port).any(|cable| cable.silence(now) >= SILENCE);
        // While our tree borrows a switch, the lender's probes come in by the borrower and show no loop.
        if self.guard.is_sealed() && probe.is_multicast && state == GuardState::Open && !has_silent_peer {
            return;
        }
        let Some(segment) = self.discovery.segments.get_mut(&port).filter(|_| is_open) else { return };
        if has_silent_peer {
            segment.suspect_dead_node(now);
        }
        if !segment.answer(now, state, probe) {
            self.step_down(now, port);
        }
    }
}
