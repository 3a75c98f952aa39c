//! Finds a cable that passes small frames but drops full-sized ones, as a tunnel with too small an MTU does.
//!
//! A full-sized probe goes out just ahead of a small one. A cable keeps frames in order, so if the neighbour echoes
//! the small probe but not the full-sized one, that one was lost.

use std::time::Duration;

const INTERVAL: Duration = Duration::from_secs(1);
/// So many full-sized probes in a row must be lost before we blame the MTU, because any one may be lost by chance.
const TRIES: u32 = 4;

#[derive(Debug, Default)]
pub(super) struct MtuCheck {
    due: Duration,
    /// When we sent the full-sized probe whose fate we do not know yet.
    pending: Option<Duration>,
    lost_in_a_row: u32,
}

impl MtuCheck {
    /// A check that has sent no probe, but has its verdict.
    pub fn judged(has_failed: bool) -> Self {
        Self { lost_in_a_row: if has_failed { TRIES } else { 0 }, ..Self::default() }
    }

    pub fn is_due(&self, now: Duration) -> bool {
        self.pending.is_none() && self.due <= now
    }

    /// We have sent a full-sized probe that bears the time `stamped`.
    pub fn handle_sent(&mut self, now: Duration, stamped: Duration) {
        self.pending = Some(stamped);
        self.due = now + INTERVAL;
    }

    /// Takes the times of the latest probe, and of the latest full-sized probe, that the neighbour has heard from us.
    pub fn handle_echoes(&mut self, now: Duration, latest: Option<Duration>, latest_full: Option<Duration>) {
        let Some(sent) = self.pending else { return };
        if latest_full >= Some(sent) {
            self.pending = None;
            self.lost_in_a_row = 0;
        } else if latest >= Some(sent) {
            self.pending = None;
            self.lost_in_a_row = self.lost_in_a_row.saturating_add(1);
            // While the matter is in doubt we try again with the very next probe.
            if !self.has_failed() {
                self.due = now;
            }
        }
    }

    /// A full queue drops large frames first, so the fate of the pending probe says nothing. One that has got through
    /// still counts.
    pub fn excuse_loss(&mut self, latest_full: Option<Duration>) {
        self.pending.take_if(|sent| latest_full < Some(*sent));
    }

    pub fn has_failed(&self) -> bool {
        self.lost_in_a_row >= TRIES
    }
}
