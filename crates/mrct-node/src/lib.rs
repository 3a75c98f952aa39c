//! The daemon: one `mrct_proto::StateMachine`, joined to its neighbours by framed TCP.
//!
//! [`run_node`] drives everything from one thread. Each link has a task that connects, shakes hands and
//! moves bytes; all else is a single loop over their events. [`NodeConfig`] is what it is told, and
//! [`NodeStatus`] what it reports.

mod address;
mod admission;
mod config;
mod daemon;
mod event;
mod hook;
mod http;
mod link;
mod metrics;
mod port_tcp;
mod query;
mod restart;
mod service;
mod status;
mod survey;

pub use config::{
    CableConfig, ConfigError, DiscoveryConfig, DiscoverySettings, FORMAT, Key, KeyRing, Keys, LinkWeight,
    NeighbourConfig, NetworkId, NetworkKey, NetworkKeyFile, NodeConfig, RunConfig, Timers,
};
pub use daemon::{
    BridgeTakeover, NodeError, RecordedPorts, RunOptions, check_config, close_bridge, close_ports,
    close_recorded_ports, leave_bridge, run_discovering_node, run_node,
};
pub use link::exercise_decoders;
pub use query::{Locator, QueryError, query_node};
pub use restart::Program;
pub use status::{
    CableStatus, Counters, LinkState, NeighbourStatus, NodeStatus, PortControl, PortStatus, State, VlanLinkStatus,
    VlanState, VlanStatus,
};
