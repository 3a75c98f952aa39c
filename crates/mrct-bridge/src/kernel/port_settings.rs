//! What a bridge holds about one of its ports, as `bridge link` and `bridge vlan` show it.

use libc::{IFLA_AF_SPEC, IFLA_MASTER, IFLA_PROTINFO};
use netlink_packet_core::Emitable;
use netlink_packet_route::link::{AfSpecBridge, BridgeVlanInfo, BridgeVlanInfoFlags, InfoBridgePort, LinkHeader};

use crate::kernel::{
    attributes::{attribute, readable},
    vlans::VlanSet,
};

// From linux/if_bridge.h.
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
        let header = LinkHeader::parse(payload).ok()?;
        let attributes = &payload[header.buffer_len()..];
        let mut settings = Self::default();
        // A bridge is its own master here, and has nothing but the VLANs that the host itself is in.
        if attribute(attributes, IFLA_MASTER) != Some(&header.index.to_ne_bytes()) {
            for option in readable(attribute(attributes, IFLA_PROTINFO)?) {
                match option {
                    InfoBridgePort::State(state) => settings.state = state.into(),
                    InfoBridgePort::Priority(priority) => settings.priority = priority,
                    InfoBridgePort::GroupFwdMask(mask) => settings.group_forward_mask = Some(mask),
                    _ => {}
                }
            }
        }
        let mut range_begin = None;
        for entry in readable(attribute(attributes, IFLA_AF_SPEC).unwrap_or_default()) {
            let AfSpecBridge::VlanInfo(BridgeVlanInfo { flags, vid: vlan }) = entry else { continue };
            if flags.contains(BridgeVlanInfoFlags::RangeBegin) {
                range_begin = Some(vlan);
                continue;
            }
            let range = range_begin.take().unwrap_or(vlan)..=vlan;
            if flags.contains(BridgeVlanInfoFlags::Pvid) {
                settings.pvid = Some(vlan);
            }
            if flags.contains(BridgeVlanInfoFlags::Untagged) {
                settings.untagged.push(range.clone());
            }
            settings.vlans.push(range);
        }
        Some((header.index, settings))
    }

    pub fn has_vlans_of(&self, other: &Self) -> bool {
        self.vlans == other.vlans && self.untagged == other.untagged && self.pvid == other.pvid
    }
}
