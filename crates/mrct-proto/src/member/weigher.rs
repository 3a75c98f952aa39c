//! Weighs a cable that was discovered: by the milliseconds that a full frame takes to cross it.

use std::time::Duration;

use mrct_units::{SCALE, Weight};

use super::round_trip::{FloorEstimator, RoundTrip};
use crate::{model::PortCost, wire::record::WeighingRecord};

const FULL_FRAME_BYTES: u64 = 1500;
/// A shorter round trip says more about the hosts than about the cable, and counts for nothing.
const SHORTEST_ROUND_TRIP: Weight = Weight(3 * SCALE);
/// A new cable has no weight until it has had so many round trips.
const FIRST_SAMPLES: u32 = 3;
/// A host that is starting may have delayed all of those. So among this many, one of half their length counts at once.
const EARLY_SAMPLES: u32 = 20;
/// The estimator expects its samples at this interval.
const SAMPLING_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Weigher {
    ends: [PortCost; 2],
    samples: u32,
    floor: Weight,
    estimator: FloorEstimator,
    next_sample: Duration,
}

impl Weigher {
    pub fn new(ends: [PortCost; 2]) -> Self {
        Self { ends, samples: 0, floor: Weight::MAX, estimator: FloorEstimator::default(), next_sample: Duration::ZERO }
    }

    /// `frames` counts all that the port has carried, where that is known.
    pub fn handle_round_trip(&mut self, now: Duration, time: Duration, frames: Option<u64>) {
        self.samples = self.samples.saturating_add(1);
        let seen = RoundTrip::weight_of(time);
        // One round trip proves that a cable is short, however slow its hosts have been until now.
        let is_short = seen < SHORTEST_ROUND_TRIP && self.floor >= SHORTEST_ROUND_TRIP;
        let is_far_quicker = self.samples <= EARLY_SAMPLES && seen.0 < self.floor.0 / 2;
        if self.samples <= FIRST_SAMPLES || is_short || is_far_quicker {
            self.floor = self.floor.min(seen);
        } else if now >= self.next_sample {
            self.next_sample = now + SAMPLING_INTERVAL;
            let ping = RoundTrip { time, carried: frames.map(|frames| frames.wrapping_mul(FULL_FRAME_BYTES)) };
            self.floor = self.estimator.sample(now, ping, self.floor, Weight(0)).unwrap_or(self.floor);
        }
    }

    /// It is `None` until the cable has been measured.
    pub fn weight(&self) -> Option<Weight> {
        let mut fixed = None;
        let mut megabits = u32::MAX;
        for end in self.ends {
            match end {
                PortCost::Speed(speed) => megabits = megabits.min(speed.max(1)),
                PortCost::Fixed(weight) => fixed = fixed.max(Some(weight.min(Weight::MAX))),
            }
        }
        if fixed.is_some() || self.samples < FIRST_SAMPLES {
            return fixed;
        }
        // A megabit a second is a thousand bits a millisecond.
        let sending = (8 * FULL_FRAME_BYTES * SCALE).div_ceil(1000 * u64::from(megabits));
        let latency = if self.floor < SHORTEST_ROUND_TRIP { 0 } else { self.floor.0 / 2 };
        Some(Weight(sending + latency))
    }

    pub fn record(&self) -> WeighingRecord {
        WeighingRecord { ends: self.ends, round_trip: self.floor, samples: self.samples }
    }

    pub fn restore(record: WeighingRecord) -> Self {
        Self { floor: record.round_trip, samples: record.samples, ..Self::new(record.ends) }
    }
}

#[cfg(test)]
mod tests {
    use super::{PortCost::*, *};

    /// The weights that a cable has in turn, with four round trips a second of so many microseconds.
    fn weights(ends: [PortCost; 2], frames_a_sample: u64, round_trips: impl IntoIterator<Item = u64>) -> Vec<f64> {
        let mut weigher = Weigher::new(ends);
        let mut weights = Vec::new();
        for (microseconds, sample) in round_trips.into_iter().zip(0..) {
            let now = Duration::from_millis(250 * sample);
            weigher.handle_round_trip(now, Duration::from_micros(microseconds), Some(frames_a_sample * sample));
            weights.extend(weigher.weight().map(Weight::to_f64));
        }
        weights.dedup();
        weights
    }

    #[test]
    fn a_cable_weighs_a_full_frames_time_at_its_slower_end_and_its_latency() {
        assert!(weights([Speed(10_000); 2], 2, [50; 2]).is_empty());
        assert_eq!(weights([Speed(10_000); 2], 2, [50; 3]), [0.0012]);
        assert_eq!(weights([Speed(10_000), Speed(1000)], 2, [50; 3]), [0.012]);
        assert_eq!(weights([Speed(1000); 2], 2, [90_000, 80_000, 81_000]), [40.012]);
        assert_eq!(weights([Speed(0), Speed(u32::MAX)], 2, [50; 3]), [12.0]);
    }

    #[test]
    fn the_operators_weight_overrides_both() {
        assert_eq!(weights([Speed(1), Fixed(Weight(SCALE))], 2, [80_000; 9]), [1.0]);
        assert_eq!(weights([Fixed(Weight(2 * SCALE)), Fixed(Weight(SCALE))], 2, [50]), [2.0]);
    }

    #[test]
    fn neither_a_busy_host_nor_a_full_queue_moves_the_weight() {
        let mut rng = fastrand::Rng::with_seed(1);
        let jitter = (0..10_000).map(|sample| if sample % 5 == 4 { 30_000 } else { rng.u64(20..2900) });
        assert_eq!(weights([Speed(1000); 2], 2, jitter), [0.012]);
        assert_eq!(weights([Speed(1000); 2], 5000, [50; 3].into_iter().chain([40_000; 2000])), [0.012]);
    }

    #[test]
    fn a_slow_start_is_forgotten_at_once_and_a_longer_path_is_taken_once() {
        assert_eq!(weights([Speed(1000); 2], 2, [4000; 99].into_iter().chain([2900, 4000])), [2.012, 0.012]);
        assert_eq!(weights([Speed(1000); 2], 2, [9000, 8000, 9000, 60]), [4.012, 0.012]);
        assert_eq!(weights([Speed(1000); 2], 2, [20_000; 30].into_iter().chain([60_000; 900])), [10.012, 30.012]);
    }
}
