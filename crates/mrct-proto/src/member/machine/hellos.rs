//! The handshake by which a discovering node gains a cable, and what it makes of the probes on a port that has one.

use std::time::Duration;

use super::{segments::Parting, state::StateMachine};
use crate::{
    member::discovery::{Hello, Role, Step},
    model::{NodeId, NodePort, PortId},
    wiring::{Body, Envelope, GuardState, NEXT_NODE, Origin, PortUse, ReceivedProbe, SILENCE},
};

impl StateMachine {
    /// Takes a frame that is no probe.
    pub(super) fn handle_hello(&mut self, now: Duration, port: PortId, envelope: Envelope, payload: &[u8]) {
        if !self.discovery.is_on() || envelope.vlan.is_some() {
            return;
        }
        let Some((hello, is_signed)) = self.discovery.parse_hello(payload) else { return };
        // Bridges would forward a hello to any other address. That of `NoSwitch` is one that they know to lie behind it.
        if envelope.destination != NEXT_NODE && !(is_signed && hello.step == Step::NoSwitch) {
            return;
        }
        if !is_signed {
            if !envelope.is_port_presumed {
                self.outsiders.record(now, port, &hello.origin);
            }
            return;
        }
        let far = hello.origin.key();
        if far.node == self.prober.id {
            return;
        }
        let may_take_members = self.may_take_members(port);
        let is_seeking = self.is_seeking(port);
        let Some(segment) = self.discovery.segments.get_mut(&port) else { return };
        let may_take_members = may_take_members && segment.has_room_for(far);
        // These are about the cable that the sender has to this port already, if it has one.
        let joined = segment.peers.get(&far.node).filter(|_| segment.has_cable_to(far)).map(|peer| peer.joined);
        let is_new = joined.is_none_or(|joined| hello.sent != joined && !hello.sent.precedes(joined));
        let is_current = joined.is_some_and(|joined| hello.sent == joined || joined.precedes(hello.sent));
        match hello.step {
            Step::Offer(echo) | Step::Join(echo) | Step::Accept(echo)
                if !segment.is_answered_by(now, &self.prober, echo) => {}
            Step::Seek if may_take_members && segment.count_offer(now) => {
                self.say(now, port, Step::Offer(hello.echo()));
            }
            Step::Offer(_) if is_seeking && segment.begin_joining(now) => self.say(now, port, Step::Join(hello.echo())),
            Step::Join(_) if may_take_members && is_new => self.take_member(now, port, &hello),
            Step::Accept(_) if joined.is_none() => self.handle_acceptance(now, port, &hello),
            Step::Leave(to) if is_current && to == (NodePort { node: self.prober.id, port }) => {
                self.detach(now, port, far.node, Parting::Closed);
            }
            Step::NoSwitch if is_current => {
                if let Some(member) = segment.peers.get_mut(&far.node) {
                    member.is_direct = true;
                }
            }
            _ => {}
        }
    }

    fn may_take_members(&self, port: PortId) -> bool {
        match self.discovery.role(port) {
            Some(Role::Designated) => true,
            Some(Role::Guarded) => self.guard.port(port).is_some_and(|port| port.holds_its_segment()),
            _ => false,
        }
    }

    /// Whether the guard keeps a port closed for one that is open, and that may take it as a member.
    pub(super) fn is_seeking(&self, port: PortId) -> bool {
        self.discovery.role(port) == Some(Role::Guarded) && self.guard.port(port).is_some_and(|port| port.stands_by())
    }

    fn take_member(&mut self, now: Duration, port: PortId, join: &Hello) {
        // A member that joins again has lost its end of the cable, and has closed.
        self.detach(now, port, join.origin.node, Parting::Closed);
        if self.attach(now, port, join) {
            self.guard.release(port);
            if let Some(segment) = self.discovery.segments.get_mut(&port) {
                segment.become_designated(now);
            }
            self.say(now, port, Step::Accept(join.echo()));
        }
    }

    fn handle_acceptance(&mut self, now: Duration, port: PortId, acceptance: &Hello) {
        let is_free = self.discovery.role(port) == Some(Role::Guarded) && !self.may_take_members(port);
        if !is_free || !self.attach(now, port, acceptance) {
            return self.say(now, port, Step::Leave(acceptance.origin.key()));
        }
        if self.guard.port(port).is_some_and(|port| port.usage() != PortUse::Closed) {
            // The port has been borrowing the segment, and closes now.
            self.flushes.hosts_moved_here();
        }
        self.guard.release(port);
        if let Some(segment) = self.discovery.segments.get_mut(&port) {
            segment.become_member();
        }
        self.say(now, port, Step::NoSwitch);
    }

    /// A node of another network swallows all that is meant for the next node, just as a dead one does.
    pub(super) fn handle_outsider(&mut self, now: Duration, port: PortId, probe: &ReceivedProbe) {
        if let Some(segment) = self.discovery.segments.get_mut(&port) {
            segment.doubt(now);
        }
        // Its multicasts travel along our tree, so only a guarded port can tell that they came in by it.
        if !probe.is_multicast || self.guard.port(port).is_some() {
            self.outsiders.record(now, port, &probe.message.origin);
        }
    }

    /// Takes a probe on a port that has cables. Returns false if it is one for the guard.
    pub(super) fn handle_segment_probe(&mut self, now: Duration, port: PortId, probe: &ReceivedProbe) -> bool {
        let Some(segment) = self.discovery.segments.get(&port).filter(|it| it.role != Role::Guarded) else {
            return false;
        };
        let role = segment.role;
        let is_newly_designated = role == Role::Designated && now < segment.designated_at + SILENCE;
        let shows_loop = probe.is_multicast && probe.trailer.is_some_and(|trailer| trailer.shows_loop);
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
        if role == Role::Verifying {
            return false;
        }
        if probe.is_port_presumed || !probe.may_be_of(self.prober.probing.network) {
            return true;
        }
        self.notice_restart(now, port, probe);
        match probe.message.body {
            Body::Link(body) if probe.vlan.is_none() && !probe.is_multicast => {
                self.handle_other_link(now, port, [origin.node, body.to])
            }
            Body::Link(_) => {}
            // The guard may have opened this port just before the answer to its first probe came through a dead node.
            Body::Guard(GuardState::Listed) if shows_loop && is_newly_designated => self.verify(now, port),
            // The far end has given the cable up and opened, so it cannot hear us. No guest can forge its silence.
            Body::Guard(GuardState::Open) if self.segment_cables(port).all(|cable| cable.silence(now) >= SILENCE) => {
                self.step_down(now, port);
                return false;
            }
            // The designated port is verifying. Our link probe stops it only if it has given us up.
            Body::Guard(_) if is_from_peer && role == Role::Member => self.hurry_cable(port, origin.node),
            Body::Guard(state) => self.answer_guard_probe(now, port, state, probe),
        }
        true
    }

    /// A port hears the probes of a link between these two nodes, which is not one of its own.
    fn handle_other_link(&mut self, now: Duration, port: PortId, ends: [NodeId; 2]) {
        if self.discovery.role(port) == Some(Role::Designated) {
            // Two segments have been joined, and each has an open port.
            return self.verify(now, port);
        }
        // A member hears the other members' links too, which all lead to the same designated port.
        let is_fellow = |&designated: &NodeId| {
            let is_heard = self.segment_cable(port, designated).is_some_and(|cable| cable.silence(now) < SILENCE);
            ends[0] != self.prober.id && ends[1] == designated && (is_heard || !self.discovery.open.contains(&port))
        };
        if self.discovery.role(port) == Some(Role::Member) && !self.segment_peers(port).iter().any(is_fellow) {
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
        let is_open = self.discovery.role(port) == Some(Role::Designated) || self.discovery.open.contains(&port);
        let has_silent_peer = self.segment_cables(port).any(|cable| cable.silence(now) >= SILENCE);
        // While our tree borrows a switch, the lender's probes come in by the borrower and show no loop.
        if self.guard.is_sealed() && probe.is_multicast && state == GuardState::Open && !has_silent_peer {
            return;
        }
        let Some(segment) = self.discovery.segments.get_mut(&port).filter(|_| is_open) else { return };
        if has_silent_peer {
            segment.doubt(now);
        }
        if !segment.answer(now, state, probe) {
            self.step_down(now, port);
        }
    }
}
