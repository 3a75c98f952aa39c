//! Tells for how long probes of one kind have kept coming.

use std::time::Duration;

/// When the present run of probes began, and when the last of them came.
#[derive(Debug, Default)]
pub(crate) struct Spell(Option<(Duration, Duration)>);

impl Spell {
    /// One more probe has come. Returns the length of the run, which any pause of `pause` or more has ended.
    pub fn extend(&mut self, now: Duration, pause: Duration) -> Duration {
        let began = match self.0 {
            Some((began, last)) if now < last + pause => began,
            _ => now,
        };
        self.0 = Some((began, now));
        now.saturating_sub(began)
    }
}
