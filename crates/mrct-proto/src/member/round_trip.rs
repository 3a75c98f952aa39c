//! Measured weights: finds the floor of a path's round-trip time, beneath the queueing that traffic adds to it.
//!
//! A queue only ever adds time, so one quick ping proves that the floor is lower than we thought. Slow pings prove
//! nothing, because they may have queued. We believe them only if they keep landing on one value, which pings behind a
//! queue do not, or if they go on for very long.

use std::{collections::VecDeque, time::Duration};

use mrct_units::{SCALE, Weight};

/// The greatest measured weight, which is a minute. With it, sums of measured weights stay far inside the limits.
pub const HEAVIEST: Weight = Weight(60_000 * SCALE);
/// Below a tenth of a millisecond, differences say more about the hosts than about the link.
const LIGHTEST: Weight = Weight(SCALE / 10);
/// The hosts' scheduling alone moves a round trip by this much.
const NOISE: Weight = Weight(2 * SCALE);

/// After a quick ping we wait for so many more, in case a quicker one follows.
const FALL_PINGS: usize = 5;
/// A rise takes so many slow pings in a row, of which a third must lie on the new floor.
const RISE_PINGS: usize = 24;
/// After so long without a ping near the old floor, we believe the new one whatever the pings look like.
const FIRST_RISE_TIMEOUT: Duration = Duration::from_secs(600);
const LAST_RISE_TIMEOUT: Duration = Duration::from_secs(86_400);
/// Less than two full frames cannot be called a queue.
const LEAST_QUEUE_BYTES: f64 = 3000.0;

/// One ping.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RoundTrip {
    /// How long it took.
    pub time: Duration,
    /// All the bytes that the link's port has carried so far, where that is known.
    pub carried: Option<u64>,
}

impl RoundTrip {
    /// The weight of a round trip: its milliseconds, to the microsecond.
    pub fn weight_of(time: Duration) -> Weight {
        Weight(u64::try_from(time.as_micros() * 1000).unwrap_or(u64::MAX)).clamp(LIGHTEST, HEAVIEST)
    }
}

/// Follows the floor of one link's round trip.
#[derive(Debug, Default)]
pub(super) struct FloorEstimator {
    /// When the last ping came back, and how many bytes the port had carried by then.
    last: Option<(Duration, u64)>,
    fall: Option<Fall>,
    rise: Option<Rise>,
    /// The last change was a rise that we believed only because it had gone on for so long.
    rose_by_timeout: bool,
    /// How many such rises were undone later, and so had been queues after all.
    mistakes: u32,
}

/// The pings since one that was well below the weight.
#[derive(Debug)]
struct Fall {
    least: Weight,
    pings: usize,
}

/// An unbroken series of pings that were well above the weight.
#[derive(Debug)]
struct Rise {
    since: Duration,
    least: Weight,
    /// The latest pings, each with whether the link's own traffic could have queued for that long.
    recent: VecDeque<(Weight, bool)>,
}

impl FloorEstimator {
    /// Takes a ping, and returns a new weight if the floor has moved. A new weight starts an epoch, so it must differ
    /// from `weight` by more than a quarter, more than the noise, and more than `worthwhile`.
    pub fn sample(&mut self, now: Duration, ping: RoundTrip, weight: Weight, worthwhile: Weight) -> Option<Weight> {
        let seen = RoundTrip::weight_of(ping.time);
        let margin = NOISE.max(Weight(weight.0 / 4)).max(worthwhile);
        let bytes_a_second = self.bytes_a_second(now, ping.carried);
        if self.fall.is_some() || seen + margin < weight {
            self.rise = None;
            return self.follow_fall(seen);
        }
        if seen <= weight + margin {
            self.rise = None;
            return None;
        }
        let extra_seconds = Weight(seen.0 - weight.0).to_f64() / 1000.0;
        let may_be_queue = bytes_a_second * extra_seconds >= LEAST_QUEUE_BYTES;
        self.follow_rise(now, seen, may_be_queue, weight)
    }

    fn follow_fall(&mut self, seen: Weight) -> Option<Weight> {
        if self.rose_by_timeout {
            self.rose_by_timeout = false;
            self.mistakes += 1;
        }
        let fall = self.fall.get_or_insert(Fall { least: seen, pings: 0 });
        fall.least = fall.least.min(seen);
        if fall.pings < FALL_PINGS {
            fall.pings += 1;
            return None;
        }
        self.fall.take().map(|fall| fall.least)
    }

    fn follow_rise(&mut self, now: Duration, seen: Weight, may_be_queue: bool, weight: Weight) -> Option<Weight> {
        let rise = self.rise.get_or_insert_with(|| Rise { since: now, least: seen, recent: VecDeque::new() });
        rise.least = rise.least.min(seen);
        rise.recent.push_front((seen, may_be_queue));
        rise.recent.truncate(RISE_PINGS);
        // Each mistake makes us wait four times as long, so that a link that is busy every day settles down.
        let timeout = FIRST_RISE_TIMEOUT.saturating_mul(4u32.saturating_pow(self.mistakes)).min(LAST_RISE_TIMEOUT);
        let has_timed_out = now.saturating_sub(rise.since) >= timeout;
        if !has_timed_out && !rise.is_level(weight) {
            return None;
        }
        self.rose_by_timeout = has_timed_out;
        self.rise.take().map(|rise| rise.least)
    }

    /// The port's traffic since the last ping, or zero where that is not known.
    fn bytes_a_second(&mut self, now: Duration, carried: Option<u64>) -> f64 {
        let last = self.last.take();
        let Some(carried) = carried else { return 0.0 };
        self.last = Some((now, carried));
        let Some((then, carried_then)) = last else { return 0.0 };
        carried.saturating_sub(carried_then) as f64 / now.saturating_sub(then).as_secs_f64().max(0.001)
    }
}

impl Rise {
    /// Whether the pings keep landing on one value. A ping does if it is within 4% of the rise, or within half the
    /// noise, of the quickest.
    fn is_level(&self, former: Weight) -> bool {
        let tolerance = (self.least.0.saturating_sub(former.0) / 25).max(NOISE.0 / 2);
        let highest = self.least + Weight(tolerance);
        let on_floor = self.recent.iter().filter(|&&(seen, may_be_queue)| seen <= highest && !may_be_queue);
        self.recent.len() == RISE_PINGS && on_floor.count() >= RISE_PINGS / 3
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One ping a second, of so many milliseconds, while the port carries `rate`. Gives the second and
    /// the weight of each change.
    fn changes(start: u64, rate: Option<u64>, pings: impl IntoIterator<Item = u64>) -> Vec<(u64, u64)> {
        let mut floor = FloorEstimator::default();
        let mut weight = Weight(start * SCALE);
        let sample = |(ms, second): (u64, u64)| {
            let ping = RoundTrip { time: Duration::from_millis(ms), carried: rate.map(|rate| rate * second) };
            weight = floor.sample(Duration::from_secs(second), ping, weight, Weight(0))?;
            Some((second, weight.0 / SCALE))
        };
        pings.into_iter().zip(0..).filter_map(sample).collect()
    }

    fn steady(ms: u64, seconds: usize) -> impl Iterator<Item = u64> {
        std::iter::repeat_n(ms, seconds)
    }

    #[test]
    fn queues_change_nothing() {
        let mut rng = fastrand::Rng::with_seed(3);
        let spikes = (0..5000).map(|index| if index % 7 == 0 { 400 } else { rng.u64(16..=24) });
        assert_eq!(changes(20, None, spikes), []);
        assert_eq!(changes(20, None, (0..590).map(|_| rng.u64(40..200))), [], "never empty");
        assert_eq!(changes(20, None, (0..590).map(|second| 90 + 6 * (second % 9))), [], "TCP's sawtooth");
        assert_eq!(changes(20, Some(1_000_000), steady(120, 590)), [], "always full");
    }

    #[test]
    fn a_lasting_change_is_taken_once() {
        let pings = steady(20, 30).chain([51, 50].repeat(40)).chain(steady(9, 30));
        assert_eq!(changes(20, Some(2000), pings), [(53, 50), (115, 9)]);
        let bursts = (0..100).map(|second| if second % 2 == 0 { 60 } else { 70 + second });
        assert_eq!(changes(20, None, bursts), [(23, 60)]);
    }

    #[test]
    fn a_rise_under_load_is_taken_late_and_later_still_if_it_was_a_queue() {
        let load = || steady(120, 2500).chain(steady(20, 10));
        assert_eq!(
            changes(20, Some(1_000_000), load().chain(load())),
            [(600, 120), (2505, 20), (4910, 120), (5015, 20)]
        );
    }

    #[test]
    fn a_change_that_cannot_gain_enough_is_left() {
        let mut floor = FloorEstimator::default();
        let ping = RoundTrip { time: Duration::from_millis(9), carried: None };
        let sample = |second| floor.sample(Duration::from_secs(second), ping, Weight(3 * SCALE), Weight(7 * SCALE));
        assert_eq!((0..1000).find_map(sample), None);
    }

    #[test]
    fn a_weight_is_the_milliseconds_from_a_tenth_to_a_minute() {
        let weights = [1, 1234, 99_000_000].map(|micros| RoundTrip::weight_of(Duration::from_micros(micros)).to_f64());
        assert_eq!(weights, [0.1, 1.234, 60_000.0]);
    }

    #[test]
    fn a_change_must_exceed_2_ms_and_a_quarter() {
        for (weight, ping, is_taken) in
            [(4, 2, false), (4, 1, true), (4, 6, false), (4, 7, true), (40, 30, false), (40, 29, true)]
        {
            assert_eq!(changes(weight, None, steady(ping, 30)).len(), usize::from(is_taken), "{weight} {ping}");
        }
    }

    #[test]
    fn pings_are_level_within_4_percent_of_the_rise_or_1_ms() {
        for (least, others, is_level) in [(120, 124, true), (120, 125, false), (30, 31, true), (30, 32, false)] {
            let pings = steady(least, 1).chain(steady(others, 30));
            assert_eq!(changes(20, None, pings).len(), usize::from(is_level), "{least} {others}");
        }
    }

    #[test]
    fn a_rise_may_be_a_queue_if_the_port_carries_two_frames_in_that_time() {
        // The pings are 2 s apart, and each takes 0.1 s longer than the weight.
        for (bytes_a_second, is_taken) in [(29_000, true), (31_000, false)] {
            let mut floor = FloorEstimator::default();
            let sample = |ping: u64| {
                let trip = RoundTrip { time: Duration::from_millis(120), carried: Some(2 * ping * bytes_a_second) };
                floor.sample(Duration::from_secs(2 * ping), trip, Weight(20 * SCALE), Weight(0))
            };
            assert_eq!((0..50).find_map(sample).is_some(), is_taken, "{bytes_a_second}");
        }
    }
}
