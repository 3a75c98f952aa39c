//! Opens and closes ports and their VLANs.

pub(crate) mod bypass;
pub(crate) mod choice;
pub(crate) mod close;
pub(crate) mod filter;
#[cfg(feature = "pretend-vlans")]
pub(crate) mod pretend_vlans;
pub(crate) mod states;
pub(crate) mod vlan_gate;
pub(crate) mod vlan_states;
