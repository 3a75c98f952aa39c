//! Flushes the learned addresses when paths have changed, and once more a moment later.
//!
//! A frame that was in flight at the change can arrive after the first flush, and teach the bridge the old way to its
//! sender. If that host then stays silent, no unicast would reach it until the address had aged out.

use std::time::{Duration, Instant};

use super::driver::Bridge;

/// We take it that no frame is in flight for longer than this, even across continents.
pub(super) const LONGEST_FLIGHT: Duration = Duration::from_millis(500);

impl Bridge {
    /// The count of path changes for which the bridge has last flushed.
    pub fn flushed_at(&self) -> u64 {
        self.flushed_at
    }

    /// Flushes every port but those that lead only to hosts. Even if none of our own ports has changed, hosts may now lie in
    /// another direction.
    pub fn flush_for(&mut self, path_changes: u64) {
        self.flushed_at = path_changes;
        self.second_flush_due = Some(Instant::now() + LONGEST_FLIGHT);
        self.flush_paths("flushing learned addresses");
    }

    pub(super) fn flush_again_if_due(&mut self) {
        if self.second_flush_due.take_if(|due| *due <= Instant::now()).is_some() {
            self.flush_paths("flushing what frames in flight may have taught");
        }
    }

    fn flush_paths(&self, action: &str) {
        let ports = || self.sets.known.difference(&self.sets.edges).chain(&self.open.to_switches);
        self.log(action, ports());
        for &port in ports() {
            self.flush(port);
        }
    }

    pub(super) fn flush(&self, port: u32) {
        // The kernel has already flushed a port that has no carrier.
        if !self.plan.dry_run && self.table.interfaces.get(&port).is_some_and(|port| port.has_carrier) {
            // This fails only if the port is not in the bridge, and then there is nothing to flush.
            let _ = self.routing.flush(port);
        }
    }
}
