//! A node's life across runs: epochs, timers, and which links are open.

mod agent;
mod damping;
mod epochs;
mod handover;
mod neighbour;
mod patch;
mod ports;

pub use agent::{Agent, Loss, Output};
pub use damping::Damping;
pub use epochs::{Member, Misconduct, Served};
pub use neighbour::Cabling;
pub use ports::PortRole;
