//! Keeps a VLAN that has just been added to a link's port from passing it, until we have given the VLAN its state.
//!
//! The kernel starts such a VLAN as forwarding. The port itself may be forwarding for other VLANs' trees, so that could close
//! a loop before we have heard of it, or for as long as we are frozen. This table drops whatever a link's port would not have
//! carried when we last set its states:
//!
//! ```text
//! chain ingress
//!     iif eth1 vlan id != @port3 drop
//!     iif eth1 ether type != 8021q meta ibrpvid != 1 drop
//! chain forward
//!     oif eth1 vlan id != @port3 drop
//! ```
//!
//! It changes only with the ports' VLANs, and so is never in the way of a mend.

use std::{collections::BTreeSet, io};

use crate::{
    kernel::{
        nftables::{Change, Contents, Family, Field, Hook, KeyType, Owner, Rule, Set, Table, Way},
        vlans::VlanSet,
    },
    ports::table::PortTable,
};

const INGRESS: &str = "ingress";
const FORWARD: &str = "forward";
const ETHERTYPE: Field = Field::Ethernet(12);
/// A tag with the id 0 gives only a priority, and the frame is in the port's own VLAN.
const PRIORITY_TAG: u16 = 0;
const IDS: u16 = 4096;

/// The VLANs that one port is known to have.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct GatedPort {
    index: u32,
    vlans: VlanSet,
    pvid: Option<u16>,
    protocol: [u8; 2],
}

impl GatedPort {
    pub fn of(table: &PortTable, index: u32) -> Option<Self> {
        let settings = table.settings.get(&index).filter(|_| table.has_port(index))?;
        Some(Self {
            index,
            vlans: settings.vlans.clone(),
            pvid: settings.pvid,
            protocol: table.bridge()?.vlan_protocol,
        })
    }

    /// The ids for the port's set, and whether those are the ones to drop. A trunk may have nearly all, and the kernel is
    /// slow to fill a large set.
    fn shorter_list(&self) -> (Vec<u16>, bool) {
        let (known, unknown): (Vec<u16>, Vec<u16>) =
            (0..IDS).partition(|&vlan| vlan == PRIORITY_TAG || self.vlans.contains(vlan));
        if unknown.len() < known.len() { (unknown, true) } else { (known, false) }
    }
}

pub(crate) struct VlanGate(Table);

impl Contents for VlanGate {
    type Item = GatedPort;
    const FAMILY: Family = Family::Bridge;
    /// No bridge's name has a slash, so this cannot be the filter of another.
    const SUFFIX: &str = "/vlans";
    const PURPOSE: &str = "keeps a VLAN that is added to a link's port from making a short loop";
    const NEEDS: &str = "CONFIG_NF_TABLES_BRIDGE";

    fn new(table: Table) -> Self {
        Self(table)
    }

    fn follow(&mut self, wanted: &BTreeSet<GatedPort>) -> io::Result<()> {
        if wanted.is_empty() {
            return if self.0.exists() { self.0.delete() } else { Ok(()) };
        }
        // The rule on the PVID needs CONFIG_NFT_BRIDGE_META, and the others are worth having without it.
        let replace = |tests_pvid| self.0.replace(&self.layout(wanted, tests_pvid), Owner::ThisProcess);
        replace(true).or_else(|_| replace(false))
    }

    /// The links' ports are closed by now.
    fn leave(&mut self) {
        let _ = self.follow(&BTreeSet::new());
    }
}

impl VlanGate {
    fn layout(&self, ports: &BTreeSet<GatedPort>, tests_pvid: bool) -> Vec<Change> {
        let table = &self.0;
        let mut changes = Vec::new();
        let mut ingress = Vec::new();
        let mut forward = Vec::new();
        for port in ports {
            let name = format!("port{}", port.index);
            let set = Set { name: &name, keys: KeyType::Vlan, is_dynamic: false };
            let (vlans, are_dropped) = port.shorter_list();
            changes.push(table.set(set, port.index));
            changes.extend(table.fill(set, vlans.iter().map(|vlan| (vlan.to_be_bytes().to_vec(), None))));
            let through = |way| Rule::default().if_port(way, port.index);
            let unknown = |way| through(way).if_equal(ETHERTYPE, &port.protocol).if_vlan(set, are_dropped).then_drop();
            ingress.push(unknown(Way::In));
            forward.push(unknown(Way::Out));
            if tests_pvid {
                let untagged = through(Way::In).unless_equal(ETHERTYPE, &port.protocol);
                ingress.push(untagged.unless_pvid(port.pvid.unwrap_or_default()).then_drop());
            }
        }
        for (name, hook, rules) in [(INGRESS, Hook::BridgeEntry, ingress), (FORWARD, Hook::BridgeForward, forward)] {
            changes.push(table.hooked_chain(name, hook));
            changes.extend(table.rules(name, rules));
        }
        changes
    }
}
