//! Has the bridge hold the probes' unicast address as one of its own, so that it never forwards them.
//!
//! That costs other frames nothing, needs no firewall, and holds whether or not a node runs.

use std::{collections::BTreeMap, io};

use crate::{error::BridgeError, kernel::routing::Routing, plan::Plan, ports::table::PortTable};

#[derive(Default)]
pub(crate) struct ProbeAddress {
    /// The entries that we have made: the interface that holds the address in each VLAN, and outside any.
    holders: BTreeMap<Option<u16>, u32>,
    /// The VLANs in which tagged probes have come, each with the port by which the first did.
    tagged: BTreeMap<u16, u32>,
}

impl ProbeAddress {
    /// Some entry may have been deleted, so all must be made again.
    pub fn forget(&mut self) {
        self.holders.clear();
    }

    /// Returns whether the VLAN is new, in which case [`Self::follow`] must come next.
    pub fn record_tagged(&mut self, port: u32, vlan: u16) -> bool {
        let is_new = !self.tagged.contains_key(&vlan);
        self.tagged.entry(vlan).or_insert(port);
        is_new
    }

    pub fn follow(&mut self, plan: &Plan, table: &PortTable, routing: &Routing) -> Result<(), BridgeError> {
        self.tagged
            .retain(|&vlan, &mut port| table.filters_vlans() && table.has_port(port) && table.admits(port, vlan));
        let mut holders: BTreeMap<_, _> = self.tagged.iter().map(|(&vlan, &port)| (Some(vlan), port)).collect();
        holders.extend(wanted_holders(table));
        // A node of another version may have left its address, and that version's probes must pass this bridge now.
        if let Some(&bridge) = holders.get(&None)
            && self.holders.get(&None) != Some(&bridge)
        {
            routing.delete_local_addresses(bridge, |address| {
                is_of_any_version(plan, address) && address != plan.next_node
            });
        }
        for (&vlan, &holder) in &holders {
            if self.holders.get(&vlan) != Some(&holder)
                && let Err(cause) = routing.add_local_address(plan.next_node, vlan, holder)
            {
                if cause.kind() == io::ErrorKind::PermissionDenied {
                    return Err(BridgeError::Denied(plan.bridge.clone()));
                }
                tracing::warn!(bridge = plan.bridge, vlan, %cause, "cannot keep the bridge from forwarding probes");
            }
        }
        self.holders = holders;
        Ok(())
    }
}

/// Whether some version of the protocol sends its probes to this address.
pub(crate) fn is_of_any_version(plan: &Plan, address: [u8; 6]) -> bool {
    address[..5] == plan.next_node[..5]
}

/// A bridge that filters VLANs looks an untagged probe up in its port's PVID. Listed ports come last and so win, because
/// an entry ends with its port and a guest's port may go at any time.
fn wanted_holders(table: &PortTable) -> BTreeMap<Option<u16>, u32> {
    let Some(bridge) = table.bridge() else { return BTreeMap::new() };
    let mut holders = BTreeMap::from([(None, bridge.index)]);
    if bridge.filters_vlans {
        for port in table.ports().chain(table.listed_interfaces().filter(|port| table.is_port(port))) {
            if let Some(pvid) = table.settings.get(&port.index).and_then(|settings| settings.pvid) {
                holders.insert(Some(pvid), port.index);
            }
        }
    }
    holders
}
