//! The ways in which we talk to the kernel: rtnetlink, nftables and packet sockets.

pub(crate) mod attributes;
pub(crate) mod counters;
pub(crate) mod interface;
pub(crate) mod monitor;
pub(crate) mod monitor_filter;
pub(crate) mod netlink;
pub(crate) mod nftables;
#[cfg(feature = "pretend-old-kernel")]
pub(crate) mod old_kernel;
pub(crate) mod packet_socket;
pub(crate) mod port_settings;
pub(crate) mod routing;
pub(crate) mod speed;
pub(crate) mod vlans;
