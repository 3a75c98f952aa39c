//! Reads and changes interfaces over rtnetlink, as `ip` and `bridge` do.

use std::{io, net::IpAddr};

use crate::{
    interface::{self, Interface},
    netlink::{ACK, Attributes, BULK, CREATE, DUMP, REQUEST, Socket, attribute, message, u16_at, u32_at},
    port_settings::{IFLA_PROTINFO, PortSettings},
    vlans::VlanSet,
};

// From linux/rtnetlink.h, linux/if_link.h, linux/if_bridge.h, linux/if_addr.h, linux/neighbour.h and linux/socket.h.
pub(crate) const RTM_NEWLINK: u16 = 16;
const RTM_GETLINK: u16 = 18;
const RTM_SETLINK: u16 = 19;
const RTM_GETADDR: u16 = 22;
const RTM_GETROUTE: u16 = 26;
pub(crate) const RTM_NEWNEIGH: u16 = 28;
pub(crate) const RTM_DELNEIGH: u16 = 29;
const RTM_GETNEIGH: u16 = 30;
const RTM_GETSTATS: u16 = 94;
const RTM_NEWVLAN: u16 = 112;
const RTM_GETVLAN: u16 = 114;
const BRIDGE_VLANDB_ENTRY: u16 = 1;
const BRIDGE_VLANDB_ENTRY_INFO: u16 = 1;
const BRIDGE_VLANDB_ENTRY_RANGE: u16 = 2;
const BRIDGE_VLANDB_ENTRY_STATE: u16 = 3;
const BRIDGE_VLAN_INFO_ONLY_OPTS: u16 = 0x40;
const LOOPBACK: u32 = 1;
const IFLA_STATS_LINK_64: u16 = 1;
const IF_STATS_MSG_BYTES: usize = 12;
const IFA_ADDRESS: u16 = 1;
const IFA_LOCAL: u16 = 2;
const IFA_FLAGS: u16 = 8;
const IFA_F_STABLE_PRIVACY: u32 = 0x800;
const EUI_64_FILLER: [u8; 2] = [0xff, 0xfe];
const RTA_DST: u16 = 1;
const RTA_OIF: u16 = 4;
const IFLA_EXT_MASK: u16 = 29;
const IFLA_TARGET_NETNSID: u16 = 46;
const RTEXT_FILTER_BRVLAN_COMPRESSED: u32 = 4;
const RTEXT_FILTER_SKIP_STATS: u32 = 8;
const IFLA_BRPORT_FLUSH: u16 = 24;
pub(crate) const NDA_LLADDR: u16 = 2;
const NDA_VLAN: u16 = 5;
const NDA_MASTER: u16 = 9;
const NDA_NDM_STATE_MASK: u16 = 16;
const NDA_NDM_FLAGS_MASK: u16 = 17;
const NTF_SELF: u8 = 0x2;
const NTF_MASTER: u8 = 0x4;
const NTF_EXT_LEARNED: u8 = 0x10;
const NUD_NOARP: u16 = 0x40;
pub(crate) const NUD_PERMANENT: u16 = 0x80;
const AF_UNSPEC: u8 = 0;
const AF_INET: u8 = 2;
pub(crate) const AF_BRIDGE: u8 = 7;
const AF_INET6: u8 = 10;
const IFADDRMSG_BYTES: usize = 8;
pub(crate) const NDMSG_BYTES: usize = 12;
const RTMSG_BYTES: usize = 12;

fn link_header(family: u8, index: u32) -> Vec<u8> {
    [[family, 0, 0, 0], index.to_ne_bytes(), [0; 4], [0; 4]].concat()
}

fn vlan_header(index: u32) -> Vec<u8> {
    [[AF_BRIDGE, 0, 0, 0], index.to_ne_bytes()].concat()
}

fn neighbour_header(index: u32, state: u16, flags: u8) -> Vec<u8> {
    let [low, high] = state.to_ne_bytes();
    [[AF_BRIDGE, 0, 0, 0], index.to_ne_bytes(), [low, high, flags, 0]].concat()
}

/// An address that a bridge holds behind one of its ports.
pub(crate) struct FdbEntry {
    pub port: u32,
    pub address: [u8; 6],
    pub vlan: Option<u16>,
}

pub(crate) struct Routing(Socket);

impl Routing {
    pub fn open() -> io::Result<Self> {
        Socket::open(None, 0).map(Self)
    }

    fn links(&self, index: u32, flags: u16, filter: Attributes) -> io::Result<Vec<Interface>> {
        let attributes = filter.bytes(IFLA_EXT_MASK, &RTEXT_FILTER_SKIP_STATS.to_ne_bytes());
        let request = message(RTM_GETLINK, REQUEST | flags, &link_header(AF_UNSPEC, index), &attributes);
        Ok(self.0.request(&request)?.iter().filter_map(|answer| Interface::parse(answer)).collect())
    }

    pub fn interface(&self, index: u32) -> Option<Interface> {
        self.links(index, ACK, Attributes::default()).ok()?.pop()
    }

    /// An interface of the namespace that has this id in ours.
    pub fn interface_abroad(&self, namespace: u32, index: u32) -> Option<Interface> {
        self.links(index, ACK, Attributes::default().bytes(IFLA_TARGET_NETNSID, &namespace.to_ne_bytes())).ok()?.pop()
    }

    /// The addresses that a bridge holds behind its ports.
    pub fn addresses_behind_ports(&self, bridge: u32) -> io::Result<Vec<FdbEntry>> {
        let of_bridge = Attributes::default().bytes(interface::IFLA_MASTER, &bridge.to_ne_bytes());
        let request = message(RTM_GETNEIGH, REQUEST | DUMP, &link_header(AF_BRIDGE, 0), &of_bridge);
        let read = |answer: &Vec<u8>| {
            let entry = answer.get(NDMSG_BYTES..)?;
            // The dump also has the bridge's own addresses, and the lists of its ports' hardware.
            attribute(entry, NDA_MASTER).filter(|_| u16_at(answer, 8) != Some(NUD_PERMANENT))?;
            let vlan = attribute(entry, NDA_VLAN).and_then(|vlan| u16_at(vlan, 0));
            Some(FdbEntry { port: u32_at(answer, 4)?, address: attribute(entry, NDA_LLADDR)?.try_into().ok()?, vlan })
        };
        Ok(self.0.request(&request)?.iter().filter_map(read).collect())
    }

    /// The frames that an interface has received and sent, and then the bytes.
    pub fn counters(&self, index: u32) -> Option<[u64; 4]> {
        let wanted = 1u32 << (IFLA_STATS_LINK_64 - 1);
        let header = [[AF_UNSPEC, 0, 0, 0], index.to_ne_bytes(), wanted.to_ne_bytes()].concat();
        let answer =
            self.0.request(&message(RTM_GETSTATS, REQUEST | ACK, &header, &Attributes::default())).ok()?.pop()?;
        let (counters, _) = attribute(answer.get(IF_STATS_MSG_BYTES..)?, IFLA_STATS_LINK_64)?.as_chunks();
        Some(counters.first_chunk()?.map(u64::from_ne_bytes))
    }

    pub fn interfaces(&self) -> io::Result<Vec<Interface>> {
        self.links(0, DUMP, Attributes::default())
    }

    /// The settings of every port of every bridge.
    pub fn port_settings(&self) -> io::Result<Vec<(u32, PortSettings)>> {
        let with_vlans = Attributes::default().bytes(IFLA_EXT_MASK, &RTEXT_FILTER_BRVLAN_COMPRESSED.to_ne_bytes());
        let request = message(RTM_GETLINK, REQUEST | DUMP, &link_header(AF_BRIDGE, 0), &with_vlans);
        Ok(self.0.request(&request)?.iter().filter_map(|answer| PortSettings::parse(answer)).collect())
    }

    /// Has a bridge take frames to this address for its own, and so never forward them. Without a VLAN, `holder` is the
    /// bridge. With one it is a port in that VLAN, and the entry ends when that port leaves.
    pub fn add_local_address(&self, address: [u8; 6], vlan: Option<u16>, holder: u32) -> io::Result<()> {
        let mut entry = Attributes::default().bytes(NDA_LLADDR, &address);
        if let Some(vlan) = vlan {
            entry = entry.bytes(NDA_VLAN, &vlan.to_ne_bytes());
        }
        let header = neighbour_header(holder, NUD_PERMANENT, if vlan.is_some() { NTF_MASTER } else { NTF_SELF });
        self.0.request(&message(RTM_NEWNEIGH, REQUEST | ACK | CREATE, &header, &entry)).map(drop)
    }

    /// The ports of a bridge, or the members of a bond.
    pub fn members(&self, master: u32) -> io::Result<Vec<Interface>> {
        self.links(0, DUMP, Attributes::default().bytes(interface::IFLA_MASTER, &master.to_ne_bytes()))
    }

    /// Stops a bridge from learning addresses from link-local frames, such as LLDP, because those pass even a closed
    /// port.
    pub fn stop_link_local_learning(&self, bridge: u32) -> io::Result<()> {
        let bit = interface::NO_LINK_LOCAL_LEARNING.to_ne_bytes();
        self.set_bridge(bridge, interface::IFLA_BR_MULTI_BOOLOPT, &[bit, bit].concat())
    }

    fn set_bridge(&self, bridge: u32, option: u16, value: &[u8]) -> io::Result<()> {
        let option = Attributes::default().bytes(option, value);
        let info =
            Attributes::default().text(interface::IFLA_INFO_KIND, "bridge").nest(interface::IFLA_INFO_DATA, option);
        let attributes = Attributes::default().nest(interface::IFLA_LINKINFO, info);
        self.0.request(&message(RTM_NEWLINK, REQUEST | ACK, &link_header(AF_UNSPEC, bridge), &attributes)).map(drop)
    }

    pub fn set_stp(&self, bridge: u32, is_on: bool) -> io::Result<()> {
        self.set_bridge(bridge, interface::IFLA_BR_STP_STATE, &u32::from(is_on).to_ne_bytes())
    }

    /// Chooses whether STP, once it is turned on, is left to user space without a question to `/sbin/bridge-stp`. A kernel
    /// that does not know this option ignores it.
    pub fn set_user_stp_mode(&self, bridge: u32, is_user: bool) -> io::Result<()> {
        self.set_bridge(bridge, interface::IFLA_BR_STP_MODE, &u32::from(is_user).to_ne_bytes())
    }

    pub fn set_up(&self, index: u32, is_up: bool) -> io::Result<()> {
        let flags = if is_up { interface::IFF_UP } else { 0 };
        let header = [0, index, flags, interface::IFF_UP].map(u32::to_ne_bytes);
        self.0.request(&message(RTM_NEWLINK, REQUEST | ACK, header.as_flattened(), &Attributes::default())).map(drop)
    }

    /// Undoes the settings that stay when a node exits. Each may well be undone already, so no failure matters.
    pub fn forget_settings<'a>(&self, bridge: u32, probes: [u8; 6], ports: impl Iterator<Item = &'a Interface>) {
        let mask = interface::NO_LINK_LOCAL_LEARNING.to_ne_bytes();
        let _ = self.set_bridge(bridge, interface::IFLA_BR_MULTI_BOOLOPT, &[[0; 4], mask].concat());
        let entry = Attributes::default().bytes(NDA_LLADDR, &probes);
        let delete = |holder, flags| {
            self.0.request(&message(
                RTM_DELNEIGH,
                REQUEST | ACK,
                &neighbour_header(holder, NUD_PERMANENT, flags),
                &entry,
            ))
        };
        let _ = delete(bridge, NTF_SELF);
        for port in ports {
            let _ = delete(port.index, NTF_MASTER);
            if port.is_multicast_router {
                let _ =
                    self.set_port(port.index, interface::IFLA_BRPORT_MULTICAST_ROUTER, &[interface::LEARNED_ROUTER]);
            }
        }
    }

    /// Has a port carry all multicast, whatever snooping has learned.
    pub fn make_multicast_router(&self, port: u32) -> io::Result<()> {
        self.set_port(port, interface::IFLA_BRPORT_MULTICAST_ROUTER, &[interface::PERMANENT_ROUTER])
    }

    pub fn set_port(&self, port: u32, option: u16, value: &[u8]) -> io::Result<()> {
        let attributes = Attributes::default().nest(IFLA_PROTINFO, Attributes::default().bytes(option, value));
        self.0.request(&message(RTM_SETLINK, REQUEST | ACK, &link_header(AF_BRIDGE, port), &attributes)).map(drop)
    }

    /// Whether the kernel has a state for each port and VLAN. One that does refuses the loopback device for being no port.
    pub fn has_vlan_states(&self) -> bool {
        let answer =
            self.0.request(&message(RTM_GETVLAN, REQUEST | DUMP, &vlan_header(LOOPBACK), &Attributes::default()));
        answer.err().and_then(|cause| cause.raw_os_error()) != Some(libc::EOPNOTSUPP)
    }

    /// Gives these of a port's VLANs a state. It fails partway if the port is not in one of them, and never adds it.
    pub fn set_vlan_states(&self, port: u32, vlans: &VlanSet, state: u8) -> io::Result<()> {
        let mut entries = Attributes::default();
        for range in vlans.ranges() {
            let info = [BRIDGE_VLAN_INFO_ONLY_OPTS, *range.start()].map(u16::to_ne_bytes);
            let mut entry = Attributes::default().bytes(BRIDGE_VLANDB_ENTRY_INFO, info.as_flattened());
            if range.end() > range.start() {
                entry = entry.bytes(BRIDGE_VLANDB_ENTRY_RANGE, &range.end().to_ne_bytes());
            }
            entries = entries.nest(BRIDGE_VLANDB_ENTRY, entry.bytes(BRIDGE_VLANDB_ENTRY_STATE, &[state]));
        }
        self.0.request(&message(RTM_NEWVLAN, REQUEST | ACK, &vlan_header(port), &entries)).map(drop)
    }

    /// Every IP address of this host, each with the index of its interface. It leaves out the link-local address that the
    /// kernel gives every interface unasked, because that shows no wish of the operator's.
    pub fn addresses(&self) -> io::Result<Vec<(u32, IpAddr)>> {
        let request = message(RTM_GETADDR, REQUEST | DUMP, &[0; IFADDRMSG_BYTES], &Attributes::default());
        let read = |answer: &Vec<u8>| {
            let attributes = answer.get(IFADDRMSG_BYTES..)?;
            // On a point-to-point link both are given, and `IFA_ADDRESS` is then the peer's.
            let octets = attribute(attributes, IFA_LOCAL).or_else(|| attribute(attributes, IFA_ADDRESS))?;
            let flags = attribute(attributes, IFA_FLAGS).and_then(|flags| u32_at(flags, 0)).unwrap_or(0);
            let is_derived = flags & IFA_F_STABLE_PRIVACY != 0 || octets.get(11..13) == Some(&EUI_64_FILLER);
            match interface::address_of(octets)? {
                IpAddr::V6(address) if address.is_unicast_link_local() && is_derived => None,
                address => Some((u32_at(answer, 4)?, address)),
            }
        };
        Ok(self.0.request(&request)?.iter().filter_map(read).collect())
    }

    /// Flushes the addresses that the bridge has learned on one port.
    pub fn flush(&self, port: u32) -> io::Result<()> {
        // The second way works on any kernel, but it is far slower, because it wakes every program that watches the
        // interfaces.
        self.delete_learned(port).or_else(|_| self.set_port(port, IFLA_BRPORT_FLUSH, &[]))
    }

    /// This needs Linux 5.19. The masks spare the entries that an operator or a controller has made.
    fn delete_learned(&self, port: u32) -> io::Result<()> {
        let header = neighbour_header(port, 0, NTF_MASTER);
        let masks = Attributes::default()
            .bytes(NDA_NDM_STATE_MASK, &(NUD_NOARP | NUD_PERMANENT).to_ne_bytes())
            .bytes(NDA_NDM_FLAGS_MASK, &[NTF_EXT_LEARNED]);
        let flags = REQUEST | ACK | BULK;
        #[cfg(feature = "pretend-old-kernel")]
        let flags = if crate::old_kernel::is_pretended() { flags & !BULK } else { flags };
        self.0.request(&message(RTM_DELNEIGH, flags, &header, &masks)).map(drop)
    }

    /// The interface by which packets to `address` leave.
    pub fn route(&self, address: IpAddr) -> Option<u32> {
        let (family, octets) = match address {
            IpAddr::V4(address) => (AF_INET, address.octets().to_vec()),
            IpAddr::V6(address) => (AF_INET6, address.octets().to_vec()),
        };
        let mut header = [0; RTMSG_BYTES];
        header[0] = family;
        header[1] = 8 * octets.len() as u8;
        let answer = self
            .0
            .request(&message(RTM_GETROUTE, REQUEST | ACK, &header, &Attributes::default().bytes(RTA_DST, &octets)))
            .ok()?
            .pop()?;
        u32_at(attribute(answer.get(RTMSG_BYTES..)?, RTA_OIF)?, 0)
    }
}
