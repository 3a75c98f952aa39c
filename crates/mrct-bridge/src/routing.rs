//! What the routing netlink protocol tells of interfaces, and does to them.

use std::{
    io,
    net::IpAddr,
    sync::{Arc, Mutex, PoisonError},
};

use rustix::net::RecvFlags;

use crate::netlink::{ACK, Attributes, BULK, DUMP, REQUEST, Socket, attribute, message, messages, u32_at};
use crate::old_kernel;

// From linux/rtnetlink.h, linux/if_link.h, linux/if_addr.h, linux/neighbour.h, linux/if.h and linux/socket.h.
const RTM_GETLINK: u16 = 18;
const RTM_SETLINK: u16 = 19;
const RTM_GETADDR: u16 = 22;
const RTM_GETROUTE: u16 = 26;
const RTM_DELNEIGH: u16 = 29;
const RTMGRP_LINK: u32 = 1;
const RTMGRP_IPV4_IFADDR: u32 = 0x10;
const RTMGRP_IPV6_IFADDR: u32 = 0x100;
const IFA_ADDRESS: u16 = 1;
const IFA_LOCAL: u16 = 2;
const RTA_DST: u16 = 1;
const RTA_OIF: u16 = 4;
const IFLA_IFNAME: u16 = 3;
const IFLA_MASTER: u16 = 10;
const IFLA_PROTINFO: u16 = 12;
const IFLA_LINKINFO: u16 = 18;
const IFLA_CARRIER_CHANGES: u16 = 35;
const IFLA_INFO_KIND: u16 = 1;
const IFLA_INFO_DATA: u16 = 2;
const IFLA_BR_STP_STATE: u16 = 5;
const IFLA_BRPORT_FLUSH: u16 = 24;
const NDA_NDM_STATE_MASK: u16 = 16;
const NDA_NDM_FLAGS_MASK: u16 = 17;
const NTF_MASTER: u8 = 0x4;
const NTF_EXT_LEARNED: u8 = 0x10;
const NUD_NOARP: u16 = 0x40;
const NUD_PERMANENT: u16 = 0x80;
const IFF_UP: u32 = 0x1;
const IFF_LOWER_UP: u32 = 0x1_0000;
const AF_INET: u8 = 2;
const AF_BRIDGE: u8 = 7;
const AF_INET6: u8 = 10;
const IFINFOMSG_BYTES: usize = 16;
const IFADDRMSG_BYTES: usize = 8;
const RTMSG_BYTES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Interface {
    pub index: u32,
    pub master: Option<u32>,
    pub is_up: bool,
    pub has_carrier: bool,
    /// Shows a flap that was over before anyone looked.
    pub carrier_changes: u32,
    pub is_bridge: bool,
    pub runs_stp: bool,
}

pub(crate) struct Interfaces(Socket);

impl Interfaces {
    pub fn open() -> io::Result<Self> {
        Socket::open(None, 0).map(Self)
    }

    pub fn get(&self, name: &str) -> io::Result<Option<Interface>> {
        let request =
            message(RTM_GETLINK, REQUEST | ACK, &[0; IFINFOMSG_BYTES], &Attributes::default().text(IFLA_IFNAME, name));
        let answer = match self.0.request(&request) {
            Err(cause) if cause.raw_os_error() == Some(rustix::io::Errno::NODEV.raw_os_error()) => return Ok(None),
            answers => answers?.pop().unwrap_or_default(),
        };
        let attributes = answer.get(IFINFOMSG_BYTES..).unwrap_or_default();
        let number = |bytes, kind| u32_at(attribute(bytes, kind)?, 0);
        let info = attribute(attributes, IFLA_LINKINFO).unwrap_or_default();
        let is_bridge = attribute(info, IFLA_INFO_KIND) == Some(b"bridge\0");
        let flags = u32_at(&answer, 8).unwrap_or(0);
        Ok(u32_at(&answer, 4).map(|index| Interface {
            index,
            master: number(attributes, IFLA_MASTER),
            is_up: flags & IFF_UP != 0,
            has_carrier: flags & IFF_LOWER_UP != 0,
            carrier_changes: number(attributes, IFLA_CARRIER_CHANGES).unwrap_or(0),
            is_bridge,
            runs_stp: is_bridge
                && attribute(info, IFLA_INFO_DATA)
                    .and_then(|data| number(data, IFLA_BR_STP_STATE))
                    .is_some_and(|state| state != 0),
        }))
    }

    /// Every IP address of this host, each with the index of its interface.
    pub fn addresses(&self) -> io::Result<Vec<(u32, IpAddr)>> {
        let request = message(RTM_GETADDR, REQUEST | DUMP, &[0; IFADDRMSG_BYTES], &Attributes::default());
        let read = |answer: &Vec<u8>| {
            let attributes = answer.get(IFADDRMSG_BYTES..)?;
            // Where both are given, the second is the peer's.
            let octets = attribute(attributes, IFA_LOCAL).or_else(|| attribute(attributes, IFA_ADDRESS))?;
            let address = match *answer.first()? {
                AF_INET => <[u8; 4]>::try_from(octets).ok()?.into(),
                AF_INET6 => <[u8; 16]>::try_from(octets).ok()?.into(),
                _ => return None,
            };
            Some((u32_at(answer, 4)?, address))
        };
        Ok(self.0.request(&request)?.iter().filter_map(read).collect())
    }

    /// Forgets the addresses that the bridge learned on one port.
    pub fn flush(&self, port: u32) -> io::Result<()> {
        self.delete_learned(port).or_else(|_| self.set_flush_flag(port))
    }

    /// From Linux 5.19. The masks spare the entries that an operator or a controller made.
    fn delete_learned(&self, port: u32) -> io::Result<()> {
        let header = [[AF_BRIDGE, 0, 0, 0], port.to_ne_bytes(), [0, 0, NTF_MASTER, 0]].concat();
        let masks = Attributes::default()
            .bytes(NDA_NDM_STATE_MASK, &(NUD_NOARP | NUD_PERMANENT).to_ne_bytes())
            .bytes(NDA_NDM_FLAGS_MASK, &[NTF_EXT_LEARNED]);
        let bulk = if old_kernel::is_pretended() { 0 } else { BULK };
        self.0.request(&message(RTM_DELNEIGH, REQUEST | ACK | bulk, &header, &masks)).map(drop)
    }

    /// Far slower, because it wakes every program that watches the interfaces.
    fn set_flush_flag(&self, port: u32) -> io::Result<()> {
        let header = [[AF_BRIDGE, 0, 0, 0], port.to_ne_bytes(), [0; 4], [0; 4]].concat();
        let attributes = Attributes::default().nest(IFLA_PROTINFO, Attributes::default().bytes(IFLA_BRPORT_FLUSH, &[]));
        self.0.request(&message(RTM_SETLINK, REQUEST | ACK, &header, &attributes)).map(drop)
    }

    /// The interface by which packets to `address` leave.
    pub fn route(&self, address: IpAddr) -> Option<u32> {
        let (family, octets) = match address {
            IpAddr::V4(address) => (AF_INET, address.octets().to_vec()),
            IpAddr::V6(address) => (AF_INET6, address.octets().to_vec()),
        };
        let mut header = [0; RTMSG_BYTES];
        (header[0], header[1]) = (family, 8 * octets.len() as u8);
        let answer = self
            .0
            .request(&message(RTM_GETROUTE, REQUEST | ACK, &header, &Attributes::default().bytes(RTA_DST, &octets)))
            .ok()?
            .pop()?;
        u32_at(attribute(answer.get(RTMSG_BYTES..)?, RTA_OIF)?, 0)
    }
}

/// The interfaces worth waking for: by name, and by index in case one is renamed.
pub(crate) type Watched = Arc<Mutex<Vec<(String, Option<u32>)>>>;

/// Calls `notify`, until it returns false, whenever something happens to a watched interface or its addresses.
pub(crate) fn watch(watched: Watched, notify: impl Fn() -> bool + Send + 'static) -> io::Result<()> {
    let socket = Socket::open(None, RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR)?;
    let concerns_us = move |payload: &[u8]| {
        let name = payload
            .get(IFINFOMSG_BYTES..)
            .and_then(|attributes| attribute(attributes, IFLA_IFNAME)?.strip_suffix(&[0]));
        let is_watched = watched
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .any(|(own, index)| name == Some(own.as_bytes()) || *index == u32_at(payload, 4));
        // The bridge's own notices repeat nothing that matters.
        is_watched && payload.first() != Some(&AF_BRIDGE)
    };
    let listen = move || {
        loop {
            // An error means that notices were lost, so it is a reason to look too.
            let matters = socket
                .receive(RecvFlags::empty())
                .map_or(true, |datagram| messages(&datagram).any(|(_, payload)| concerns_us(payload)));
            if matters && !notify() {
                return;
            }
        }
    };
    std::thread::Builder::new().name("interfaces".to_owned()).spawn(listen).map(drop)
}
