//! One end of a cable that the config lists.
//!
//! Each probe echoes the last one that its sender heard, much as BFD does. An echo of our own recent probe proves that
//! frames pass both ways, and that the holder of the link's key is at the far end now. A recording proves nothing,
//! because it can only echo old probes.

use std::{mem, time::Duration};

use super::{
    congestion::Congestion,
    health::{CableFault, CableHealth},
    loss::LossWindow,
    mtu::MtuCheck,
    probe::{Body, GuardFlags, GuardState, LinkBody, Origin, Probe, ReceivedProbe, Timestamp},
    prober::{Prober, SILENCE},
    send_timer::SendTimer,
    traffic::Traffic,
};
use crate::model::{MAX_CABLES, NodeId, PortId};

mod record;

/// A full cable often loses two probes in a row. By this time we have asked for many more, and one would have come.
const SILENCE_WHEN_FULL: Duration = Duration::from_millis(1200);
/// A discovered cable is weighed by its first round trips, so each end answers so many probes at once.
const EAGER_ANSWERS: u8 = 5;

#[derive(Debug)]
pub(crate) struct Cable {
    pub port: PortId,
    pub port_name: String,
    pub mtu: u32,
    pub keys: Vec<[u8; 32]>,
    pub traffic: Traffic,
    peer: NodeId,
    /// The cable's place among the link's cables, in our config.
    index: u8,
    /// The peer's port, and the cable's place in the peer's config.
    far_end: Option<(PortId, u8)>,

    timer: SendTimer,
    /// The number of our last small probe.
    sequence: u32,
    mtu_check: MtuCheck,
    /// When we sent the latest probe that the peer has echoed, unless that was too long ago.
    confirmed: Option<Duration>,

    /// When the peer was last heard, and when the cable last proved to work. A discovered cable's handshake counts for both.
    last_heard: Duration,
    last_proved: Duration,
    eager_answers: u8,
    /// The latest round trip, without the time that it spent in the two hosts.
    pub round_trip: Option<Duration>,

    /// The peer's latest probe and when it came, unless that was too long ago.
    heard: Option<(LinkBody, Duration)>,
    /// How long that probe had waited in this host by then.
    age_when_heard: Duration,
    /// The number and the timestamp of the peer's latest small probe.
    last_small: Option<(u32, Timestamp)>,
    /// The timestamp of the peer's latest full-sized probe.
    last_full: Option<Timestamp>,
    losses: LossWindow,
    congestion: Congestion,
    /// The peer guards its unlisted ports, by its latest probe.
    peer_guards: bool,
    /// The peer has found another link on this wire, by its latest probe.
    peer_gives_way: bool,

    /// What we last heard that was not from the peer, and until when that counts. It only explains a failure.
    stranger: Option<(CableFault, Duration)>,
    /// The port of another link that runs through the same switch and takes precedence, and until when that counts.
    shared_with: Option<(Origin, Duration)>,
    /// Whether the cable was usable when [`Self::take_hosts_moved`] was last called.
    was_usable: bool,
    /// An unlisted port's probe has reached us, and we have yet to tell that port that it leads into the network.
    owes_answer: bool,
    /// The VLAN of that probe.
    answer_vlan: Option<u16>,
    answer_timer: SendTimer,
}

impl Cable {
    pub fn new(port: PortId, peer: NodeId, index: u8, keys: Vec<[u8; 32]>) -> Self {
        Self {
            port,
            port_name: String::new(),
            mtu: 0,
            keys,
            peer,
            index,
            far_end: None,
            timer: SendTimer::default(),
            sequence: 0,
            mtu_check: MtuCheck::default(),
            confirmed: None,
            last_heard: Duration::ZERO,
            last_proved: Duration::ZERO,
            eager_answers: 0,
            round_trip: None,
            heard: None,
            age_when_heard: Duration::ZERO,
            last_small: None,
            last_full: None,
            losses: LossWindow::default(),
            traffic: Traffic::default(),
            congestion: Congestion::default(),
            peer_guards: false,
            peer_gives_way: false,
            stranger: None,
            shared_with: None,
            was_usable: false,
            owes_answer: false,
            answer_vlan: None,
            answer_timer: SendTimer::default(),
        }
    }

    /// A handshake has just found the cable.
    pub fn begin_afresh(&mut self, now: Duration) {
        self.last_heard = now;
        self.last_proved = now;
        self.eager_answers = EAGER_ANSWERS;
    }

    /// Nothing has listened on the port for a while, so the probes of that time do not count as lost.
    pub fn handle_absence(&mut self) {
        self.last_small = None;
    }

    /// For how long the peer has not been heard.
    pub fn silence(&self, now: Duration) -> Duration {
        now.saturating_sub(self.last_heard)
    }

    /// Whether frames have not passed both ways for too long.
    pub fn is_dead(&self, now: Duration, prober: &Prober) -> bool {
        now >= self.confirmed.unwrap_or(self.last_proved) + prober.timeout()
    }

    pub fn probe_at_once(&mut self) {
        self.timer.hurry();
    }

    pub fn handle_probe(&mut self, now: Duration, prober: &Prober, probe: &ReceivedProbe) {
        self.traffic.count_probe();
        let origin = &probe.message.origin;
        let until = now + prober.timeout();
        let is_from_peer = |body| self.is_from_far_end(prober, origin, body) && probe.is_signed_with(&self.keys);
        let body = match &probe.message.body {
            // A tagged probe is of another link, which runs over a VLAN of this cable.
            Body::Link(body) if (!probe.is_port_presumed && probe.vlan.is_none()) || is_from_peer(body) => *body,
            Body::Guard(..) if !probe.is_port_presumed => return self.handle_guard_probe(now, prober, probe),
            _ => return,
        };
        if !self.is_from_far_end(prober, origin, &body) {
            // Two links through one switch would make a loop, so the one with the greater ids gives way.
            if body.is_confirmed && link_id(origin.node, body.to) < link_id(prober.id, self.peer) {
                self.shared_with = Some((origin.clone(), until));
            }
            self.stranger = Some((CableFault::Swapped(origin.clone()), until));
        } else if !probe.is_signed_with(&self.keys) {
            self.stranger = Some((CableFault::WrongKey, until));
        } else if self.heard.is_none_or(|(last, _)| !body.sent.precedes(last.sent)) {
            // A probe that is older than the last one would be a replay.
            self.far_end = Some((origin.port, body.cable));
            self.age_when_heard = probe.age;
            self.peer_guards = body.guards;
            self.peer_gives_way = body.gives_way;
            if let Some(sent) = prober.time_sent(body.echo, now) {
                let in_hosts = Duration::from_micros(body.held_microseconds.into()).saturating_add(probe.age);
                let round_trip = (now - sent).saturating_sub(in_hosts);
                self.congestion.handle_round_trip(round_trip, self.traffic.is_busy(now));
                self.round_trip = Some(round_trip);
            }
            self.handle_peers_probe(now, prober, body);
        }
    }

    /// An unlisted port's probe has come through the bridge at the far end. If that bridge's node is dead or does not
    /// guard, only we can tell the port that it leads into the network.
    fn handle_guard_probe(&mut self, now: Duration, prober: &Prober, probe: &ReceivedProbe) {
        let message = &probe.message;
        // A needless answer would close a borrower, and a port that is closed already can wait a little for a true one.
        let can_wait = self.congestion.is_full() && matches!(message.body, Body::Guard(GuardState::Closed, _));
        let silence = if can_wait { SILENCE_WHEN_FULL } else { SILENCE };
        if self.peer_guards && self.heard.is_some_and(|(_, came)| now < came + silence) {
            return;
        }
        // An answer is never answered, or two listed ports would go on for ever.
        if !matches!(message.body, Body::Guard(GuardState::Listed, _)) && message.network == prober.probing.network {
            self.owes_answer = true;
            self.answer_vlan = probe.vlan;
        }
        self.answer_timer.hurry();
        self.stranger = Some((CableFault::Swapped(message.origin.clone()), now + prober.timeout()));
    }

    /// The cable or its link is down, so this port is closed and leads nowhere. Under port states the far end of a dead neighbour
    /// stays open, and our answers would keep a switch behind it from ever using its other cable.
    pub fn withhold_answer(&mut self) {
        self.owes_answer = false;
    }

    /// Whether a probe claims to come from the other end of this very cable.
    fn is_from_far_end(&self, prober: &Prober, origin: &Origin, body: &LinkBody) -> bool {
        if origin.node != self.peer || body.to != prober.id || usize::from(body.cable) >= MAX_CABLES {
            return false;
        }
        // Parallel cables may be crossed, so we take any of the peer's ports and then keep to it. Through a switch we
        // hear all of them, and then the one that has our own place wins.
        let is_known_port = self.far_end.is_some_and(|(port, _)| port == origin.port);
        self.heard.is_none() || is_known_port || body.cable == self.index
    }

    fn handle_peers_probe(&mut self, now: Duration, prober: &Prober, body: LinkBody) {
        self.heard = Some((body, now));
        self.last_heard = now;
        match body.sequence {
            Some(sequence) => self.count_losses(prober, sequence, body.sent),
            None => self.last_full = Some(body.sent),
        }
        let echoed = prober.time_sent(body.echo, now).filter(|&sent| now < sent + prober.timeout());
        // The cable comes up in a few round trips if each end answers at once, until both know that it works.
        let is_newly_confirmed = self.confirmed.is_none() && echoed.is_some();
        if is_newly_confirmed || !body.is_confirmed || self.eager_answers > 0 {
            self.timer.hurry();
        }
        self.eager_answers = self.eager_answers.saturating_sub(1);
        self.confirmed = self.confirmed.max(echoed);
        self.last_proved = self.confirmed.unwrap_or(self.last_proved);
        let echoed_full = prober.time_sent(body.full_echo, now);
        if self.congestion.is_full() {
            self.mtu_check.excuse_loss(echoed_full);
        }
        self.mtu_check.handle_echoes(now, echoed, echoed_full);
    }

    /// A gap in the sequence numbers shows how many of the peer's probes were lost.
    fn count_losses(&mut self, prober: &Prober, sequence: u32, sent: Timestamp) {
        let Some((last, last_sent)) = self.last_small.replace((sequence, sent)) else { return };
        // The probes that were lost in an outage say nothing of the cable since it came back.
        let was_outage = sent.time().saturating_sub(last_sent.time()) >= prober.timeout();
        // While the cable is full we count no probe at all, so that the share of losses stays a true one.
        if sent.incarnation == last_sent.incarnation && !was_outage && sequence > last && !self.congestion.is_full() {
            self.losses.record(sequence - last - 1);
        }
    }

    /// Forgets what is too old, and sends what is due. Unless `sends_probes`, the port only answers guard probes.
    pub fn poll(&mut self, now: Duration, prober: &Prober, sends_probes: bool, out: &mut Vec<Probe>) {
        self.confirmed.take_if(|sent| *sent + prober.timeout() <= now);
        self.heard.take_if(|(_, came)| *came + prober.timeout() <= now);
        self.stranger.take_if(|(_, until)| *until <= now);
        self.shared_with.take_if(|(_, until)| *until <= now);

        if self.owes_answer && self.answer_timer.fire(now, SendTimer::SHORTEST) {
            self.owes_answer = false;
            let flags = GuardFlags { is_through_unguarded: !self.peer_guards, ..GuardFlags::default() };
            let answer = prober.guard_probe(self.port, &self.port_name, GuardState::Listed, flags);
            out.push(Probe { vlan: self.answer_vlan, ..answer });
        }
        // Each end probes as often as the more demanding of the two wants.
        let wanted = self.wanted_interval(now, prober);
        let peer_wants =
            self.heard.map_or(wanted, |(peer, _)| Duration::from_micros(peer.interval_microseconds.into()));
        if sends_probes && self.timer.fire(now, wanted.min(peer_wants)) {
            self.send_probes(now, prober, wanted, out);
        }
    }

    fn send_probes(&mut self, now: Duration, prober: &Prober, wanted_interval: Duration, out: &mut Vec<Probe>) {
        self.sequence = self.sequence.wrapping_add(1);
        let held = self.heard.map_or(0, |(_, came)| (now - came).saturating_add(self.age_when_heard).as_micros());
        let body = LinkBody {
            to: self.peer,
            cable: self.index,
            sent: prober.timestamp(now),
            sequence: Some(self.sequence),
            echo: self.heard.map(|(peer, _)| peer.sent),
            full_echo: self.last_full,
            is_confirmed: self.confirmed.is_some(),
            interval_microseconds: wanted_interval.as_micros() as u32,
            loss_per_mille: self.losses.per_mille(),
            is_lossy: self.losses.is_lossy(),
            drops_full_frames: self.drops_full_frames(prober),
            held_microseconds: held.try_into().unwrap_or(u32::MAX),
            guards: prober.probing.guards,
            gives_way: self.shared_with.is_some(),
        };
        let probe =
            |body, size| prober.message(self.port, &self.port_name, Body::Link(body)).into_probe(&self.keys, size);
        if body.is_confirmed && self.mtu_check.is_due(now) {
            let full_size = prober.probing.mtu.min(self.mtu) as usize;
            out.push(probe(LinkBody { sequence: None, ..body }, full_size));
            self.mtu_check.handle_sent(now, body.sent.time());
            self.traffic.count_probe();
        }
        out.push(probe(body, 0));
        self.traffic.count_probe();
    }

    /// We probe four times as fast when echoes are overdue or probes have been lost. That measures the loss sooner, and
    /// keeps a lossy cable from being taken for a dead one. A flood can leave room for hardly any probe, so on a busy
    /// cable we probe far faster still before we give it up.
    fn wanted_interval(&self, now: Duration, prober: &Prober) -> Duration {
        let usual = prober.link_interval();
        let Some(confirmed) = self.confirmed else { return usual };
        let is_echo_overdue = now > confirmed + 3 * usual;
        if is_echo_overdue && self.traffic.is_busy(now) {
            return usual / 64;
        }
        if is_echo_overdue || self.losses.is_suspect() { usual / 4 } else { usual }
    }

    pub fn next_deadline(&self, prober: &Prober, sends_probes: bool) -> Option<Duration> {
        let next_probe = sends_probes.then_some(self.timer.due());
        let next_answer = self.owes_answer.then_some(self.answer_timer.due());
        let timeout = self.confirmed.map(|sent| sent + prober.timeout());
        [next_probe, next_answer, timeout].into_iter().flatten().min()
    }

    fn drops_full_frames(&self, prober: &Prober) -> bool {
        // A lossy cable loses full-sized probes too, and its MTU is not to blame for that.
        self.mtu < prober.probing.mtu || (self.mtu_check.has_failed() && !self.is_lossy())
    }

    /// Whether the cable is lossy in either direction.
    fn is_lossy(&self) -> bool {
        self.losses.is_lossy() || self.heard.is_some_and(|(peer, _)| peer.is_lossy)
    }

    /// The cable's place among the link's cables in the peer's config.
    pub fn index_at_peer(&self) -> u8 {
        self.far_end.map_or(self.index, |(_, index)| index)
    }

    /// Whether the cable may carry the link, as of the last poll.
    pub fn is_usable(&self) -> bool {
        self.confirmed.is_some() && self.shared_with.is_none() && !self.peer_gives_way
    }

    /// Whether the cable has just been given up for leading to the wrong place. Frames may have gone that way until now,
    /// and taught the bridges wrong directions.
    pub fn take_hosts_moved(&mut self) -> bool {
        let is_usable = self.is_usable();
        let has_failed = mem::replace(&mut self.was_usable, is_usable) && !is_usable;
        has_failed && matches!(self.stranger, Some((CableFault::Swapped(_), _)))
    }

    fn fault(&self) -> Option<CableFault> {
        if self.confirmed.is_some() {
            return self.shared_with.as_ref().map(|(origin, _)| CableFault::Shared(origin.clone()));
        }
        if self.heard.is_some() {
            return Some(CableFault::OneWay);
        }
        Some(self.stranger.as_ref().map_or(CableFault::Silent, |(fault, _)| fault.clone()))
    }

    pub fn health(&self, prober: &Prober) -> CableHealth {
        match (self.fault(), self.heard) {
            (None, Some((peer, _))) => {
                let loss_per_mille = self.losses.per_mille().max(peer.loss_per_mille).min(1000);
                CableHealth {
                    fault: None,
                    loss: Some(f64::from(loss_per_mille) / 1000.0),
                    is_lossy: self.is_lossy(),
                    drops_full_frames: self.drops_full_frames(prober) || peer.drops_full_frames,
                }
            }
            (fault, _) => CableHealth { fault, ..CableHealth::default() },
        }
    }
}

/// Names a link in the same way at both its ends.
fn link_id(a: NodeId, b: NodeId) -> (NodeId, NodeId) {
    (a.min(b), a.max(b))
}
