//! The whole of a node's logic, as one state machine without I/O.
//!
//! Its state is in `state`. The other files each hold the calls by which it hears of one kind of thing.

mod connections;
mod discovery;
mod hellos;
mod permits;
mod poll;
mod ports;
mod restarts;
mod segment_probes;
mod segments;
mod state;
mod trees;
mod uplinks;
mod vlan_ports;
mod vlans;

pub use poll::Output;
pub use ports::PortRole;
pub use state::{Loss, StateMachine};
