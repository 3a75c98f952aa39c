//! Opens and closes the ports of a Linux bridge over netlink, and carries probes through them.
//!
//! This crate decides nothing: its caller says which ports are open. Ports go by their interface index, which stays the
//! same through a rename.

mod bridge;
mod control;
mod error;
mod host;
mod kernel;
mod plan;
mod ports;
mod probes;

pub use bridge::{Activity, Bridge, BridgeRecord};
pub use control::choice::PortControl;
pub use control::close::{close, close_recorded};
pub use error::BridgeError;
pub use host::takeover::{Takeover, delete_tables};
pub use plan::{Openings, Plan};
pub use ports::port::{Arrival, Port, Role};
pub use ports::stacking::{rests_on, routes_through};
pub use ports::survey::Survey;
pub use ports::vlan_ports::VlanPorts;
pub use probes::closing::Closing;
pub use probes::sender::PortSender;
