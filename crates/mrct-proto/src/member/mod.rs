//! A node as a member of a changing network: its neighbours, its epochs and its timers.

mod cables;
mod damping;
mod discovery;
mod flushes;
mod instance;
mod machine;
mod neighbour;
mod pauses;
mod peer_terms;
mod plan;
mod round_trip;
mod run_timer;
mod vlans;
mod weigher;

pub use damping::Damping;
pub(crate) use discovery::SegmentRole;
pub use discovery::{FoundNeighbour, NetworkKeys, TcpFrame};
pub use instance::{Generation, Misconduct, Served, TreeInstance};
pub use machine::{Loss, Output, PortRole, StateMachine};
pub use peer_terms::Greeting;
pub use plan::{Cabling, LinkPlan};
pub use round_trip::{HEAVIEST, RoundTrip};
pub use vlans::{VlanMembers, VlanTree};

#[cfg(test)]
mod tests;
