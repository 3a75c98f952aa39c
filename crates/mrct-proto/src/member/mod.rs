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

pub(crate) use discovery::SegmentRole;
pub use discovery::{NetworkKeys, TcpFrame};
pub use instance::{Generation, Misconduct, TreeInstance};
pub use machine::{Loss, Output, PortRole, StateMachine};
pub use peer_terms::Greeting;
pub use plan::{Cabling, LinkPlan};
pub use round_trip::{HEAVIEST, RoundTrip};
pub use vlans::{VlanMembers, VlanTree};

#[cfg(test)]
mod tests;
