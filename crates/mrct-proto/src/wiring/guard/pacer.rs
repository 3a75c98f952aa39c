//! Limits how often something is done that a guest could ask for without end.

use std::time::Duration;

const GAP: Duration = Duration::from_millis(150);
/// In the long run it is done only once in this time, though a quiet spell saves up for a burst.
const LASTING_GAP: Duration = Duration::from_secs(2);
const BURST: u32 = 20;

#[derive(Debug, Default)]
pub(super) struct Pacer {
    owed: u8,
    not_before: Duration,
    /// When all that has been done so far is paid for.
    paid_at: Duration,
}

impl Pacer {
    /// It is to be done so many times from now on.
    pub fn ask(&mut self, times: u8) {
        self.owed = self.owed.max(times);
    }

    /// As [`Self::ask`], but a series that has not begun yet begins no sooner than `start`.
    pub fn ask_from(&mut self, start: Duration, times: u8) {
        if self.owed == 0 {
            self.not_before = self.not_before.max(start);
        }
        self.ask(times);
    }

    /// Returns whether to do it now.
    pub fn fire(&mut self, now: Duration) -> bool {
        if self.owed == 0 || now < self.not_before {
            return false;
        }
        self.owed -= 1;
        self.paid_at = self.paid_at.max(now) + LASTING_GAP;
        self.not_before = (now + GAP).max(self.paid_at.saturating_sub(BURST * LASTING_GAP));
        true
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        (self.owed > 0).then_some(self.not_before)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_requests_get_a_burst_and_then_one_turn_in_two_seconds() {
        let mut pacer = Pacer::default();
        let mut turns_in = |seconds: std::ops::Range<u64>| {
            let ask_and_fire = |&tenth: &u64| {
                pacer.ask(1);
                pacer.fire(Duration::from_millis(100 * tenth))
            };
            (10 * seconds.start..10 * seconds.end).filter(ask_and_fire).count()
        };
        turns_in(0..100);
        assert_eq!([turns_in(100..200), turns_in(300..302)], [50, 10]);
    }
}
