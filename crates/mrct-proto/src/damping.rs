//! Keeps a flapping link out of the network for longer and longer.

use std::time::Duration;

/// One link's record of failures. Times are measured from any fixed instant.
#[derive(Clone, Copy, Debug, Default)]
pub struct Damping {
    strikes: u32,
    up_since: Option<Duration>,
    held_until: Duration,
}

impl Damping {
    /// Failures that cost nothing, so that a plain restart is not slowed.
    const FREE_STRIKES: u32 = 2;
    const FIRST_HOLD: Duration = Duration::from_millis(250);
    /// A network that needs longer than this to agree can still be kept from it.
    const LONGEST_HOLD: Duration = Duration::from_secs(16);
    const MAX_STRIKES: u32 = Self::FREE_STRIKES + 7;
    /// Each such time up cancels one failure.
    const PARDON: Duration = Duration::from_secs(10);

    /// The link came up.
    pub fn handle_up(&mut self, now: Duration) {
        self.up_since = Some(now);
    }

    /// The link failed.
    pub fn handle_down(&mut self, now: Duration) {
        let Some(up_since) = self.up_since.take() else { return };
        let pardons = now.saturating_sub(up_since).as_secs() / Self::PARDON.as_secs();
        let kept = self.strikes.saturating_sub(pardons.try_into().unwrap_or(u32::MAX));
        self.strikes = (kept + 1).min(Self::MAX_STRIKES);
        if let Some(doublings) = self.strikes.checked_sub(Self::FREE_STRIKES + 1) {
            self.held_until = now + (Self::FIRST_HOLD * (1 << doublings)).min(Self::LONGEST_HOLD);
        }
    }

    /// How much longer the link must stay down.
    pub fn hold(&self, now: Duration) -> Duration {
        self.held_until.saturating_sub(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flap(damping: &mut Damping, now: &mut Duration, up_for: Duration) -> u128 {
        damping.handle_up(*now);
        *now += up_for;
        damping.handle_down(*now);
        let hold = damping.hold(*now);
        *now += hold;
        hold.as_millis()
    }

    #[test]
    fn the_hold_doubles_to_a_limit_and_a_stable_spell_clears_it() {
        let (mut damping, mut now) = (Damping::default(), Duration::ZERO);
        let holds: Vec<_> = (0..11).map(|_| flap(&mut damping, &mut now, Duration::from_millis(5))).collect();
        assert_eq!(holds, [0, 0, 250, 500, 1000, 2000, 4000, 8000, 16000, 16000, 16000]);
        assert_eq!(flap(&mut damping, &mut now, Duration::from_secs(100)), 0);
    }
}
