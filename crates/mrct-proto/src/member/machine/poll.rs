//! Does all that is due at one moment, and says when something is next due.

use std::{mem, time::Duration};

use super::state::StateMachine;
use crate::{
    member::{
        instance::Misconduct,
        neighbour::{LinkChange, Neighbour},
    },
    model::{Frame, NodeId, Notice},
    wiring::Probe,
};

/// What the caller must do after it has set its ports, in the order of the fields.
#[derive(Debug, Default)]
pub struct Output {
    /// The connections to end. Their links are already down.
    pub hang_ups: Vec<NodeId>,
    /// The probes to send through the bridge's ports.
    pub probes: Vec<Probe>,
    /// The notices to send to the neighbours.
    pub notices: Vec<(NodeId, Notice)>,
    /// The frames to send to the neighbours.
    pub frames: Vec<(NodeId, Frame)>,
    /// The connections to end once all this has been written. Their links are paused, and stay up.
    pub drained: Vec<NodeId>,
}

impl StateMachine {
    /// Does all that is due at `now`, and adds to `out`. If any link may be paused, that must be empty.
    ///
    /// The caller must bring its ports in line with [`Self::open_ports`], [`Self::vlan_ports`] and
    /// [`Self::guarded_ports`] before it sends anything, because a message may tell a neighbour that a port is closed. After an error it must poll again.
    pub fn poll(&mut self, now: Duration, out: &mut Output) -> Result<(), Misconduct> {
        self.last_poll = now;
        self.follow_pauses(now);
        self.announce_terms(now);
        out.notices.append(&mut self.notices);
        self.prober.poll(now);
        self.outsiders.expire(now);
        self.expire_cables(now);
        // The guard comes first, because the cables wait for it to lift a seal.
        let guard_probes = self.poll_guard(now);
        self.poll_segments(now, &mut out.probes);
        self.poll_cables(now, out);
        out.probes.extend(guard_probes);
        out.hang_ups.append(&mut self.hang_ups);
        let polled = self.poll_runs(now, out);
        if self.guard.take_hosts_moved() {
            self.instance.hosts_moved_here();
        }
        let may_send_moves = self.settle_permits(&mut out.notices);
        self.path_changes += u64::from(self.instance.send_notices(may_send_moves, &mut out.notices));
        self.settle_vlans(&mut out.notices);
        self.announce_new_paths(now);
        self.send_uplink_news(now, &mut out.notices);
        self.hold_back(now, out);
        self.end_holds(now);
        self.conclude(now, polled)
    }

    /// Starts refinement if the run is waiting to, as [`crate::TreeInstance::refine`] does.
    pub fn refine(&mut self) -> bool {
        let mut has_begun = false;
        for instance in self.instances_mut() {
            has_begun |= instance.refine();
        }
        has_begun
    }

    /// Tells each neighbour of the changes to our config that concern it.
    fn announce_terms(&mut self, now: Duration) {
        if !mem::take(&mut self.has_new_terms) {
            return;
        }
        let peers: Vec<NodeId> = self.neighbours.keys().copied().collect();
        for peer in peers {
            if let Some(own_terms) = self.own_terms(peer)
                && let Some(terms) = self.neighbours.get_mut(&peer).and_then(Neighbour::terms_mut)
                && let Some(notice) = terms.announce_terms(own_terms)
            {
                self.notices.push((peer, notice));
                self.apply(now, peer, LinkChange::Revised);
            }
        }
    }

    fn has_cables(&self) -> bool {
        !self.listed.is_empty() || self.discovery.is_on()
    }

    fn poll_cables(&mut self, now: Duration, out: &mut Output) {
        // A node without a bridge may have thousands of links, and should not visit them on every poll.
        if !self.has_cables() {
            return;
        }
        let mut changes = Vec::new();
        for (&peer, neighbour) in &mut self.neighbours {
            let sends_probes = neighbour.sends_probes();
            if neighbour.cables.poll(now, &self.prober, sends_probes, &mut out.probes) {
                self.instance.hosts_moved_here();
            }
            if self.guard.is_sealed() && neighbour.choice().is_none() {
                continue;
            }
            if let Some(change) = neighbour.negotiate_cable(now, &self.prober, &mut out.notices) {
                changes.push((peer, change));
            }
        }
        for (peer, change) in changes {
            self.apply(now, peer, change);
        }
    }

    fn poll_runs(&mut self, now: Duration, out: &mut Output) -> Result<(), Misconduct> {
        let is_every_link_up = || self.neighbours.values().all(|neighbour| neighbour.choice().is_some());
        let may_run = self.timer.may_run(now, is_every_link_up);
        let polled = if may_run { self.poll_common_run(now, out) } else { Ok(()) };
        self.follow_vlans(&mut out.notices);
        if may_run && polled.is_ok() { self.poll_vlan_runs(&mut out.frames) } else { polled }
    }

    fn poll_common_run(&mut self, now: Duration, out: &mut Output) -> Result<(), Misconduct> {
        let earlier_frames = out.frames.len();
        let polled = self.instance.poll(self.timer.pace(now), &mut out.frames);
        // The caller sends notices before frames, so each neighbour hears of the objections before the rounds that count them.
        for &(peer, _) in &out.frames[earlier_frames..] {
            self.announce_objections(peer, &mut out.notices);
        }
        polled
    }

    fn end_holds(&mut self, now: Duration) {
        self.duplicate.take_if(|(_, until)| *until <= now);
        let has_agreed = self.has_agreed();
        self.held.retain(|peer| {
            let Some(neighbour) = self.neighbours.get_mut(peer) else { return false };
            !neighbour.damping.hold(now, has_agreed).is_zero()
        });
    }

    /// When there is work to do even if nothing happens, as of the last poll.
    pub fn next_deadline(&self) -> Option<Duration> {
        let deadlines = [
            self.timer.end_of_wait(),
            self.next_round(),
            self.next_pause_deadline(),
            self.next_end_of_hold(),
            self.duplicate.map(|(_, until)| until),
            self.next_cable_deadline(),
            self.next_segment_deadline(),
            self.guard.next_deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// A run that is slowed down on purpose must be woken for each round.
    fn next_round(&self) -> Option<Duration> {
        if self.timer.round_time.is_zero() || self.has_agreed() {
            return None;
        }
        Some(self.last_poll + self.timer.round_time)
    }

    fn next_end_of_hold(&self) -> Option<Duration> {
        let held = self.held.iter().filter_map(|peer| self.neighbours.get(peer));
        held.filter_map(|neighbour| neighbour.damping.next_deadline(self.last_poll)).min()
    }

    fn next_cable_deadline(&self) -> Option<Duration> {
        if !self.has_cables() {
            return None;
        }
        let deadline = |neighbour: &Neighbour| neighbour.cables.next_deadline(&self.prober, neighbour.sends_probes());
        self.neighbours.values().filter_map(deadline).min()
    }
}
