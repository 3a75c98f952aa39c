//! Turns round-trip times into a weight that jitter does not move.

use std::{collections::VecDeque, time::Duration};

use mrct_units::{SCALE, Weight};

/// Pings in the handshake.
pub(super) const FIRST_SAMPLES: usize = 5;
/// A minute. With it, sums of measured weights stay far inside the limits.
pub(super) const HEAVIEST: Weight = Weight(60_000 * SCALE);

/// Samples that must all agree that the weight is wrong.
const WINDOW: usize = 10;
/// Scheduling alone moves a round trip by this much.
const NOISE: Weight = Weight(2 * SCALE);
/// Below this, differences say more about the hosts than about the link.
const LIGHTEST: Weight = Weight(SCALE / 10);

/// Milliseconds, to the microsecond.
pub(super) fn weight_of(round_trip: Duration) -> Weight {
    Weight(u64::try_from(round_trip.as_micros() * 1000).unwrap_or(u64::MAX)).clamp(LIGHTEST, HEAVIEST)
}

pub(super) struct Hysteresis {
    weight: Weight,
    recent: VecDeque<Weight>,
}

impl Hysteresis {
    pub fn new(weight: Weight) -> Self {
        Self { weight, recent: VecDeque::new() }
    }

    /// Returns a new weight once a whole window of samples lies well to one side of the old.
    pub fn sample(&mut self, round_trip: Duration) -> Option<Weight> {
        self.recent.push_front(weight_of(round_trip));
        self.recent.truncate(WINDOW);
        let (&least, &most) = self.recent.iter().min().zip(self.recent.iter().max())?;
        let margin = NOISE.max(Weight(self.weight.0 / 4));
        if self.recent.len() < WINDOW || (least <= self.weight + margin && most + margin >= self.weight) {
            return None;
        }
        // Queues only ever add to a round trip, so the least is the link's own.
        self.weight = least;
        Some(least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changes(start: u64, samples: impl IntoIterator<Item = u64>) -> Vec<u64> {
        let mut filter = Hysteresis::new(Weight(start * SCALE));
        samples
            .into_iter()
            .filter_map(|ms| filter.sample(Duration::from_millis(ms)))
            .map(|weight| weight.0 / SCALE)
            .collect()
    }

    #[test]
    fn jitter_and_spikes_change_nothing() {
        let mut rng = fastrand::Rng::with_seed(3);
        let noisy = (0..5000).map(|index| if index % 7 == 0 { 400 } else { rng.u64(16..=24) });
        assert_eq!(changes(20, noisy), [0u64; 0]);
    }

    #[test]
    fn a_lasting_change_is_taken_once() {
        assert_eq!(changes(20, [20; 30].into_iter().chain([51, 50].repeat(40)).chain([9; 30])), [50, 9]);
    }
}
