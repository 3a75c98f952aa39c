//! Opens and closes the ports of a Linux bridge, over netlink. Its caller decides which.

mod bridge;
mod bypass;
mod filter;
mod interfaces;
mod netlink;
mod nftables;
mod old_kernel;

pub use bridge::{Bridge, BridgeError, routes_through};
