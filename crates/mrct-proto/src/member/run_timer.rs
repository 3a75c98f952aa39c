//! Decides when the current epoch's run may go on, and how fast.

use std::time::Duration;

use crate::{
    model::{Epoch, Round},
    wire::record::TimerRecord,
};

/// At start a node waits this long for its links, so that it does not first agree on a tree with itself alone.
const START_UP_WAIT: Duration = Duration::from_millis(1200);

/// A node that takes part in a mend holds its run back for this long. The barrier then holds all other nodes back too, so
/// nodes that share processors leave them to the mend. A mend's flush takes about this long to cross a continent.
const HEAD_START: Duration = Duration::from_millis(30);

/// What the run waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wait {
    Nothing,
    /// It waits for every link to come up, but no longer than until this time.
    LinksUntil(Duration),
    /// It waits for every link, however long that takes.
    Links,
    /// It leaves the processor to a mend until this time.
    MendUntil(Duration),
}

#[derive(Debug)]
pub(super) struct RunTimer {
    wait: Wait,
    /// The least real time that a round takes. Zero means full speed.
    pub round_time: Duration,
    epoch: Epoch,
    epoch_began: Duration,
}

impl RunTimer {
    pub fn new(epoch: Epoch, now: Duration) -> Self {
        Self { wait: Wait::LinksUntil(now + START_UP_WAIT), round_time: Duration::ZERO, epoch, epoch_began: now }
    }

    /// A node that runs only once has no later epoch in which to add a link, so it cannot go on without one.
    pub fn run_once(&mut self, knows_every_weight: bool) {
        self.wait = if knows_every_weight { Wait::Nothing } else { Wait::Links };
    }

    /// Holds the run back for a mend, unless it is still waiting for its links.
    pub fn give_head_start(&mut self, now: Duration) {
        if matches!(self.wait, Wait::Nothing | Wait::MendUntil(_)) {
            self.wait = Wait::MendUntil(now + HEAD_START);
        }
    }

    /// Lets the run go on, if it is only a mend that it waits for.
    pub fn end_head_start(&mut self) {
        if matches!(self.wait, Wait::MendUntil(_)) {
            self.wait = Wait::Nothing;
        }
    }

    /// Ends a wait that is over, and returns whether the run may go on.
    pub fn may_run(&mut self, now: Duration, is_every_link_up: impl FnOnce() -> bool) -> bool {
        let may_run = match self.wait {
            Wait::Nothing => true,
            Wait::LinksUntil(end) => end <= now || is_every_link_up(),
            Wait::Links => is_every_link_up(),
            Wait::MendUntil(end) => end <= now,
        };
        if may_run {
            self.wait = Wait::Nothing;
        }
        may_run
    }

    /// When the present wait ends by itself.
    pub fn end_of_wait(&self) -> Option<Duration> {
        match self.wait {
            Wait::LinksUntil(end) | Wait::MendUntil(end) => Some(end),
            Wait::Nothing | Wait::Links => None,
        }
    }

    /// Notes the time if this epoch is a new one, because its rounds are counted from there.
    pub fn follow_epoch(&mut self, now: Duration, epoch: Epoch) {
        if epoch != self.epoch {
            self.epoch = epoch;
            self.epoch_began = now;
        }
    }

    pub fn epoch_began(&self) -> Duration {
        self.epoch_began
    }

    /// The first round whose time has not come yet.
    pub fn pace(&self, now: Duration) -> Round {
        match now.saturating_sub(self.epoch_began).as_nanos().checked_div(self.round_time.as_nanos()) {
            Some(rounds_past) => Round(rounds_past as u64) + 1,
            None => Round::NEVER,
        }
    }

    pub fn record(&self) -> TimerRecord {
        TimerRecord { round_time: self.round_time, epoch_began: self.epoch_began, waits_until: self.end_of_wait() }
    }

    pub fn restore(epoch: Epoch, record: TimerRecord) -> Self {
        Self {
            wait: record.waits_until.map_or(Wait::Nothing, Wait::LinksUntil),
            round_time: record.round_time,
            epoch,
            epoch_began: record.epoch_began,
        }
    }
}
