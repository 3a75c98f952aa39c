//! TCP through the bridge's ports, for links that were discovered.
//!
//! A host may have no address, no IPv6 and a firewall that drops everything. So these connections do not use its network
//! stack. They run in smoltcp, and their packets travel in frames of the probes' EtherType, through open and closed ports
//! alike. The link code sees a stream like any other.

mod network;
mod stack;
mod stream;

pub(crate) use network::PortNetwork;
pub(crate) use stream::{Endpoint, PortStream};
