//! A node's life across runs: epochs, timers, and which links are open.

mod agent;
mod damping;
mod epochs;
mod handover;
mod patch;

pub use agent::{Agent, Loss};
pub use damping::Damping;
pub use epochs::{Member, Misconduct, Served};
