//! The loop that joins the links, the protocol, the bridge and the reports.
//!
//! Each part owns its own state, and is lent the others that it needs. `serve` holds the loop, and shows their order.

mod config;
mod diagnosis;
mod error;
mod finder;
mod links;
mod neighbour;
mod ports;
mod protocol;
mod record;
mod report;
mod restarter;
mod serve;
mod sockets;
mod startup;
mod state;
mod surveyor;
mod takeover;
mod vlans;

pub use config::check_config;
pub use error::NodeError;
pub use ports::{RecordedPorts, close_ports, close_recorded_ports};
pub use serve::RunOptions;
pub use startup::{run_discovering_node, run_node};
pub use takeover::{BridgeTakeover, close_bridge, leave_bridge};
