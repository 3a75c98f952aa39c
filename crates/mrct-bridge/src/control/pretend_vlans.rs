//! Lets the lab run VLAN trees on a kernel whose bridges cannot filter VLANs. Only the tests' builds have this module.
//!
//! `MRCT_PRETEND_VLANS=10,20` says that the host has an address in those VLANs, and that every listed port is in all VLANs.
//! Each tree is agreed and mended as ever, but all frames count as those of the highest VLAN, and whole ports follow its tree.

use std::{collections::BTreeMap, sync::LazyLock};

use crate::{
    plan::Openings,
    ports::{table::PortTable, vlan_ports::VlanPorts},
};

static ADDRESSES: LazyLock<Option<Vec<u16>>> = LazyLock::new(|| {
    let list = std::env::var("MRCT_PRETEND_VLANS").ok()?;
    Some(list.split(',').filter_map(|vlan| vlan.parse().ok()).collect())
});

pub(crate) fn is_on() -> bool {
    ADDRESSES.is_some()
}

pub(crate) fn vlan_ports(table: &PortTable, vlans: &[u16]) -> BTreeMap<u16, VlanPorts> {
    let ports = table.listed_interfaces().filter(|port| port.is_up && port.has_carrier);
    let ports: Vec<(u32, bool)> = ports.map(|port| (port.index, true)).collect();
    let has_address = |vlan| ADDRESSES.iter().flatten().any(|&own| own == vlan);
    vlans.iter().map(|&vlan| (vlan, VlanPorts { ports: ports.clone(), has_address: has_address(vlan) })).collect()
}

pub(crate) fn follow_highest_vlan(open: &mut Openings) {
    if let Some((_, ports)) = std::mem::take(&mut open.vlans).pop_last() {
        open.listed = ports;
    }
}
