//! Decides when a port sends its next probe.

use std::time::Duration;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SendTimer {
    due: Duration,
    not_before: Duration,
}

impl SendTimer {
    /// A port never sends more often than this, whatever a flood of probes asks of it.
    pub const SHORTEST: Duration = Duration::from_millis(2);

    pub fn due(&self) -> Duration {
        self.due
    }

    /// Returns whether to send now, and if so sets the next time. That is the next multiple of `interval`, so that all
    /// the node's ports are due together and it wakes only once for them.
    pub fn fire(&mut self, now: Duration, interval: Duration) -> bool {
        if now < self.due {
            return false;
        }
        let interval = interval.max(Self::SHORTEST);
        let since_last_multiple = Duration::from_nanos((now.as_nanos() % interval.as_nanos()) as u64);
        self.due = now - since_last_multiple + interval;
        self.not_before = now + Self::SHORTEST;
        true
    }

    /// The port has news, so it sends as soon as it may.
    pub fn hurry(&mut self) {
        self.due = self.due.min(self.not_before);
    }
}
