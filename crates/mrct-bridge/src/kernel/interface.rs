//! One network interface, as the kernel describes it.

use std::net::IpAddr;

use libc::{
    IFLA_ALT_IFNAME, IFLA_IFNAME, IFLA_INFO_DATA, IFLA_INFO_KIND, IFLA_INFO_SLAVE_DATA, IFLA_INFO_SLAVE_KIND,
    IFLA_LINKINFO, IFLA_PROP_LIST,
};
use netlink_packet_core::{Emitable, NlasIterator, ParseableParametrized};
use netlink_packet_route::link::{
    BridgeBooleanOptionFlags, BridgeMulticastRouterType, BridgeStpState, InfoBridge, InfoBridgePort, InfoData,
    InfoGeneve, InfoGre, InfoGre6, InfoIpTunnel, InfoVlan, InfoVxlan, LinkAttribute, LinkFlags, LinkHeader, LinkInfo,
};

use crate::kernel::attributes::{attribute, each_attribute, readable, text_of};

/// Who sets the states of a bridge's ports. These are the values 0, 1 and 2 of `stp_state`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stp {
    #[default]
    Off,
    Kernel,
    UserSpace,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Interface {
    pub index: u32,
    pub name: String,
    pub altnames: Vec<String>,
    pub kind: String,
    pub address: [u8; 6],
    pub mtu: u32,
    /// The bridge or bond that the interface is in.
    pub master: Option<u32>,
    pub is_up: bool,
    pub has_carrier: bool,
    /// The kernel counts each change of carrier, which shows us a flap that was over before we looked.
    pub carrier_changes: u32,
    /// The interface that this one is stacked on. For a veth it is the other end.
    pub parent: Option<u32>,
    /// The namespace and the index of the other end of a veth, if that is in another namespace.
    pub peer_abroad: Option<(u32, u32)>,
    pub vlan_id: Option<u16>,
    /// The far end of a tunnel.
    pub remote: Option<IpAddr>,
    /// The ports of a switch chip have one, and so do those of many ordinary cards.
    pub switch_id: Option<Vec<u8>>,
    /// The hardware that the interface belongs to, such as a PCI function. The kernel names it from Linux 5.16.
    pub device: Option<String>,
    /// As a bridge port, it carries all multicast whatever snooping has learned.
    pub is_multicast_router: bool,
    pub stp: Stp,
    pub filters_vlans: bool,
    /// As a bridge, it takes tags of this EtherType for its VLANs'.
    pub vlan_protocol: [u8; 2],
    /// As a bridge, it is in the kernel's MST mode, in which a VLAN has no state of its own.
    pub has_mst: bool,
    /// As a bridge, it hands IPv4 and IPv6 packets to the host's firewall, even if the host's other bridges do not.
    pub calls_firewall: [bool; 2],
    /// As a bridge, it learns addresses from link-local frames such as LLDP.
    pub learns_link_local: bool,
}

impl Interface {
    /// Reads the payload of an `RTM_NEWLINK` message.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let header = LinkHeader::parse(payload).ok()?;
        let attributes = &payload[header.buffer_len()..];
        let nested = |bytes, kind| attribute(bytes, kind).unwrap_or_default();
        let info = nested(attributes, IFLA_LINKINFO);
        let altnames = each_attribute(nested(attributes, IFLA_PROP_LIST)).filter(|&(kind, _)| kind == IFLA_ALT_IFNAME);
        let mut interface = Self {
            index: header.index,
            name: text_of(attribute(attributes, IFLA_IFNAME)?),
            altnames: altnames.map(|(_, name)| text_of(name)).collect(),
            kind: text_of(nested(info, IFLA_INFO_KIND)),
            is_up: header.flags.contains(LinkFlags::Up),
            has_carrier: header.flags.contains(LinkFlags::LowerUp),
            is_multicast_router: text_of(nested(info, IFLA_INFO_SLAVE_KIND)) == "bridge"
                && readable(nested(info, IFLA_INFO_SLAVE_DATA)).any(|option: InfoBridgePort| {
                    option == InfoBridgePort::MulticastRouter(BridgeMulticastRouterType::Permanent)
                }),
            ..Self::default()
        };
        let mut namespace = None;
        let mut infos = Vec::new();
        for attribute in NlasIterator::new(attributes).flatten() {
            match LinkAttribute::parse_with_param(&attribute, header.interface_family) {
                Ok(LinkAttribute::Address(address)) => interface.address = address.try_into().unwrap_or_default(),
                Ok(LinkAttribute::Mtu(mtu)) => interface.mtu = mtu,
                Ok(LinkAttribute::Controller(master)) => interface.master = Some(master),
                Ok(LinkAttribute::CarrierChanges(changes)) => interface.carrier_changes = changes,
                Ok(LinkAttribute::Link(parent)) => interface.parent = Some(parent),
                Ok(LinkAttribute::LinkNetNsId(id)) => namespace = Some(id.cast_unsigned()),
                Ok(LinkAttribute::PhysSwitchId(switch)) => interface.switch_id = Some(switch.id[..switch.len].to_vec()),
                Ok(LinkAttribute::ParentDevName(device)) => interface.device = Some(device),
                Ok(LinkAttribute::LinkInfo(found)) => infos = found,
                _ => {}
            }
        }
        for info in infos {
            if let LinkInfo::Data(data) = info {
                interface.take_stacking(data);
            }
        }
        if interface.kind == "bridge" {
            for option in readable(nested(info, IFLA_INFO_DATA)) {
                interface.take_bridge_option(option);
            }
        }
        // If the link lies in another namespace, its parent and its remote address mean nothing in ours.
        interface.peer_abroad = namespace.zip(interface.parent);
        interface.parent.take_if(|parent| namespace.is_some() || *parent == 0);
        interface.remote.take_if(|remote| namespace.is_some() || remote.is_unspecified());
        Some(interface)
    }

    /// Takes a VLAN's id, or where a tunnel leads.
    fn take_stacking(&mut self, data: InfoData) {
        macro_rules! find {
            ($options:expr, $pattern:pat => $value:expr) => {
                $options.iter().find_map(|option| match *option {
                    $pattern => Some($value),
                    _ => None,
                })
            };
        }
        match data {
            InfoData::Vlan(options) => self.vlan_id = find!(options, InfoVlan::Id(id) => id),
            InfoData::Vxlan(options) => {
                self.parent = find!(options, InfoVxlan::Link(parent) => parent);
                self.remote = find!(options, InfoVxlan::Group(it) => it.into())
                    .or(find!(options, InfoVxlan::Group6(it) => it.into()));
            }
            InfoData::Geneve(options) => {
                self.remote = find!(options, InfoGeneve::Remote(it) => it.into())
                    .or(find!(options, InfoGeneve::Remote6(it) => it.into()));
            }
            InfoData::GreTap(options) | InfoData::GreTun(options) => {
                self.remote = find!(options, InfoGre::Remote(it) => it.into())
            }
            InfoData::GreTap6(options) | InfoData::GreTun6(options) => {
                self.remote = find!(options, InfoGre6::Remote(it) => it.into())
            }
            InfoData::IpTunnel(options) => self.remote = find!(options, InfoIpTunnel::Remote(it) => it),
            _ => {}
        }
    }

    fn take_bridge_option(&mut self, option: InfoBridge) {
        match option {
            InfoBridge::StpState(BridgeStpState::Disabled) => self.stp = Stp::Off,
            InfoBridge::StpState(BridgeStpState::UserStp) => self.stp = Stp::UserSpace,
            InfoBridge::StpState(_) => self.stp = Stp::Kernel,
            InfoBridge::VlanFiltering(is_on) => self.filters_vlans = is_on,
            InfoBridge::VlanProtocol(protocol) => self.vlan_protocol = u16::from(protocol).to_be_bytes(),
            InfoBridge::NfCallIpTables(is_on) => self.calls_firewall[0] = is_on,
            InfoBridge::NfCallIp6Tables(is_on) => self.calls_firewall[1] = is_on,
            InfoBridge::MultiBoolOpt(options) => {
                self.has_mst = options.value.contains(BridgeBooleanOptionFlags::MstEnable);
                self.learns_link_local = !options.value.contains(BridgeBooleanOptionFlags::NoLinkLocalLearn);
            }
            _ => {}
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.name).chain(&self.altnames)
    }

    pub fn is_called(&self, name: &str) -> bool {
        self.names().any(|own| own == name)
    }
}

#[cfg(test)]
mod tests {
    use libc::{IFLA_IFALIAS, IFLA_MASTER, IFLA_PARENT_DEV_NAME, IFLA_PHYS_SWITCH_ID};

    use super::*;
    use crate::kernel::{attributes::Attributes, netlink::emit};

    fn parse(name: &[u8], attributes: Attributes) -> Interface {
        Interface::parse(&attributes.bytes(IFLA_IFNAME, name).after(&emit(&LinkHeader::default()))).unwrap()
    }

    #[test]
    fn a_switch_id_and_a_device_are_read() {
        let port = parse(
            b"swp1",
            Attributes::default().bytes(IFLA_PHYS_SWITCH_ID, &[7; 6]).text(IFLA_PARENT_DEV_NAME, "0:1.0"),
        );
        assert_eq!((port.switch_id, port.device.as_deref()), (Some(vec![7; 6]), Some("0:1.0")));
        assert_eq!(parse(b"swp1", Attributes::default()).switch_id, None);
    }

    #[test]
    fn a_port_whose_name_and_alias_are_not_utf_8_is_still_a_port() {
        let port = parse(
            b"caf\xe9\0",
            Attributes::default().bytes(IFLA_IFALIAS, b"\xff\0").bytes(IFLA_MASTER, &7u32.to_ne_bytes()),
        );
        assert_eq!((port.name.as_str(), port.master), ("caf\u{fffd}", Some(7)));
    }
}
