//! One unlisted port: when it probes, what it makes of the probes that it hears, and whether it is open.

use std::{collections::BTreeSet, mem, time::Duration};

use super::{
    bpdu::StpWatch,
    bulletin::{Bulletin, REPETITION},
    kinds::{Claim, PortKind, PortUse, Resumption},
    reflections::Reflections,
    rivals::{Rival, Rivals},
    times::{
        ANSWER_HOLD, BUSY_HOLD, DEFERENCE, GUARD_LEASE, GUEST_LISTENING, HOLD, LISTENING, LISTENING_INTERVAL,
        LISTENING_ROUNDS, QUIET_INTERVAL, SURGE, SURGE_INTERVAL, TAKEOVER_LISTENING, UNANSWERED_HOLD,
    },
    vlans::Vlans,
};
use crate::{
    model::{NodePort, UplinkNews},
    wiring::{
        probe::{Body, GuardFlags, GuardState, Origin, Probe, ReceivedProbe},
        prober::{INTERVAL, Prober, SILENCE},
        send_timer::SendTimer,
        traffic::{FrameCounts, Traffic},
    },
};

mod record;

/// A port that the config does not list.
#[derive(Debug)]
pub struct GuardedPort {
    pub(super) name: String,
    key: NodePort,
    pub(super) kind: PortKind,
    is_open: bool,
    /// The port forwards although it has a rival, because that is in another tree.
    is_borrowing: bool,
    /// The port has heard another port of the network at some time since it got its carrier.
    is_shared: bool,
    last_heard: Duration,
    listening_until: Duration,
    /// The rounds of probes that the port must still send before it may open.
    rounds_owed: u8,
    rivals: Rivals,
    /// When this port, being open, first heard that a greater port was open too.
    conflict_since: Option<Duration>,
    /// Until this time a port of another tree borrows this port's switch.
    lends_until: Option<Duration>,
    /// Until this time a link's own probes keep the port closed, and no answer from further away is needed.
    beside_link_until: Duration,
    /// How much longer the port waits before it opens, because another network guards the same wires.
    deference: Duration,

    timer: SendTimer,
    /// Until this time the port probes as fast as it can, because a standby does not hear it.
    urged_until: Duration,
    surge_until: Duration,
    /// The next probe answers one that may have come through other bridges.
    owes_answer: bool,
    reflections: Reflections,
    pub(super) vlans: Vlans,
    pub(super) stp: StpWatch,
    traffic: Traffic,

    /// When we must next tell the tree that the port forwards. It is `None` unless we have done so before.
    next_report: Option<Duration>,
    /// Some hosts may now lie behind another bridge than the rest of the network has learned.
    have_hosts_moved: bool,
}

impl GuardedPort {
    pub(super) fn new(now: Duration, key: NodePort, kind: PortKind) -> Self {
        Self {
            name: String::new(),
            key,
            kind,
            is_open: matches!(kind, PortKind::Inherited | PortKind::InheritedGuest | PortKind::Exempt),
            is_borrowing: false,
            is_shared: false,
            last_heard: now,
            listening_until: now + if kind == PortKind::Guest { GUEST_LISTENING } else { LISTENING },
            rounds_owed: LISTENING_ROUNDS,
            rivals: Rivals::default(),
            conflict_since: None,
            lends_until: None,
            beside_link_until: Duration::ZERO,
            deference: Duration::ZERO,
            timer: SendTimer::default(),
            urged_until: now,
            surge_until: now,
            owes_answer: false,
            reflections: Reflections::default(),
            vlans: Vlans::default(),
            stp: StpWatch::default(),
            traffic: Traffic::default(),
            next_report: None,
            have_hosts_moved: false,
        }
    }

    pub(super) fn resume(now: Duration, key: NodePort, resumption: Resumption) -> Self {
        let mut port = Self { is_shared: true, ..Self::new(now, key, PortKind::New) };
        match resumption {
            Resumption::Open => port.is_open = true,
            Resumption::Listening => {}
            Resumption::Unanswered(origin) => {
                let rival = Rival::new(now, origin, Claim::Open, UNANSWERED_HOLD);
                port.rivals.insert(Rival { was_neighbour: true, last_heard: now.saturating_sub(SILENCE), ..rival });
            }
        }
        port
    }

    /// Whether this is the port that the guard has opened on its wire, and that others there give way to.
    pub(crate) fn holds_its_segment(&self) -> bool {
        self.is_open && self.kind != PortKind::Exempt
    }

    /// Whether the port gives way to one that is open.
    pub(crate) fn stands_by(&self) -> bool {
        self.rivals.foremost().is_some_and(|rival| rival.claim != Claim::Waiting)
    }

    /// Two networks that are joined twice each see the other as a switch. If they opened their ports at the same moment
    /// there would be a loop, and then each might close another cable. So the lesser waits, and then finds one switch
    /// that stands still. Among more than two, chance sets the order.
    pub(super) fn let_other_network_go_first(&mut self, now: Duration, prober: &Prober) {
        if self.deference.is_zero() {
            let seed = prober.probing.session.wrapping_add(self.key.port.0.into());
            self.deference = DEFERENCE + fastrand::Rng::with_seed(seed).u32(..4) * INTERVAL;
            self.listen_until(now + self.deference);
        }
    }

    /// The port's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the port may do.
    pub fn usage(&self) -> PortUse {
        if self.is_borrowing || (self.is_open && self.is_shared && self.kind != PortKind::Exempt) {
            PortUse::Shared
        } else if self.is_open {
            PortUse::Edge
        } else {
            PortUse::Closed
        }
    }

    /// The port that keeps this one closed. A port that is closed and has no rival is still listening.
    pub fn rival(&self) -> Option<&Origin> {
        // A port that hears itself has a loop behind it, which the operator must learn of whatever else it hears.
        let named = self.rivals.get(self.key).or(self.rivals.foremost());
        named.filter(|_| !self.is_borrowing).map(|rival| &rival.origin)
    }

    /// The port of another tree that this one reaches through a switch, while both forward.
    pub fn lender(&self) -> Option<&Origin> {
        self.rivals.foremost().filter(|_| self.is_borrowing).map(|rival| &rival.origin)
    }

    /// Whether the port leads to a switch that has other ways into the network. The addresses that the bridge learns on
    /// it can go stale, even if it is an edge port.
    pub fn leads_to_switch(&self) -> bool {
        self.is_shared || self.stp.has_heard_switch()
    }

    pub(super) fn rivals(&self) -> &Rivals {
        &self.rivals
    }

    pub(super) fn is_borrowing(&self) -> bool {
        self.is_borrowing
    }

    pub(super) fn set_borrowing(&mut self, is_borrowing: bool) {
        if mem::replace(&mut self.is_borrowing, is_borrowing) != is_borrowing {
            self.have_hosts_moved = true;
            self.timer.hurry();
        }
    }

    pub(super) fn take_hosts_moved(&mut self) -> bool {
        mem::take(&mut self.have_hosts_moved)
    }

    pub(super) fn has_reported(&self) -> bool {
        self.next_report.is_some()
    }

    /// The tree has changed, and its new nodes must hear of this port.
    pub(super) fn repeat_news(&mut self, now: Duration) {
        if self.has_reported() {
            self.next_report = Some(now);
        }
    }

    pub(super) fn listen_until(&mut self, time: Duration) {
        self.listening_until = self.listening_until.max(time);
    }

    pub(super) fn probe_at_once(&mut self) {
        self.timer.hurry();
    }

    pub(super) fn handle_counts(&mut self, now: Duration, counts: FrameCounts) {
        // A wire that passes frames only away from this port can be part of a loop too.
        let may_be_on_loop = self.traffic.handle_counts(now, counts) || self.traffic.sends_surge();
        let is_guests = self.kind.leads_to_guest() && !self.is_shared;
        if self.is_open && !is_guests && self.traffic.sends_surge() && self.traffic.receives_flood() {
            self.surge_until = now + SURGE;
            self.timer.hurry();
        }
        if may_be_on_loop && self.usage() == PortUse::Edge {
            self.timer.hurry();
        }
        if self.traffic.hears_hosts() {
            self.rivals.handle_sign_of_life();
        }
    }

    fn state(&self) -> GuardState {
        if self.kind == PortKind::Exempt {
            // Every other port gives way to this at once.
            GuardState::Listed
        } else if self.is_open {
            GuardState::Open
        } else if self.rivals.is_empty() {
            GuardState::Listening
        } else {
            GuardState::Closed
        }
    }

    /// Takes a probe from this network.
    pub(super) fn handle_probe(&mut self, now: Duration, prober: &Prober, bulletin: &Bulletin, probe: &ReceivedProbe) {
        self.traffic.count_probe();
        self.rivals.handle_sign_of_life();
        let origin = &probe.message.origin;
        let flags = probe.flags();
        if self.is_only_of_a_links_vlan(probe)
            || (origin.key() == self.key && self.reflections.handle_return(flags.serial))
        {
            return;
        }
        // Flushes have spared this port until now, and one may just have gone by for the loop that we are hearing of.
        self.have_hosts_moved |= !mem::replace(&mut self.is_shared, true) && self.is_open;
        if matches!(probe.message.body, Body::Link(_)) {
            self.beside_link_until = now + SILENCE;
        }
        self.last_heard = now;
        if let Some(vlan) = probe.vlan {
            self.vlans.handle_guard_probe(vlan);
        }
        // The borrower's hosts come and go behind this port.
        if flags.is_borrowing && self.is_open && self.lends_until.replace(now + SILENCE).is_none() {
            self.have_hosts_moved = true;
        }
        let claim = self.claim_of(now, prober, bulletin, probe).filter(|_| self.kind != PortKind::Exempt);
        if self.must_answer(now, probe.message.body) {
            self.owes_answer = true;
            self.timer.hurry();
        }
        // A rival that cannot hear us goes on probing rarely, while all that it sends reaches this port. One such probe
        // may be a replay, or may have come through a loop elsewhere. So we wait for long only after a second loop.
        let is_deaf = flags.is_quiet && self.rivals.is_deaf(origin.key(), self.is_open);
        let rival = |claim, hold| {
            let hold = if is_deaf { hold + QUIET_INTERVAL } else { hold };
            let rival = Rival::new(now, origin.clone(), claim, hold + self.deference);
            Rival { is_quiet: flags.is_quiet, is_deaf, is_sealed: flags.is_sealed, ..rival }
        };
        match claim {
            Some((claim, hold)) => self.give_way(rival(claim, hold)),
            None if flags.is_quiet && self.is_open => self.rivals.keep_in_mind(rival(Claim::Open, HOLD)),
            None => self.forget_rival(now, origin.key()),
        }
    }

    /// A trunk hears the probes of a listed link that runs over one of its VLANs, and that link's answers to its own.
    fn is_only_of_a_links_vlan(&mut self, probe: &ReceivedProbe) -> bool {
        let Some(vlan) = probe.vlan else { return false };
        match probe.message.body {
            Body::Link(_) => {
                self.vlans.handle_link_probe(vlan);
                true
            }
            Body::Guard(GuardState::Listed, _) => self.vlans.carries_link(vlan) && !probe.flags().is_exempt,
            Body::Guard(..) => false,
        }
    }

    /// Why a probe keeps this port closed and for how long, or `None` if its sender is the one that must give way.
    fn claim_of(
        &mut self,
        now: Duration,
        prober: &Prober,
        bulletin: &Bulletin,
        probe: &ReceivedProbe,
    ) -> Option<(Claim, Duration)> {
        let sender = probe.message.origin.key();
        let flags = probe.flags();
        match probe.message.body {
            Body::Guard(GuardState::Listed, _) if flags.is_exempt => Some((Claim::Open, HOLD)),
            // If the link of a node without the guard fails in silence, the answers stop until its tree is mended.
            Body::Guard(GuardState::Listed, _) if flags.is_through_unguarded => {
                Some((Claim::Loop, prober.probing.dead_after + ANSWER_HOLD))
            }
            Body::Guard(GuardState::Listed, _) => Some((Claim::Loop, ANSWER_HOLD)),
            // The tree decides whether a listed port is open, so it is always the unlisted one that gives way.
            Body::Link(_) => Some((Claim::Loop, HOLD)),
            Body::Guard(..) if sender == self.key => Some((Claim::Loop, HOLD)),
            Body::Guard(GuardState::Open, _) => {
                (!self.is_open || sender < self.key || self.has_conflict_lasted(now)).then_some((Claim::Open, HOLD))
            }
            Body::Guard(GuardState::Listening | GuardState::Closed, _) => {
                let borrows_for_our_tree = flags.is_borrowing && bulletin.sealers().any(|sealer| sealer == sender);
                (!self.is_open && (sender < self.key || borrows_for_our_tree)).then_some((Claim::Waiting, HOLD))
            }
        }
    }

    /// A greater port is open as well as this one, and should close as soon as it hears us. If it stays open then it
    /// cannot hear us, and we must close in its place.
    fn has_conflict_lasted(&mut self, now: Duration) -> bool {
        match self.conflict_since {
            Some(since) if now < since + 3 * INTERVAL => now >= since + LISTENING,
            // Any earlier conflict is over, and this is a new one.
            _ => {
                self.conflict_since = Some(now);
                false
            }
        }
    }

    /// Whether the sender of a probe must hear from this port at once, to keep a loop short or to prevent one.
    fn must_answer(&self, now: Duration, body: Body) -> bool {
        match body {
            Body::Guard(GuardState::Listening, _) => self.state() != GuardState::Listening,
            Body::Guard(GuardState::Open, _) => {
                self.kind == PortKind::Exempt || (self.is_open && self.conflict_since == Some(now))
            }
            _ => false,
        }
    }

    fn give_way(&mut self, rival: Rival) {
        if mem::take(&mut self.is_open) {
            self.timer.hurry();
            // There has been a loop, however short, and it has taught the bridges wrong directions.
            self.have_hosts_moved = true;
        }
        self.rivals.insert(rival);
    }

    /// A rival is closed or gone by its own word. That word may be forged, so the port listens before it opens.
    fn forget_rival(&mut self, now: Duration, rival: NodePort) {
        if self.rivals.remove(rival) {
            self.listening_until = self.listening_until.max(now + TAKEOVER_LISTENING);
            self.rounds_owed = LISTENING_ROUNDS;
            self.timer.hurry();
        }
    }

    /// Takes news of any port of the tree, and returns our reply.
    pub(super) fn handle_news(&mut self, now: Duration, port: NodePort, news: UplinkNews) -> Option<UplinkNews> {
        match news {
            UplinkNews::Gone if port != self.key => self.forget_rival(now, port),
            UplinkNews::Unheard if port == self.key => {
                self.urged_until = now + 2 * REPETITION;
                self.timer.hurry();
            }
            // The rival is open and in our tree, so to open as well would make a loop as soon as the wire works again.
            // Only if hosts speak on this side of the break is there anything to gain by that.
            UplinkNews::Forwarding { .. } if self.rivals.open_mut(port).is_some_and(|rival| rival.was_neighbour) => {
                let rival = self.rivals.open_mut(port)?;
                rival.until = rival.until.max(now + HOLD);
            }
            UplinkNews::Forwarding { is_busy: true, is_flooding, .. } => {
                let rival = self.rivals.open_mut(port)?;
                if is_flooding {
                    rival.last_vouched = now;
                }
                rival.until = rival.until.max((now + HOLD).min(rival.last_vouched + BUSY_HOLD));
                return (now >= rival.last_vouched + SILENCE).then_some(UplinkNews::Unheard);
            }
            _ => {}
        }
        None
    }

    /// The node has not run for this long, and has heard nothing.
    pub(super) fn handle_freeze(&mut self, now: Duration, length: Duration) {
        // Its lease has run out, so another port may have taken over.
        if self.usage() == PortUse::Shared && length >= GUARD_LEASE {
            self.is_open = false;
            self.set_borrowing(false);
        }
        // A guest's port that has yet to send its first probe has missed nothing, and must not be kept waiting.
        if self.reflections.has_sent() || self.kind != PortKind::Guest {
            self.listening_until = now + LISTENING;
            self.rounds_owed = LISTENING_ROUNDS;
        }
    }

    /// Opens the port if nothing keeps it closed any longer. Returns whether it has taken a rival's place.
    pub(super) fn decide(&mut self, now: Duration, bulletin: &Bulletin) -> bool {
        self.rivals.expire(now);
        self.have_hosts_moved |= self.lends_until.take_if(|until| *until <= now).is_some();
        // Frames would bounce for ever between two switches that both reflect them.
        if let Some(other) = bulletin.mirror_other_than(self.key).filter(|_| self.reflections.are_recent())
            && (!self.is_open || other < self.key)
        {
            let NodePort { node, port } = other;
            let origin = Origin { node, port, node_name: format!("node {node}"), port_name: port.0.to_string() };
            self.is_shared = true;
            self.give_way(Rival::new(now, origin, Claim::Loop, ANSWER_HOLD));
        }
        if self.is_borrowing {
            // If the lender goes, this port competes for its place like any other.
            self.listening_until = now + TAKEOVER_LISTENING;
        }
        if self.state() != GuardState::Listening || now < self.listening_until || self.rounds_owed > 0 {
            return false;
        }
        self.is_open = true;
        self.timer.hurry();
        // The hosts behind this port were reached through its rival until now.
        self.have_hosts_moved |= self.is_shared;
        self.is_shared
    }

    /// What the tree must be told of this port now.
    pub(super) fn report(&mut self, now: Duration) -> Option<UplinkNews> {
        if !self.is_open || !(self.is_shared || self.reflections.are_recent()) {
            return self.next_report.take().map(|_| UplinkNews::Gone);
        }
        if self.next_report.is_some_and(|next| now < next) {
            return None;
        }
        // The next report is due a little early, so that it goes with a probe and needs no waking of its own.
        self.next_report = Some(now + REPETITION - LISTENING_INTERVAL);
        let is_switch_there = self.traffic.receives_flood() || now < self.last_heard + HOLD;
        let is_flooding = self.traffic.sends_flood() && is_switch_there;
        Some(UplinkNews::Forwarding {
            is_busy: self.traffic.is_busy(now),
            is_flooding,
            reflects: self.reflections.are_recent(),
        })
    }

    fn interval(&self, now: Duration) -> Duration {
        let is_new_guest = self.kind == PortKind::Guest && !self.is_shared;
        match self.state() {
            _ if now < self.urged_until => SendTimer::SHORTEST,
            GuardState::Open if now < self.surge_until => SURGE_INTERVAL,
            GuardState::Listening if is_new_guest => SendTimer::SHORTEST,
            GuardState::Listening => LISTENING_INTERVAL,
            _ if self.is_quiet() => QUIET_INTERVAL,
            _ => INTERVAL,
        }
    }

    fn is_quiet(&self) -> bool {
        let has_heard_nothing = !self.is_shared && !self.reflections.are_recent();
        self.state() == GuardState::Open && self.traffic.is_counted() && has_heard_nothing
    }

    fn sends_probes(&self) -> bool {
        self.kind != PortKind::Exempt || self.is_shared
    }

    pub(super) fn send_probes(
        &mut self,
        now: Duration,
        prober: &Prober,
        is_sealed: bool,
        own_tree_vlans: &BTreeSet<u16>,
        out: &mut Vec<Probe>,
    ) {
        if !self.sends_probes() || !self.timer.fire(now, self.interval(now)) {
            return;
        }
        // Under port states a multicast probe that comes in by an open port reaches every guest. So a port sends none
        // while it knows which open port hears it.
        let is_heard_directly = |rival: &Rival| now < rival.last_heard + SILENCE;
        let is_standby = self.rivals.sole_open().is_some_and(is_heard_directly) || now < self.beside_link_until;
        let comes_back_in = self.is_open && (self.reflections.are_recent() || self.lends_until.is_some());
        let stays_near = !mem::take(&mut self.owes_answer) && (is_standby || comes_back_in);
        self.reflections.begin_round();
        if self.rounds_owed > 0 {
            self.rounds_owed -= 1;
            // The answer needs a moment to come.
            self.listening_until = self.listening_until.max(now + SendTimer::SHORTEST);
        }
        let state = self.state();
        let mut tagged = self.vlans.next_round(state == GuardState::Listening);
        if state == GuardState::Listening && !self.kind.leads_to_guest() {
            tagged.extend(self.vlans.next_with_own_trees(own_tree_vlans));
        }
        for vlan in [None].into_iter().chain(tagged.into_iter().map(Some)) {
            let is_exempt = self.kind == PortKind::Exempt;
            let flags = GuardFlags {
                is_exempt,
                is_sealed,
                is_borrowing: self.is_borrowing,
                is_quiet: self.is_quiet(),
                serial: self.reflections.next_serial(),
                ..GuardFlags::default()
            };
            let probe = Probe { vlan, ..prober.guard_probe(self.key.port, &self.name, state, flags) };
            out.push(if stays_near { probe.for_next_node() } else { probe });
            self.traffic.count_probe();
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Duration> {
        let opening = (self.state() == GuardState::Listening && self.rounds_owed == 0).then_some(self.listening_until);
        [self.sends_probes().then_some(self.timer.due()), self.rivals.next_expiry(), opening]
            .into_iter()
            .flatten()
            .min()
    }
}
