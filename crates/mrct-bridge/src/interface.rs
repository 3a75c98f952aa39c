//! One network interface, as the kernel describes it.

use std::net::IpAddr;

use crate::netlink::{attribute, each_attribute, text_of, u16_at, u32_at};

// From linux/if_link.h, linux/if_bridge.h, linux/if_tunnel.h and linux/if.h.
pub(crate) const IFINFOMSG_BYTES: usize = 16;
const IFLA_ADDRESS: u16 = 1;
const IFLA_IFNAME: u16 = 3;
const IFLA_MTU: u16 = 4;
const IFLA_LINK: u16 = 5;
pub(crate) const IFLA_MASTER: u16 = 10;
pub(crate) const IFLA_LINKINFO: u16 = 18;
const IFLA_CARRIER_CHANGES: u16 = 35;
const IFLA_PHYS_SWITCH_ID: u16 = 36;
const IFLA_LINK_NETNSID: u16 = 37;
const IFLA_PROP_LIST: u16 = 52;
const IFLA_ALT_IFNAME: u16 = 53;
const IFLA_PARENT_DEV_NAME: u16 = 56;
pub(crate) const IFLA_INFO_KIND: u16 = 1;
pub(crate) const IFLA_INFO_DATA: u16 = 2;
const IFLA_INFO_SLAVE_DATA: u16 = 5;
pub(crate) const IFLA_BR_STP_STATE: u16 = 5;
const IFLA_BR_VLAN_FILTERING: u16 = 7;
const IFLA_BR_VLAN_PROTOCOL: u16 = 8;
const IFLA_BR_NF_CALL_IPTABLES: u16 = 36;
const IFLA_BR_NF_CALL_IP6TABLES: u16 = 37;
pub(crate) const IFLA_BR_MULTI_BOOLOPT: u16 = 46;
pub(crate) const IFLA_BR_STP_MODE: u16 = 50;
pub(crate) const NO_LINK_LOCAL_LEARNING: u32 = 1;
const MST_ENABLED: u32 = 4;
pub(crate) const IFLA_BRPORT_MULTICAST_ROUTER: u16 = 25;
pub(crate) const LEARNED_ROUTER: u8 = 1;
pub(crate) const PERMANENT_ROUTER: u8 = 2;
const IFLA_VLAN_ID: u16 = 1;
const IFLA_VXLAN_GROUP: u16 = 2;
const IFLA_VXLAN_LINK: u16 = 3;
const IFLA_VXLAN_GROUP6: u16 = 16;
const IFLA_GENEVE_REMOTE: u16 = 2;
const IFLA_GENEVE_REMOTE6: u16 = 7;
const IFLA_GRE_REMOTE: u16 = 7;
const IFLA_IPTUN_REMOTE: u16 = 3;
pub(crate) const IFF_UP: u32 = 0x1;
const IFF_LOWER_UP: u32 = 0x1_0000;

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

pub(crate) fn address_of(octets: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(octets).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
}

impl Interface {
    /// Reads the payload of an `RTM_NEWLINK` message.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let flags = u32_at(payload, 8)?;
        let attributes = payload.get(IFINFOMSG_BYTES..)?;
        let number = |bytes, kind| u32_at(attribute(bytes, kind)?, 0);
        let nested = |bytes, kind| attribute(bytes, kind).unwrap_or_default();
        let info = nested(attributes, IFLA_LINKINFO);
        let kind = text_of(nested(info, IFLA_INFO_KIND));
        let data = nested(info, IFLA_INFO_DATA);
        let (parent, remotes): (_, &[u16]) = match kind.as_str() {
            "vxlan" => (number(data, IFLA_VXLAN_LINK), &[IFLA_VXLAN_GROUP, IFLA_VXLAN_GROUP6]),
            "geneve" => (None, &[IFLA_GENEVE_REMOTE, IFLA_GENEVE_REMOTE6]),
            "gre" | "gretap" | "ip6gre" | "ip6gretap" => (number(attributes, IFLA_LINK), &[IFLA_GRE_REMOTE]),
            "ipip" | "sit" | "ip6tnl" => (number(attributes, IFLA_LINK), &[IFLA_IPTUN_REMOTE]),
            _ => (number(attributes, IFLA_LINK), &[]),
        };
        // If the link lies in another namespace, its parent and its remote address mean nothing in ours.
        let is_local = attribute(attributes, IFLA_LINK_NETNSID).is_none();
        let remote = remotes.iter().find_map(|&kind| address_of(attribute(data, kind)?));
        let altnames = each_attribute(nested(attributes, IFLA_PROP_LIST)).filter(|&(kind, _)| kind == IFLA_ALT_IFNAME);
        let bridge_option = |option| number(data, option).filter(|_| kind == "bridge");
        let is_bridge_flag_set = |option| kind == "bridge" && nested(data, option) == [1];
        Some(Self {
            address: nested(attributes, IFLA_ADDRESS).try_into().unwrap_or_default(),
            index: u32_at(payload, 4)?,
            name: text_of(attribute(attributes, IFLA_IFNAME)?),
            altnames: altnames.map(|(_, name)| text_of(name)).collect(),
            mtu: number(attributes, IFLA_MTU).unwrap_or(0),
            master: number(attributes, IFLA_MASTER),
            is_up: flags & IFF_UP != 0,
            has_carrier: flags & IFF_LOWER_UP != 0,
            carrier_changes: number(attributes, IFLA_CARRIER_CHANGES).unwrap_or(0),
            parent: parent.filter(|&parent| is_local && parent != 0),
            peer_abroad: number(attributes, IFLA_LINK_NETNSID).zip(parent),
            vlan_id: u16_at(nested(data, IFLA_VLAN_ID), 0).filter(|_| kind == "vlan"),
            remote: remote.filter(|remote| is_local && !remote.is_unspecified()),
            switch_id: attribute(attributes, IFLA_PHYS_SWITCH_ID).map(<[u8]>::to_vec),
            device: attribute(attributes, IFLA_PARENT_DEV_NAME).map(text_of),
            is_multicast_router: nested(nested(info, IFLA_INFO_SLAVE_DATA), IFLA_BRPORT_MULTICAST_ROUTER)
                == [PERMANENT_ROUTER],
            stp: match bridge_option(IFLA_BR_STP_STATE) {
                None | Some(0) => Stp::Off,
                Some(2) => Stp::UserSpace,
                Some(_) => Stp::Kernel,
            },
            filters_vlans: is_bridge_flag_set(IFLA_BR_VLAN_FILTERING),
            vlan_protocol: nested(data, IFLA_BR_VLAN_PROTOCOL).try_into().unwrap_or_default(),
            has_mst: bridge_option(IFLA_BR_MULTI_BOOLOPT).is_some_and(|set| set & MST_ENABLED != 0),
            calls_firewall: [IFLA_BR_NF_CALL_IPTABLES, IFLA_BR_NF_CALL_IP6TABLES].map(is_bridge_flag_set),
            learns_link_local: bridge_option(IFLA_BR_MULTI_BOOLOPT)
                .is_some_and(|set| set & NO_LINK_LOCAL_LEARNING == 0),
            kind,
        })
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
    use super::*;
    use crate::netlink::{Attributes, message};

    fn parse(attributes: Attributes) -> Interface {
        Interface::parse(&message(0, 0, &[0; IFINFOMSG_BYTES], &attributes.text(IFLA_IFNAME, "swp1"))[16..]).unwrap()
    }

    #[test]
    fn a_switch_id_and_a_device_are_read() {
        let port = parse(Attributes::default().bytes(IFLA_PHYS_SWITCH_ID, &[7; 6]).text(IFLA_PARENT_DEV_NAME, "0:1.0"));
        assert_eq!((port.switch_id, port.device.as_deref()), (Some(vec![7; 6]), Some("0:1.0")));
        assert_eq!(parse(Attributes::default()).switch_id, None);
    }
}
