//! How a port that carries links answers the guard's probes, so that no other port opens beside it.

use std::time::Duration;

use crate::{
    model::PortId,
    wiring::{GuardFlags, GuardState, INTERVAL, Probe, Prober, ReceivedProbe, SendTimer, Spell},
};

/// After any sign of a dead or foreign node on the segment, our answers are multicasts for this long. Each probe that needs one
/// starts the time anew.
const SUSPICION: Duration = Duration::from_secs(150);
/// A port sends multicast answers no more often than this. A listening port probes a little less often.
const MULTICAST_GAP: Duration = Duration::from_millis(40);
/// An open port that is still open this long after our first answer cannot hear us.
const DEAFNESS: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, Default)]
struct Answer {
    is_multicast: bool,
    shows_loop: bool,
    vlan: Option<u16>,
}

#[derive(Debug, Default)]
pub(super) struct Answers {
    owed: Option<Answer>,
    timer: SendTimer,
    pub suspects_until: Duration,
    next_multicast: Duration,
    next_warning: Duration,
    /// The probes from a port that is open beside ours.
    conflict: Spell,
}

impl Answers {
    /// A neighbour on the segment may be dead, and its bridge may be forwarding without it.
    pub fn suspect_dead_node(&mut self, now: Duration) {
        self.suspects_until = now + SUSPICION;
    }

    /// Takes a guard probe. Returns false if answers do not help, and this port must give way itself. Any guest can
    /// forge a multicast, which reaches every port under port states, so none of those makes us give way.
    ///
    /// A multicast probe may have come along the tree, and then the port by which it entered has answered already. If
    /// every port sent its answer through the whole tree too, there would be a flood of them. So an answer goes only to the
    /// next node, unless a dead one may lie in between or the prober is open.
    pub fn handle_probe(&mut self, now: Duration, state: GuardState, probe: &ReceivedProbe) -> bool {
        if state == GuardState::Listed {
            return probe.is_multicast || !probe.flags().is_exempt;
        }
        let is_far = probe.is_multicast && (state == GuardState::Open || now < self.suspects_until);
        let must_go_far = is_far && now >= self.next_multicast;
        if must_go_far {
            self.suspect_dead_node(now);
            self.next_multicast = now + MULTICAST_GAP;
        }
        let answer = self.owed.get_or_insert_default();
        answer.is_multicast |= must_go_far;
        answer.shows_loop |= state == GuardState::Open;
        answer.vlan = probe.vlan;
        self.timer.hurry();
        probe.is_multicast || state != GuardState::Open || self.conflict.extend(now, 2 * INTERVAL) < DEAFNESS
    }

    /// A dead node's filter holds probes back for a moment longer, so a port may have opened beyond it unanswered. If that
    /// has become a designated port it probes no more, so we answer without being asked.
    pub fn warn_through_dead_node(&mut self, now: Duration) {
        if now >= self.next_warning {
            self.next_warning = now + INTERVAL / 2;
            self.owed = Some(Answer { is_multicast: true, shows_loop: true, vlan: None });
            self.timer.hurry();
        }
    }

    pub fn poll(&mut self, now: Duration, prober: &Prober, port: PortId, name: &str) -> Option<Probe> {
        let Answer { is_multicast, shows_loop, vlan } =
            self.owed.take_if(|_| self.timer.fire(now, SendTimer::SHORTEST))?;
        let flags = GuardFlags { shows_loop, ..GuardFlags::default() };
        let answer = Probe { vlan, ..prober.guard_probe(port, name, GuardState::Listed, flags) };
        Some(if is_multicast { answer } else { answer.for_next_node() })
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        self.owed.map(|_| self.timer.due())
    }
}
