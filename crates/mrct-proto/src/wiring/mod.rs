//! What is really at the far end of each bridge port, found by probes.
//!
//! A listed port is one end of a cable to a configured neighbour. Every other port is guarded.

mod cable;
mod guard;
mod health;
mod loss;
mod probe;
mod station;

pub(crate) use cable::Cable;
pub(crate) use guard::Guard;
pub use guard::{GUARD_LEASE, GuardedPort, PortUse};
pub use health::{CableFault, CableHealth};
pub(crate) use probe::Received;
pub use probe::{LINK_PROBES, Origin, Probe, guard_probes};
pub use station::Probing;
pub(crate) use station::Station;

#[cfg(test)]
mod tests;
