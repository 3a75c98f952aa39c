//! Tells a cable that is full from one that is faulty. Both lose probes, but only a full one delays those that arrive.
//!
//! That holds wherever the queue is, at the port or inside a tunnel.

use std::time::Duration;

/// A round trip that exceeds the cable's least by this much has waited in a queue.
const QUEUE_DELAY: Duration = Duration::from_millis(1);
/// While the cable is idle, each longer round trip raises the least by this part of the difference. So it follows a
/// tunnel onto a longer path.
const RISE: u32 = 16;

#[derive(Debug, Default)]
pub(super) struct Congestion {
    pub least_round_trip: Option<Duration>,
    /// There is a bit for each of the last probes, with the latest lowest. It is set if the probe waited.
    waited: u8,
}

impl Congestion {
    pub fn handle_round_trip(&mut self, round_trip: Duration, is_busy: bool) {
        let least = self.least_round_trip.get_or_insert(round_trip);
        *least = round_trip.min(*least);
        if !is_busy {
            *least += (round_trip - *least) / RISE;
        }
        let has_waited = is_busy && round_trip >= *least + QUEUE_DELAY;
        self.waited = self.waited << 1 | u8::from(has_waited);
    }

    /// TCP lets a queue drain after each loss, so a probe that has not waited counts for little if most others did. A
    /// host that is short of processor time delays a probe now and then, and that must not excuse every loss.
    pub fn is_full(&self) -> bool {
        self.waited & 1 != 0 || self.waited.count_ones() >= 5
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_full_after(congestion: &mut Congestion, probes: u32, milliseconds: u64, is_busy: bool) -> bool {
        for _ in 0..probes {
            congestion.handle_round_trip(Duration::from_millis(milliseconds), is_busy);
        }
        congestion.is_full()
    }

    #[test]
    fn a_cable_is_full_only_while_it_is_both_busy_and_slow() {
        let congestion = &mut Congestion::default();
        assert!(!is_full_after(congestion, 1, 20, false));
        assert!(!is_full_after(congestion, 9, 20, true));
        assert!(is_full_after(congestion, 9999, 21, true));
        assert!(is_full_after(congestion, 3, 20, true));
        assert!(!is_full_after(congestion, 1, 20, true));
        assert!(!is_full_after(congestion, 99, 50, false));
        assert!(!is_full_after(congestion, 9, 50, true), "the path has become longer");
    }
}
