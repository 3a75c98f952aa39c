//! The loop that joins links, protocol, bridge and reports.

mod diagnosis;
mod error;
mod links;
mod neighbour;
mod notes;
mod ports;
mod reload;
mod report;
mod serve;
mod sockets;
mod startup;
mod state;
mod surveys;

pub use error::NodeError;
pub use ports::close_ports;
pub use startup::{run, run_node};
pub use state::RunOptions;
