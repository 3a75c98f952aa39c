//! One port that may carry links, and the other nodes' ports that it has cables to.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};

use super::{
    answers::Answers,
    hello::{Echo, Hello, Step},
};
use crate::{
    member::weigher::PortCost,
    model::{NodeId, NodePort, PortId},
    wiring::{GuardState, INTERVAL, Origin, Probe, Prober, ReceivedProbe, Timestamp},
};

/// The most nodes that one port has cables to.
const MOST_MEMBERS: usize = 64;
/// Each step of a handshake must answer the one before within this time.
const PATIENCE: Duration = Duration::from_secs(1);

/// Who decides whether the port is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// The guard does, and the port has no cable.
    Guarded,
    /// The port is the one that the guard opened on its segment. It stays open, and each member has a cable to it.
    Designated,
    /// The port is designated, but has closed while the guard listens again. A member that was open has fallen silent,
    /// and its bridge may be forwarding without it.
    Verifying,
    /// The port has a cable to the designated one, and is open only while the tree uses that.
    Member,
}

/// The far end of one cable.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Attachment {
    pub far: Origin,
    /// The cable's place among those of its link.
    pub index: u8,
    /// When the far end sent its last step of the handshake. Any older hello is a recording.
    pub joined: Timestamp,
    /// When that came.
    pub since: Duration,
    /// The member has shown that no switch lies between.
    pub is_direct: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Segment {
    port: PortId,
    pub name: String,
    pub mtu: u32,
    pub cost: PortCost,
    pub role: Role,
    /// When the guard last opened the port for its members.
    pub designated_at: Duration,
    pub peers: BTreeMap<NodeId, Attachment>,
    answers: Answers,
    next_seek: Duration,
    /// Until this time we wait for the answer to our `Join`, and send no other.
    joining_until: Duration,
    /// The offers that we have made since this time. Anyone can replay a `Seek`, so we make only so many.
    offers: (Duration, usize),
}

impl Segment {
    pub fn new(port: PortId, name: &str, mtu: u32, cost: PortCost) -> Self {
        Self {
            port,
            name: name.to_owned(),
            mtu,
            cost,
            role: Role::Guarded,
            designated_at: Duration::ZERO,
            peers: BTreeMap::new(),
            answers: Answers::default(),
            next_seek: Duration::ZERO,
            joining_until: Duration::ZERO,
            offers: (Duration::ZERO, 0),
        }
    }

    pub fn hello(&self, now: Duration, prober: &Prober, step: Step) -> Hello {
        Hello { origin: prober.origin(self.port, &self.name), sent: prober.timestamp(now), cost: self.cost, step }
    }

    /// Whether a hello answers one that this port has just sent.
    pub fn is_answered_by(&self, now: Duration, prober: &Prober, echo: Echo) -> bool {
        let is_recent = prober.time_sent(Some(echo.sent), now).is_some_and(|sent| now < sent + PATIENCE);
        is_recent && echo.port == NodePort { node: prober.id, port: self.port }
    }

    /// Whether this very port of another node has a cable to ours.
    pub fn has_cable_to(&self, far: NodePort) -> bool {
        self.peers.get(&far.node).is_some_and(|peer| peer.far.key() == far)
    }

    /// Whether the other nodes on the segment are this port's members.
    pub fn is_designated(&self) -> bool {
        matches!(self.role, Role::Designated | Role::Verifying)
    }

    /// Whether this is a designated port, and a switch may lie behind it.
    pub fn may_have_switch(&self) -> bool {
        let is_plain_cable = self.peers.len() == 1 && self.peers.values().all(|peer| peer.is_direct);
        self.is_designated() && !is_plain_cable
    }

    /// A node has at most one cable on a segment. Its other ports there stand by under the guard.
    pub fn has_room_for(&self, far: NodePort) -> bool {
        self.has_cable_to(far) || (self.peers.len() < MOST_MEMBERS && !self.peers.contains_key(&far.node))
    }

    /// Returns whether one more offer may be made now.
    pub fn count_offer(&mut self, now: Duration) -> bool {
        if now >= self.offers.0 + INTERVAL {
            self.offers = (now, 0);
        }
        self.offers.1 += 1;
        self.offers.1 <= MOST_MEMBERS
    }

    /// Returns whether to seek now.
    pub fn fire_seek(&mut self, now: Duration) -> bool {
        let is_due = now >= self.seek_due();
        if is_due {
            self.next_seek = now + INTERVAL;
        }
        is_due
    }

    pub fn seek_due(&self) -> Duration {
        self.next_seek.max(self.joining_until)
    }

    /// Returns whether to answer an offer.
    pub fn begin_joining(&mut self, now: Duration) -> bool {
        let is_free = now >= self.joining_until;
        if is_free {
            self.joining_until = now + PATIENCE;
        }
        is_free
    }

    pub fn become_designated(&mut self, now: Duration) {
        if std::mem::replace(&mut self.role, Role::Designated) != Role::Designated {
            self.designated_at = now;
        }
    }

    pub fn become_member(&mut self) {
        self.role = Role::Member;
        self.joining_until = Duration::ZERO;
    }

    pub fn suspect_dead_node(&mut self, now: Duration) {
        self.answers.suspect_dead_node(now);
    }

    pub fn warn_through_dead_node(&mut self, now: Duration) {
        self.answers.warn_through_dead_node(now);
    }

    /// As [`Answers::handle_probe`].
    pub fn answer(&mut self, now: Duration, state: GuardState, probe: &ReceivedProbe) -> bool {
        self.answers.handle_probe(now, state, probe)
    }

    pub fn poll_answer(&mut self, now: Duration, prober: &Prober) -> Option<Probe> {
        let answer = self.answers.poll(now, prober, self.port, &self.name)?;
        matches!(self.role, Role::Designated | Role::Member).then_some(answer)
    }

    pub fn answer_due(&self) -> Option<Duration> {
        self.answers.next_deadline()
    }
}
