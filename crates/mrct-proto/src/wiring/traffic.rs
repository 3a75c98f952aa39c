//! Tells from a port's counters whether it carries anything but probes.

use std::time::Duration;

/// The caller reads the counters this often.
pub const COUNTING_INTERVAL: Duration = Duration::from_millis(250);
/// A probe may be counted a reading before or after we count it ourselves, so one frame more says nothing.
const BUSY_FROM: u64 = 2;
/// A flood of the smallest frames can keep a queue so full that no probe ever fits. On any real link, such a flood has at
/// least so many frames between two readings.
const FLOOD_FROM: u64 = 20;
/// A storm sends at least so many frames between two readings, and at its onset so many times more than before.
const STORM_FROM: u64 = 1000;
const SURGE_FACTOR: u64 = 4;
const BUSY_MEMORY: Duration = Duration::from_secs(1);

/// The frames that have passed a port since any fixed instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameCounts {
    /// Those that have come in.
    pub received: u64,
    /// Those that have gone out.
    pub sent: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Traffic {
    last: Option<FrameCounts>,
    /// The probes that have passed in either direction since the last reading.
    probes: u64,
    busy_until: Duration,
    /// The frames between the last two readings that cannot have been probes.
    recent: FrameCounts,
    /// As `recent.sent`, for the two readings before.
    sent_earlier: u64,
}

impl Traffic {
    pub fn count_probe(&mut self) {
        self.probes += 1;
    }

    /// Returns whether anything has come in since the last reading.
    pub fn handle_counts(&mut self, now: Duration, counts: FrameCounts) -> bool {
        let probes = std::mem::take(&mut self.probes);
        let Some(last) = self.last.replace(counts) else { return true };
        let received = counts.received.wrapping_sub(last.received);
        let sent = counts.sent.wrapping_sub(last.sent);
        self.sent_earlier = self.recent.sent;
        self.recent = FrameCounts { received: received.saturating_sub(probes), sent: sent.saturating_sub(probes) };
        if received.saturating_add(sent) >= probes + BUSY_FROM {
            self.busy_until = now + BUSY_MEMORY;
        }
        received != 0
    }

    /// Whether the caller reads the counters at all.
    pub fn is_counted(&self) -> bool {
        self.last.is_some()
    }

    /// All the frames that have passed, as of the last reading.
    pub fn total(&self) -> Option<u64> {
        self.last.map(|counts| counts.received.wrapping_add(counts.sent))
    }

    /// Whether anything but probes came in between the last two readings.
    pub fn hears_hosts(&self) -> bool {
        self.recent.received > 0
    }

    pub fn sends_flood(&self) -> bool {
        self.recent.sent >= FLOOD_FROM
    }

    /// Whether what the port sends looks like the onset of a storm.
    pub fn sends_surge(&self) -> bool {
        self.recent.sent >= STORM_FROM.max(self.sent_earlier.saturating_mul(SURGE_FACTOR))
    }

    pub fn receives_flood(&self) -> bool {
        self.recent.received >= FLOOD_FROM
    }

    pub fn is_busy(&self, now: Duration) -> bool {
        now < self.busy_until
    }
}
