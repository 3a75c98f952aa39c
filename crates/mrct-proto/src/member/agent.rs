//! Every decision about time: the grace at the start, a patch's head start, the pace of rounds, and
//! how long a flapping link stays down.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    damping::Damping,
    epochs::{Member, Misconduct},
};
use crate::model::{Epoch, Frame, Link, NodeId, Round, Settings, Stage};

/// At start a node waits this long for its links, so that it does not first agree with itself alone.
const GRACE: Duration = Duration::from_millis(1200);

/// After a forwarding link fails, the new run waits this long, so that the patch has the processors.
const PATCH_HEAD_START: Duration = Duration::from_millis(30);

/// Why a link went down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// It counts towards holding the link down.
    Failure,
    /// The peer is changing its config.
    Planned,
}

/// What the run waits for. Any wait also ends once every link is up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wait {
    Nothing,
    Until(Duration),
    EveryLink,
}

#[derive(Debug, Default)]
struct Neighbour {
    is_up: bool,
    /// The member counted the link before it connected.
    is_presumed: bool,
    damping: Damping,
}

/// A [`Member`] that is told the time, as a duration since any fixed instant.
///
/// After each `handle_*` call, and at [`Self::next_deadline`], the caller calls [`Self::poll`].
#[derive(Debug)]
pub struct Agent {
    member: Member,
    neighbours: BTreeMap<NodeId, Neighbour>,
    /// The links that flapped and may not come up yet.
    held: BTreeSet<NodeId>,
    wait: Wait,
    round_time: Duration,
    epoch_began: (Epoch, Duration),
    polled: Duration,
}

impl Agent {
    /// Takes over a member that has no link yet.
    pub fn new(member: Member, now: Duration) -> Self {
        Self {
            epoch_began: (member.epoch(), now),
            member,
            neighbours: BTreeMap::new(),
            held: BTreeSet::new(),
            wait: Wait::Until(now + GRACE),
            round_time: Duration::ZERO,
            polled: now,
        }
    }

    /// The epochs, the trees and the open links.
    pub fn member(&self) -> &Member {
        &self.member
    }

    /// Takes a new demand, new settings, and the least real time for a round.
    pub fn reconfigure(&mut self, now: Duration, demand: u32, settings: Settings, round_time: Duration) {
        self.round_time = round_time;
        self.member.reconfigure(demand, settings);
        self.follow_epoch(now);
    }

    /// The config has a link to `peer`. It is down, and has no past.
    pub fn add_link(&mut self, now: Duration, peer: NodeId) {
        self.remove_link(now, peer);
        self.neighbours.insert(peer, Neighbour::default());
    }

    /// The config no longer has a link to `peer`.
    pub fn remove_link(&mut self, now: Duration, peer: NodeId) {
        self.neighbours.remove(&peer);
        self.held.remove(&peer);
        self.member.handle_link_down(peer);
        self.follow_epoch(now);
    }

    /// For a single run on every link. The `known` ones count before they connect, and the caller
    /// keeps their frames until then. If there are others, the run waits until all are up.
    pub fn presume_links(&mut self, known: impl IntoIterator<Item = Link>) {
        for link in known {
            self.neighbours.entry(link.peer).or_default().is_presumed = true;
            self.member.handle_link_up(link);
        }
        let knows_all = self.neighbours.values().all(|neighbour| neighbour.is_presumed);
        self.wait = if knows_all { Wait::Nothing } else { Wait::EveryLink };
    }

    /// If the link may not come up yet, about how long that will last.
    pub fn hold(&self, now: Duration, peer: NodeId) -> Option<Duration> {
        let mut damping = self.neighbours.get(&peer).filter(|_| self.held.contains(&peer))?.damping;
        Some(damping.hold(now, false))
    }

    /// A link connected. Returns false if it is held down or unknown; the caller then hangs up.
    #[must_use]
    pub fn handle_link_up(&mut self, now: Duration, link: Link) -> bool {
        let Some(neighbour) = self.neighbours.get_mut(&link.peer).filter(|_| !self.held.contains(&link.peer)) else {
            return false;
        };
        neighbour.is_up = true;
        neighbour.damping.handle_up(now);
        if !neighbour.is_presumed {
            self.handle_reweigh(now, link);
        }
        true
    }

    /// Both ends of a link that is up are changing its weight.
    pub fn handle_reweigh(&mut self, now: Duration, link: Link) {
        if self.neighbours.get(&link.peer).is_some_and(|neighbour| neighbour.is_up) {
            self.member.handle_link_up(link);
            self.follow_epoch(now);
        }
    }

    /// A link's connection ended. This must come before a new connection to the same peer is used.
    pub fn handle_link_down(&mut self, now: Duration, peer: NodeId, loss: Loss) {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        if std::mem::take(&mut neighbour.is_up) && loss == Loss::Failure {
            neighbour.damping.handle_down(now);
            if !neighbour.damping.hold(now, false).is_zero() {
                self.held.insert(peer);
            }
        }
        if self.wait == Wait::Nothing && self.member.would_patch(peer) {
            self.wait = Wait::Until(now + PATCH_HEAD_START);
        }
        self.member.handle_link_down(peer);
        self.follow_epoch(now);
    }

    /// As [`Member::handle_frame`].
    pub fn handle_frame(
        &mut self,
        now: Duration,
        peer: NodeId,
        frame: Frame,
        ceiling: Epoch,
    ) -> Result<(), Misconduct> {
        let handled = self.member.handle_frame(peer, frame, ceiling);
        self.conclude(now, handled)
    }

    /// Does all that is due at `now`, and adds the frames to `out`.
    ///
    /// The caller must bring its ports in line with [`Member::open_links`] before it sends them.
    /// After an error it polls again.
    pub fn poll(&mut self, now: Duration, out: &mut Vec<(NodeId, Frame)>) -> Result<(), Misconduct> {
        self.polled = now;
        let is_over = matches!(self.wait, Wait::Until(end) if end <= now);
        if is_over || (self.wait != Wait::Nothing && self.neighbours.values().all(|neighbour| neighbour.is_up)) {
            self.wait = Wait::Nothing;
        }
        self.member.poll_patch(out);
        let polled = if self.wait == Wait::Nothing { self.member.poll(self.pace(now), out) } else { Ok(()) };
        let (has_agreed, neighbours) = (self.has_agreed(), &mut self.neighbours);
        self.held.retain(|peer| neighbours.get_mut(peer).is_some_and(|to| !to.damping.hold(now, has_agreed).is_zero()));
        self.conclude(now, polled)
    }

    /// As [`Member::refine`].
    pub fn refine(&mut self) -> bool {
        self.member.refine()
    }

    /// When there is work to do even if nothing happens, as of the last poll.
    pub fn next_deadline(&self) -> Option<Duration> {
        let wait = match self.wait {
            Wait::Until(end) => Some(end),
            Wait::Nothing | Wait::EveryLink => None,
        };
        let next_round = (!self.round_time.is_zero() && !self.has_agreed()).then(|| self.polled + self.round_time);
        // A hold whose time is up waits for agreement, which only a frame can bring.
        let holds = self.held.iter().filter_map(|peer| self.neighbours.get(peer)).map(|to| to.damping.held_until());
        holds.filter(|&end| end > self.polled).chain(wait).chain(next_round).min()
    }

    /// Whether the served tree is the current epoch's last.
    pub fn has_agreed(&self) -> bool {
        self.member.stage() == Some(Stage::Final)
    }

    /// When the current epoch began.
    pub fn epoch_began(&self) -> Duration {
        self.epoch_began.1
    }

    /// The first round whose time has not come.
    fn pace(&self, now: Duration) -> Round {
        let rounds = now.saturating_sub(self.epoch_began()).as_nanos().checked_div(self.round_time.as_nanos());
        rounds.map_or(Round::NEVER, |rounds| Round(rounds as u64) + 1)
    }

    fn follow_epoch(&mut self, now: Duration) {
        if self.member.epoch() != self.epoch_began.0 {
            self.epoch_began = (self.member.epoch(), now);
        }
    }

    fn conclude(&mut self, now: Duration, outcome: Result<(), Misconduct>) -> Result<(), Misconduct> {
        self.follow_epoch(now);
        outcome.inspect_err(|misconduct| self.handle_link_down(now, misconduct.peer, Loss::Failure))
    }
}

#[cfg(test)]
mod tests;
