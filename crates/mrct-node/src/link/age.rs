//! How long this process has run. Of two nodes with one id, the older keeps its links.

use std::{sync::OnceLock, time::Duration};

use tokio::time::Instant;

static ORIGIN: OnceLock<Instant> = OnceLock::new();

/// Starts the count. After a restart in place it goes on from the old program's.
pub(crate) fn count_age_from(age: Duration) {
    ORIGIN.get_or_init(|| Instant::now().checked_sub(age).unwrap_or_else(Instant::now));
}

pub(crate) fn age() -> Duration {
    ORIGIN.get_or_init(Instant::now).elapsed()
}
