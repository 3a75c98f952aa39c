//! One port that may carry links, and the other nodes' ports that it has cables to.

use std::{collections::BTreeMap, time::Duration};

use super::{
    answers::Answers,
    hello::{Echo, Hello, Step},
    role::SegmentRole,
};
use crate::{
    model::{NodeId, NodePort, PortCost, PortId},
    wire::record::{AttachmentRecord, SegmentRecord},
    wiring::{GuardState, INTERVAL, Origin, Probe, Prober, ReceivedProbe, Timestamp},
};

/// The most nodes that one port has cables to.
const MOST_MEMBERS: usize = 64;
/// Each step of a handshake must answer the one before within this time.
const PATIENCE: Duration = Duration::from_secs(1);

/// The far end of one cable.
#[derive(Debug)]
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

#[derive(Debug)]
pub(crate) struct Segment {
    port: PortId,
    pub name: String,
    pub mtu: u32,
    pub cost: PortCost,
    pub role: SegmentRole,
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
            role: SegmentRole::Guarded,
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
        matches!(self.role, SegmentRole::Designated | SegmentRole::Verifying)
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
        if std::mem::replace(&mut self.role, SegmentRole::Designated) != SegmentRole::Designated {
            self.designated_at = now;
        }
    }

    pub fn become_member(&mut self) {
        self.role = SegmentRole::Member;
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
        matches!(self.role, SegmentRole::Designated | SegmentRole::Member).then_some(answer)
    }

    pub fn answer_due(&self) -> Option<Duration> {
        self.answers.next_deadline()
    }

    pub fn record(&self) -> SegmentRecord {
        let peer = |it: &Attachment| AttachmentRecord {
            far: it.far.clone(),
            place: it.index,
            joined: it.joined,
            since: it.since,
            is_direct: it.is_direct,
        };
        SegmentRecord {
            name: self.name.clone(),
            mtu: self.mtu,
            cost: self.cost,
            role: self.role,
            designated_at: self.designated_at,
            suspects_until: self.answers.suspects_until,
            peers: self.peers.values().map(peer).collect(),
        }
    }

    pub fn restore(port: PortId, record: SegmentRecord) -> Self {
        let mut segment = Self {
            role: record.role,
            designated_at: record.designated_at,
            ..Self::new(port, &record.name, record.mtu, record.cost)
        };
        segment.answers.suspects_until = record.suspects_until;
        for AttachmentRecord { far, place, joined, since, is_direct } in record.peers {
            segment.peers.insert(far.node, Attachment { far, index: place, joined, since, is_direct });
        }
        segment
    }
}
