//! Opens and closes the ports of a Linux bridge, over netlink, and carries probes through them.
//!
//! Its caller decides which ports are open. Ports go by their interface index.

mod bridge;
mod bypass;
mod error;
mod filter;
mod interface;
mod ledger;
mod netlink;
mod nftables;
mod old_kernel;
mod plan;
mod roster;
mod routing;
mod stacking;
mod tap;
mod taps;

pub use bridge::{Activity, Bridge, close};
pub use error::BridgeError;
pub use plan::{Openings, Plan};
pub use roster::{Absence, Port, Role};
pub use stacking::routes_through;
