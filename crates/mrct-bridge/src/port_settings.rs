//! What a bridge holds about one of its ports, as `bridge link` and `bridge vlan` show it.

use crate::{
    interface::{IFINFOMSG_BYTES, IFLA_MASTER},
    netlink::{attribute, each_attribute, u16_at, u32_at},
    vlans::VlanSet,
};

// From linux/if_link.h and linux/if_bridge.h.
pub(crate) const IFLA_PROTINFO: u16 = 12;
const IFLA_AF_SPEC: u16 = 26;
pub(crate) const IFLA_BRPORT_STATE: u16 = 1;
pub(crate) const IFLA_BRPORT_PRIORITY: u16 = 2;
pub(crate) const IFLA_BRPORT_GROUP_FWD_MASK: u16 = 31;
const IFLA_BRIDGE_VLAN_INFO: u16 = 2;
const BRIDGE_VLAN_INFO_PVID: u16 = 0x2;
const BRIDGE_VLAN_INFO_UNTAGGED: u16 = 0x4;
const BRIDGE_VLAN_INFO_RANGE_BEGIN: u16 = 0x8;
pub(crate) const DISABLED: u8 = 0;
pub(crate) const FORWARDING: u8 = 3;
pub(crate) const BLOCKING: u8 = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct PortSettings {
    pub state: u8,
    pub priority: u16,
    /// Bit N has the bridge forward the frames that come in for 01:80:c2:00:00:0N. It came with Linux 4.15.
    pub group_forward_mask: Option<u16>,
    /// The VLAN of the untagged frames that come in, if the bridge filters VLANs.
    pub pvid: Option<u16>,
    /// The VLANs that the port is in, and those of them whose frames leave without a tag.
    pub vlans: VlanSet,
    pub untagged: VlanSet,
}

impl PortSettings {
    /// Reads the payload of an `RTM_NEWLINK` message of the bridge family, and returns the port's index too.
    pub fn parse(payload: &[u8]) -> Option<(u32, Self)> {
        let attributes = payload.get(IFINFOMSG_BYTES..)?;
        let index = u32_at(payload, 4)?;
        let mut settings = Self::default();
        // A bridge is its own master here, and has nothing but the VLANs that the host itself is in.
        if attribute(attributes, IFLA_MASTER).and_then(|master| u32_at(master, 0)) != Some(index) {
            let port = attribute(attributes, IFLA_PROTINFO)?;
            let number = |kind| u16_at(attribute(port, kind)?, 0);
            settings.state = *attribute(port, IFLA_BRPORT_STATE)?.first()?;
            settings.priority = number(IFLA_BRPORT_PRIORITY)?;
            settings.group_forward_mask = number(IFLA_BRPORT_GROUP_FWD_MASK);
        }
        let mut range_begin = None;
        let entries = each_attribute(attribute(attributes, IFLA_AF_SPEC).unwrap_or_default());
        for (_, entry) in entries.filter(|&(kind, _)| kind == IFLA_BRIDGE_VLAN_INFO) {
            let flags = u16_at(entry, 0)?;
            let vlan = u16_at(entry, 2)?;
            if flags & BRIDGE_VLAN_INFO_RANGE_BEGIN != 0 {
                range_begin = Some(vlan);
                continue;
            }
            let range = range_begin.take().unwrap_or(vlan)..=vlan;
            if flags & BRIDGE_VLAN_INFO_PVID != 0 {
                settings.pvid = Some(vlan);
            }
            if flags & BRIDGE_VLAN_INFO_UNTAGGED != 0 {
                settings.untagged.push(range.clone());
            }
            settings.vlans.push(range);
        }
        Some((index, settings))
    }

    pub fn has_vlans_of(&self, other: &Self) -> bool {
        self.vlans == other.vlans && self.untagged == other.untagged && self.pvid == other.pvid
    }
}
