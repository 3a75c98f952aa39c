//! What the bridge has: which interface is which port, and what each is like.

pub(crate) mod closed_ports;
pub(crate) mod port;
pub(crate) mod sets;
pub(crate) mod stacking;
pub(crate) mod survey;
pub(crate) mod switch_chips;
pub(crate) mod table;
pub(crate) mod vlan_ports;
