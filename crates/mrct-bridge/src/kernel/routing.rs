//! Reads and changes interfaces over rtnetlink, as `ip` and `bridge` do.

use std::{collections::BTreeSet, io, net::IpAddr};

use libc::{
    IFLA_PROTINFO, RTM_DELNEIGH, RTM_GETADDR, RTM_GETLINK, RTM_GETNEIGH, RTM_GETROUTE, RTM_GETSTATS, RTM_NEWLINK,
    RTM_NEWNEIGH, RTM_SETLINK,
};
use netlink_packet_core::{DefaultNla, Emitable, NLA_F_NESTED, NLM_F_ACK, NLM_F_CREATE, NLM_F_DUMP, Parseable};
use netlink_packet_route::{
    AddressFamily,
    address::{AddressAttribute, AddressFlags, AddressHeader},
    link::{
        BridgeBooleanOptionFlags, BridgeBooleanOptions, BridgeMulticastRouterType, BridgeStpMode, BridgeStpState,
        BridgeVlanInfo, BridgeVlanInfoFlags, InfoBridge, InfoBridgePort, InfoData, InfoKind, LinkAttribute,
        LinkExtentMask, LinkFlags, LinkHeader, LinkInfo,
    },
    neighbour::{NeighbourAttribute, NeighbourFlags, NeighbourHeader, NeighbourMessage, NeighbourState},
    route::{RouteAttribute, RouteHeader, RouteMessage},
    stats::{StatsAttribute, StatsFilterMask, StatsHeader, StatsMessage},
};

use crate::kernel::{
    attributes::{Attributes, readable},
    interface::Interface,
    netlink::{Request, Socket, emit},
    port_settings::PortSettings,
    vlans::VlanSet,
};

// The library has no names for these. They are from linux/netlink.h, linux/rtnetlink.h, linux/if_bridge.h and linux/neighbour.h.
const NLM_F_BULK: u16 = 0x200;
const RTM_NEWVLAN: u16 = 112;
const RTM_GETVLAN: u16 = 114;
const BRIDGE_VLANDB_ENTRY: u16 = 1;
const BRIDGE_VLANDB_ENTRY_INFO: u16 = 1;
const BRIDGE_VLANDB_ENTRY_RANGE: u16 = 2;
const BRIDGE_VLANDB_ENTRY_STATE: u16 = 3;
const NDA_NDM_STATE_MASK: u16 = 16;
const NDA_NDM_FLAGS_MASK: u16 = 17;

const LOOPBACK: u32 = 1;
const EUI_64_FILLER: [u8; 2] = [0xff, 0xfe];

fn payload(header: &impl Emitable, attributes: impl Emitable) -> Vec<u8> {
    [emit(header), emit(&attributes)].concat()
}

fn link(interface_family: AddressFamily, index: u32, attributes: &[LinkAttribute]) -> Vec<u8> {
    payload(&LinkHeader { interface_family, index, ..LinkHeader::default() }, attributes)
}

fn neighbour(ifindex: u32, state: NeighbourState, flags: NeighbourFlags, attributes: &[NeighbourAttribute]) -> Vec<u8> {
    payload(
        &NeighbourHeader { family: AddressFamily::Bridge, ifindex, state, flags, ..NeighbourHeader::default() },
        attributes,
    )
}

fn local_address(address: [u8; 6], vlan: Option<u16>, holder: u32, is_holder_the_bridge: bool) -> Vec<u8> {
    let mut entry = vec![NeighbourAttribute::LinkLayerAddress(address.into())];
    entry.extend(vlan.map(NeighbourAttribute::Vlan));
    let flags = if is_holder_the_bridge { NeighbourFlags::Own } else { NeighbourFlags::Controller };
    neighbour(holder, NeighbourState::Permanent, flags, &entry)
}

fn vlan_header(index: u32) -> Vec<u8> {
    [[AddressFamily::Bridge.into(), 0, 0, 0], index.to_ne_bytes()].concat()
}

/// An address that a bridge, or a port's hardware, holds for a port.
pub(crate) struct FdbEntry {
    pub port: u32,
    pub address: [u8; 6],
    pub vlan: Option<u16>,
    /// The bridge holds it, and not the port's hardware.
    is_in_bridge: bool,
    is_local: bool,
}

impl FdbEntry {
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let NeighbourMessage { header, attributes, .. } = NeighbourMessage::parse(payload).ok()?;
        let mut entry = Self {
            port: header.ifindex,
            address: [0; 6],
            vlan: None,
            is_in_bridge: false,
            is_local: header.state == NeighbourState::Permanent,
        };
        for attribute in attributes {
            match attribute {
                NeighbourAttribute::LinkLayerAddress(address) => entry.address = address.try_into().ok()?,
                NeighbourAttribute::Vlan(vlan) => entry.vlan = Some(vlan),
                NeighbourAttribute::Controller(_) => entry.is_in_bridge = true,
                _ => {}
            }
        }
        Some(entry)
    }
}

/// An IP address and the index of its interface, unless it is the link-local one that the kernel gives every interface unasked.
fn parse_chosen_address(payload: &[u8]) -> Option<(u32, IpAddr)> {
    let header = AddressHeader::parse(payload).ok()?;
    let mut address = None;
    let mut is_stable_privacy = false;
    for attribute in readable(&payload[header.buffer_len()..]) {
        match attribute {
            // On a point-to-point link both are given, and the second is then the peer's.
            AddressAttribute::Local(ours) => address = Some(ours),
            AddressAttribute::Address(either) => address = address.or(Some(either)),
            AddressAttribute::Flags(flags) => is_stable_privacy = flags.contains(AddressFlags::StablePrivacy),
            _ => {}
        }
    }
    match address? {
        IpAddr::V6(it) if it.is_unicast_link_local() && (is_stable_privacy || it.octets()[11..13] == EUI_64_FILLER) => {
            None
        }
        address => Some((header.index, address)),
    }
}

pub(crate) struct Routing(Socket);

impl Routing {
    pub fn open() -> io::Result<Self> {
        Socket::open(None, 0).map(Self)
    }

    fn dump<T>(&self, kind: u16, payload: Vec<u8>, parse: impl Fn(&[u8]) -> Option<T>) -> io::Result<Vec<T>> {
        let answers = self.0.request(&[Request { kind, flags: NLM_F_DUMP, payload }])?;
        Ok(answers.iter().filter_map(|answer| parse(answer)).collect())
    }

    fn get(&self, kind: u16, payload: Vec<u8>) -> Option<Vec<u8>> {
        self.0.request(&[Request { kind, flags: NLM_F_ACK, payload }]).ok()?.pop()
    }

    fn set(&self, kind: u16, flags: u16, payload: Vec<u8>) -> io::Result<()> {
        self.0.request(&[Request { kind, flags: NLM_F_ACK | flags, payload }]).map(drop)
    }

    fn link_query(index: u32, filter: Option<LinkAttribute>) -> Vec<u8> {
        let attributes = filter.into_iter().chain([LinkAttribute::ExtMask(vec![LinkExtentMask::SkipStats])]);
        link(AddressFamily::Unspec, index, &attributes.collect::<Vec<_>>())
    }

    pub fn interface(&self, index: u32) -> Option<Interface> {
        Interface::parse(&self.get(RTM_GETLINK, Self::link_query(index, None))?)
    }

    /// An interface of the namespace that has this id in ours.
    pub fn interface_abroad(&self, namespace: u32, index: u32) -> Option<Interface> {
        let query = Self::link_query(index, Some(LinkAttribute::IfNetnsId(namespace.cast_signed())));
        Interface::parse(&self.get(RTM_GETLINK, query)?)
    }

    pub fn interfaces(&self) -> io::Result<Vec<Interface>> {
        self.dump(RTM_GETLINK, Self::link_query(0, None), Interface::parse)
    }

    /// The ports of a bridge, or the members of a bond.
    pub fn members(&self, master: u32) -> io::Result<Vec<Interface>> {
        self.dump(RTM_GETLINK, Self::link_query(0, Some(LinkAttribute::Controller(master))), Interface::parse)
    }

    /// The settings of every port of every bridge.
    pub fn port_settings(&self) -> io::Result<Vec<(u32, PortSettings)>> {
        let with_vlans = LinkAttribute::ExtMask(vec![LinkExtentMask::BrvlanCompressed]);
        self.dump(RTM_GETLINK, link(AddressFamily::Bridge, 0, &[with_vlans]), PortSettings::parse)
    }

    fn fdb(&self, bridge: u32, is_local: bool) -> io::Result<Vec<FdbEntry>> {
        let of_bridge = link(AddressFamily::Bridge, 0, &[LinkAttribute::Controller(bridge)]);
        self.dump(RTM_GETNEIGH, of_bridge, |answer| {
            FdbEntry::parse(answer).filter(|entry| entry.is_in_bridge && entry.is_local == is_local)
        })
    }

    /// The addresses that a bridge holds behind its ports.
    pub fn addresses_behind_ports(&self, bridge: u32) -> io::Result<Vec<FdbEntry>> {
        self.fdb(bridge, false)
    }

    /// Every IP address that the operator has given this host, each with the index of its interface.
    pub fn addresses(&self) -> io::Result<Vec<(u32, IpAddr)>> {
        let addresses = self.dump(RTM_GETADDR, emit(&AddressHeader::default()), parse_chosen_address)?;
        Ok(BTreeSet::from_iter(addresses).into_iter().collect())
    }

    /// The frames that an interface has received and sent, and then the bytes.
    pub fn counters(&self, index: u32) -> Option<[u64; 4]> {
        let mut header = StatsHeader::default();
        header.ifindex = index;
        header.filter_mask = StatsFilterMask::Link64;
        match StatsMessage::parse(&self.get(RTM_GETSTATS, emit(&header))?).ok()?.attributes.pop()? {
            StatsAttribute::Link64(it) => Some([it.rx_packets, it.tx_packets, it.rx_bytes, it.tx_bytes]),
            _ => None,
        }
    }

    /// The interface by which packets to `address` leave.
    pub fn route(&self, address: IpAddr) -> Option<u32> {
        let (address_family, destination_prefix_length) =
            if address.is_ipv4() { (AddressFamily::Inet, 32) } else { (AddressFamily::Inet6, 128) };
        let header = RouteHeader { address_family, destination_prefix_length, ..RouteHeader::default() };
        let answer = self.get(RTM_GETROUTE, payload(&header, RouteAttribute::Destination(address.into())))?;
        RouteMessage::parse(&answer).ok()?.attributes.into_iter().find_map(|attribute| match attribute {
            RouteAttribute::Oif(index) => Some(index),
            _ => None,
        })
    }

    pub fn set_up(&self, index: u32, is_up: bool) -> io::Result<()> {
        let flags = if is_up { LinkFlags::Up } else { LinkFlags::empty() };
        self.set(
            RTM_NEWLINK,
            0,
            emit(&LinkHeader { index, flags, change_mask: LinkFlags::Up, ..LinkHeader::default() }),
        )
    }

    fn set_bridge(&self, bridge: u32, option: InfoBridge) -> io::Result<()> {
        let info = vec![LinkInfo::Kind(InfoKind::Bridge), LinkInfo::Data(InfoData::Bridge(vec![option]))];
        self.set(RTM_NEWLINK, 0, link(AddressFamily::Unspec, bridge, &[LinkAttribute::LinkInfo(info)]))
    }

    /// Chooses whether a bridge learns addresses from link-local frames, such as LLDP, which pass even a closed port.
    pub fn set_link_local_learning(&self, bridge: u32, is_on: bool) -> io::Result<()> {
        let mask = BridgeBooleanOptionFlags::NoLinkLocalLearn;
        let value = if is_on { BridgeBooleanOptionFlags::empty() } else { mask };
        self.set_bridge(bridge, InfoBridge::MultiBoolOpt(BridgeBooleanOptions { value, mask }))
    }

    pub fn set_stp(&self, bridge: u32, is_on: bool) -> io::Result<()> {
        self.set_bridge(
            bridge,
            InfoBridge::StpState(if is_on { BridgeStpState::KernelStp } else { BridgeStpState::Disabled }),
        )
    }

    /// Chooses whether STP, once it is turned on, is left to user space without a question to `/sbin/bridge-stp`. A kernel
    /// that does not know this option ignores it.
    pub fn set_user_stp_mode(&self, bridge: u32, is_user: bool) -> io::Result<()> {
        self.set_bridge(bridge, InfoBridge::StpMode(if is_user { BridgeStpMode::User } else { BridgeStpMode::Auto }))
    }

    pub fn set_port(&self, port: u32, option: InfoBridgePort) -> io::Result<()> {
        let options = LinkAttribute::Other(DefaultNla::new(IFLA_PROTINFO | NLA_F_NESTED, emit(&option)));
        self.set(RTM_SETLINK, 0, link(AddressFamily::Bridge, port, &[options]))
    }

    /// Has a port carry all multicast, whatever snooping has learned.
    pub fn make_multicast_router(&self, port: u32) -> io::Result<()> {
        self.set_port(port, InfoBridgePort::MulticastRouter(BridgeMulticastRouterType::Permanent))
    }

    /// Has a bridge take frames to this address for its own, and so never forward them. Without a VLAN, `holder` is the
    /// bridge. With one it is a port in that VLAN, and the entry ends when that port leaves.
    pub fn add_local_address(&self, address: [u8; 6], vlan: Option<u16>, holder: u32) -> io::Result<()> {
        self.set(RTM_NEWNEIGH, NLM_F_CREATE, local_address(address, vlan, holder, vlan.is_none()))
    }

    /// Deletes some of the addresses that a bridge takes for its own. One may be gone already, so no failure matters.
    pub fn delete_local_addresses(&self, bridge: u32, is_unwanted: impl Fn([u8; 6]) -> bool) {
        for FdbEntry { port, address, vlan, .. } in self.fdb(bridge, true).unwrap_or_default() {
            if is_unwanted(address) {
                let _ = self.set(RTM_DELNEIGH, 0, local_address(address, vlan, port, port == bridge));
            }
        }
    }

    /// Undoes the settings that stay when a node exits. Each may well be undone already, so no failure matters.
    pub fn forget_settings<'a>(&self, bridge: u32, ports: impl Iterator<Item = &'a Interface>) {
        let _ = self.set_link_local_learning(bridge, true);
        for port in ports.filter(|port| port.is_multicast_router) {
            let _ = self.set_port(port.index, InfoBridgePort::MulticastRouter(BridgeMulticastRouterType::TempQuery));
        }
    }

    /// Flushes the addresses that the bridge has learned on one port.
    pub fn flush(&self, port: u32) -> io::Result<()> {
        // The second way works on any kernel, but it is far slower, because it wakes every program that watches the
        // interfaces.
        self.delete_learned(port).or_else(|_| self.set_port(port, InfoBridgePort::Flush))
    }

    /// This needs Linux 5.19. The masks spare the entries that an operator or a controller has made.
    fn delete_learned(&self, port: u32) -> io::Result<()> {
        let masks = [
            DefaultNla::new(NDA_NDM_STATE_MASK, (libc::NUD_NOARP | libc::NUD_PERMANENT).to_ne_bytes().into()),
            DefaultNla::new(NDA_NDM_FLAGS_MASK, vec![NeighbourFlags::ExtLearned.bits()]),
        ];
        let flags = NLM_F_BULK;
        #[cfg(feature = "pretend-old-kernel")]
        let flags = if crate::kernel::old_kernel::is_pretended() { 0 } else { flags };
        self.set(
            RTM_DELNEIGH,
            flags,
            neighbour(port, NeighbourState::None, NeighbourFlags::Controller, &masks.map(NeighbourAttribute::Other)),
        )
    }

    /// Whether the kernel has a state for each port and VLAN. One that does refuses the loopback device for being no port.
    pub fn has_vlan_states(&self) -> bool {
        let answer = self.dump(RTM_GETVLAN, vlan_header(LOOPBACK), |_| Some(()));
        answer.err().and_then(|cause| cause.raw_os_error()) != Some(libc::EOPNOTSUPP)
    }

    /// Gives these of a port's VLANs a state. It fails partway if the port is not in one of them, and never adds it.
    pub fn set_vlan_states(&self, port: u32, vlans: &VlanSet, state: u8) -> io::Result<()> {
        let mut entries = Attributes::default();
        for range in vlans.ranges() {
            let info = <[u8; 4]>::from(&BridgeVlanInfo { flags: BridgeVlanInfoFlags::OnlyOpts, vid: *range.start() });
            let mut entry = Attributes::default().bytes(BRIDGE_VLANDB_ENTRY_INFO, &info);
            if range.end() > range.start() {
                entry = entry.bytes(BRIDGE_VLANDB_ENTRY_RANGE, &range.end().to_ne_bytes());
            }
            entries = entries.nest(BRIDGE_VLANDB_ENTRY, entry.bytes(BRIDGE_VLANDB_ENTRY_STATE, &[state]));
        }
        self.set(RTM_NEWVLAN, 0, entries.after(&vlan_header(port)))
    }
}
