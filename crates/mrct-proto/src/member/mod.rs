//! A node's life across runs: epochs, timers, and which links are open.

mod accord;
mod agent;
mod connections;
mod damping;
mod epochs;
mod floor;
mod neighbour;
mod ports;

pub use accord::Greeting;
pub use agent::{Agent, Loss, Output};
pub use damping::Damping;
pub use epochs::{Member, Misconduct, Served};
pub use floor::{HEAVIEST, RoundTrip};
pub use neighbour::{Cabling, LinkPlan};
pub use ports::PortRole;
