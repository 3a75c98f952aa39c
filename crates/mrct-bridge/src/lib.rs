//! Opens and closes the ports of a Linux bridge over netlink, and carries probes through them.
//!
//! This crate decides nothing: its caller says which ports are open. Ports go by their interface index, which stays the
//! same through a rename.

mod announcements;
mod bridge;
mod bypass;
mod close;
mod closed_ports;
mod closing;
mod control;
mod counters;
mod error;
mod filter;
mod firewall;
mod handover;
mod interface;
mod monitor;
mod monitor_filter;
mod netlink;
mod nftables;
#[cfg(feature = "pretend-old-kernel")]
mod old_kernel;
mod other_daemons;
mod packet_socket;
mod plan;
mod port;
mod port_sets;
mod port_settings;
mod port_table;
#[cfg(feature = "pretend-vlans")]
mod pretend_vlans;
mod probe_address;
mod probe_sockets;
mod routing;
mod sender;
mod shortcut;
mod speed;
mod stacking;
mod states;
mod survey;
mod switch_chips;
mod vlan_gate;
mod vlan_ports;
mod vlan_states;
mod vlans;

pub use bridge::{Activity, Bridge, BridgeRecord};
pub use close::{close, close_recorded};
pub use closing::Closing;
pub use control::PortControl;
pub use error::BridgeError;
pub use handover::{Handover, delete_tables};
pub use plan::{Openings, Plan};
pub use port::{Absence, Arrival, Port, Role};
pub use sender::PortSender;
pub use stacking::{rests_on, routes_through};
pub use survey::Survey;
pub use vlan_ports::{VlanObstacle, VlanPorts};
