//! Finds out by probes what is really at the far end of each bridge port.
//!
//! A port that the config lists is one end of a cable to a neighbour, and its probes show whether that cable works.
//! Every other port is watched by the guard, whose probes show whether it leads back into the network.

mod cable;
mod congestion;
mod guard;
mod health;
mod loss;
mod mtu;
mod outsiders;
mod probe;
mod prober;
mod send_timer;
mod spell;
mod traffic;

pub(crate) use cable::Cable;
pub(crate) use guard::{Claim, Guard, PortKind, Report, Resumption};
pub use guard::{GUARD_LEASE, GuardedPort, PortUse};
pub use health::{CableFault, CableHealth};
pub(crate) use outsiders::Outsiders;
pub(crate) use probe::{Body, GuardFlags, GuardState, LinkBody, ReceivedProbe, Timestamp};
pub use probe::{Envelope, OWN_ADDRESS, Origin, Probe, guard_probes, next_node};
pub use prober::Probing;
pub(crate) use prober::{INTERVAL, Prober, SILENCE};
pub(crate) use send_timer::SendTimer;
pub(crate) use spell::Spell;
pub use traffic::{COUNTING_INTERVAL, FrameCounts};

#[cfg(test)]
mod tests;
