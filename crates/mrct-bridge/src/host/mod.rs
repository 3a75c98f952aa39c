//! Living beside what else runs on the host.

pub(crate) mod firewall;
pub(crate) mod other_daemons;
pub(crate) mod takeover;
