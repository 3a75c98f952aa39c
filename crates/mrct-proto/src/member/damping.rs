//! Flap damping, which holds a link that keeps failing down for longer and longer.

use std::time::Duration;

/// One link's record of failures. Times are measured from any fixed instant.
#[derive(Clone, Copy, Debug, Default)]
pub struct Damping {
    /// The failures that have not been forgiven yet.
    failures: u32,
    up_since: Option<Duration>,
    held_until: Duration,
    is_held: bool,
}

impl Damping {
    /// So many failures cause no hold, so that an ordinary restart is not slowed.
    const FREE_FAILURES: u32 = 2;
    const FIRST_HOLD: Duration = Duration::from_millis(250);
    /// The hold doubles with each failure, up to 16 s. Further failures are not counted, so that a link that has been
    /// repaired is soon forgiven.
    const MOST_DOUBLINGS: u32 = 6;
    /// Each time that the link stays up for this long, one failure is forgiven.
    const FORGIVEN_AFTER: Duration = Duration::from_secs(10);
    /// A hold waits for agreement for at most this long after its time. Another link that keeps flapping may put
    /// agreement off for ever.
    const LONGEST_OVERTIME: Duration = Duration::from_secs(10);

    /// The link came up.
    pub(crate) fn handle_up(&mut self, now: Duration) {
        self.up_since = Some(now);
    }

    /// The link failed.
    pub(crate) fn handle_down(&mut self, now: Duration) {
        let Some(up_since) = self.up_since.take() else { return };
        let forgiven = now.saturating_sub(up_since).as_secs() / Self::FORGIVEN_AFTER.as_secs();
        let earlier = self.failures.saturating_sub(forgiven.try_into().unwrap_or(u32::MAX));
        self.failures = earlier.min(Self::FREE_FAILURES + Self::MOST_DOUBLINGS) + 1;
        if let Some(doublings) = self.failures.checked_sub(Self::FREE_FAILURES + 1) {
            self.is_held = true;
            self.held_until = now + Self::FIRST_HOLD * (1 << doublings);
        }
    }

    pub(super) fn held_until(&self) -> Duration {
        self.held_until
    }

    /// When a hold may next end without any news.
    pub(super) fn next_deadline(&self, now: Duration) -> Option<Duration> {
        [self.held_until, self.held_until + Self::LONGEST_OVERTIME].into_iter().find(|&end| end > now)
    }

    /// Returns zero if the link may come up, and otherwise how long to wait before asking again.
    ///
    /// A hold outlasts its time until the node has agreed on a tree without the link. Otherwise a large network could
    /// be too slow ever to finish a run between two flaps.
    pub(crate) fn hold(&mut self, now: Duration, has_agreed: bool) -> Duration {
        if now < self.held_until {
            return self.held_until - now;
        }
        if has_agreed || now >= self.held_until + Self::LONGEST_OVERTIME {
            self.is_held = false;
        }
        if self.is_held { Self::FIRST_HOLD } else { Duration::ZERO }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flap(damping: &mut Damping, now: &mut Duration, up_for: Duration) -> u128 {
        damping.handle_up(*now);
        *now += up_for;
        damping.handle_down(*now);
        let hold = damping.hold(*now, true);
        *now += hold;
        hold.as_millis()
    }

    #[test]
    fn the_hold_doubles_to_a_limit_and_a_stable_spell_clears_it() {
        let mut damping = Damping::default();
        let mut now = Duration::ZERO;
        let holds: Vec<_> = (0..11).map(|_| flap(&mut damping, &mut now, Duration::from_millis(5))).collect();
        assert_eq!(holds, [0, 0, 250, 500, 1000, 2000, 4000, 8000, 16000, 16000, 16000]);
        assert_eq!(flap(&mut damping, &mut now, Duration::from_secs(100)), 0);
    }

    #[test]
    fn only_a_link_that_flaps_waits_for_agreement() {
        let mut damping = Damping::default();
        let mut now = Duration::ZERO;
        let waits: Vec<_> = (0..3)
            .map(|_| {
                flap(&mut damping, &mut now, Duration::from_millis(5));
                now += Duration::from_secs(9);
                !damping.hold(now, false).is_zero()
            })
            .collect();
        assert_eq!(waits, [false, false, true]);
        assert_eq!([true, false].map(|has_agreed| damping.hold(now, has_agreed)), [Duration::ZERO; 2]);
    }

    #[test]
    fn a_hold_does_not_wait_for_agreement_for_ever() {
        let mut damping = Damping::default();
        for _ in 0..3 {
            damping.handle_up(Duration::ZERO);
            damping.handle_down(Duration::ZERO);
        }
        let limit = damping.next_deadline(Duration::from_millis(250)).unwrap();
        assert_eq!(limit, Duration::from_millis(10_250));
        assert!(!damping.hold(limit - Duration::from_millis(1), false).is_zero());
        assert!(damping.hold(limit, false).is_zero());
    }

    #[test]
    fn each_ten_seconds_up_forgive_one_failure() {
        for (seconds_up, hold) in [(9, 2000), (10, 1000), (29, 500)] {
            let mut damping = Damping::default();
            let mut now = Duration::ZERO;
            for _ in 0..5 {
                flap(&mut damping, &mut now, Duration::ZERO);
            }
            assert_eq!(flap(&mut damping, &mut now, Duration::from_secs(seconds_up)), hold);
        }
    }
}
