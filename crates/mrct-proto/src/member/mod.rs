//! A node's life across runs: epochs, timers, and which links are open.

mod damping;
mod epochs;
mod handover;
mod patch;

pub use damping::Damping;
pub use epochs::{Member, Misconduct, Served};
