//! The handshake by which a discovering node gains a cable.

use std::time::Duration;

use super::{segments::Parting, state::StateMachine};
use crate::{
    member::discovery::{Hello, SegmentRole, Step},
    model::{NodePort, PortId},
    wiring::{Envelope, PortUse, next_node},
};

impl StateMachine {
    /// Takes a frame that is no probe.
    pub(super) fn handle_hello(&mut self, now: Duration, port: PortId, envelope: Envelope, payload: &[u8]) {
        if !self.discovery.is_on() || envelope.vlan.is_some() {
            return;
        }
        let Some((hello, is_signed)) = self.discovery.parse_hello(payload) else { return };
        // Bridges would forward a hello to any other address. That of `NoSwitch` is one that they know to lie behind it.
        if envelope.destination != next_node() && !(is_signed && hello.step == Step::NoSwitch) {
            return;
        }
        if !is_signed {
            if !envelope.is_port_presumed {
                self.outsiders.record(now, port, &hello.origin, false);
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
                self.send_hello(now, port, Step::Offer(hello.echo()));
            }
            Step::Offer(_) if is_seeking && segment.begin_joining(now) => {
                self.send_hello(now, port, Step::Join(hello.echo()))
            }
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
            Some(SegmentRole::Designated) => true,
            Some(SegmentRole::Guarded) => self.guard.port(port).is_some_and(|port| port.holds_its_segment()),
            _ => false,
        }
    }

    /// Whether the guard keeps a port closed for one that is open, and that may take it as a member.
    pub(super) fn is_seeking(&self, port: PortId) -> bool {
        self.discovery.role(port) == Some(SegmentRole::Guarded)
            && self.guard.port(port).is_some_and(|port| port.stands_by())
    }

    fn take_member(&mut self, now: Duration, port: PortId, join: &Hello) {
        // A member that joins again has lost its end of the cable, and has closed.
        self.detach(now, port, join.origin.node, Parting::Closed);
        if self.attach(now, port, join) {
            self.guard.release(port);
            self.outsiders.forget_distant(port);
            if let Some(segment) = self.discovery.segments.get_mut(&port) {
                segment.become_designated(now);
            }
            self.send_hello(now, port, Step::Accept(join.echo()));
        }
    }

    fn handle_acceptance(&mut self, now: Duration, port: PortId, acceptance: &Hello) {
        let is_free = self.discovery.role(port) == Some(SegmentRole::Guarded) && !self.may_take_members(port);
        if !is_free || !self.attach(now, port, acceptance) {
            return self.send_hello(now, port, Step::Leave(acceptance.origin.key()));
        }
        if self.guard.port(port).is_some_and(|port| port.usage() != PortUse::Closed) {
            // The port has been borrowing the segment, and closes now.
            self.instance.hosts_moved_here();
        }
        self.guard.release(port);
        self.outsiders.forget_distant(port);
        if let Some(segment) = self.discovery.segments.get_mut(&port) {
            segment.become_member();
        }
        self.send_hello(now, port, Step::NoSwitch);
    }
}
