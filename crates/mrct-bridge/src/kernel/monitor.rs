//! Hears of changes to the interfaces, as `ip monitor` does.

use std::{
    io,
    os::fd::{AsFd, BorrowedFd},
};

use libc::{RTM_DELLINK, RTM_DELNEIGH, RTM_NEWLINK, RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR, RTMGRP_LINK, RTMGRP_NEIGH};
use netlink_packet_core::NetlinkBuffer;
use netlink_packet_route::{AddressFamily, address::AddressHeader, link::LinkHeader};
use socket2::SockRef;

use crate::kernel::{
    interface::Interface,
    monitor_filter::program_for,
    netlink::{Socket, messages},
    port_settings::PortSettings,
    routing::FdbEntry,
};

/// A change to an interface, as the kernel announces it.
pub(crate) enum InterfaceEvent {
    Changed(Interface),
    Gone(u32),
    /// This interface gained or lost an IP address.
    Readdressed(u32),
    /// This port of some bridge has these settings now.
    Settings(u32, PortSettings),
    /// Some bridge no longer holds this address as its own.
    LocalAddressGone([u8; 6]),
}

impl InterfaceEvent {
    fn parse(message: NetlinkBuffer<&[u8]>) -> Option<Self> {
        let payload = message.payload();
        let is_from_bridge = payload.first() == Some(&AddressFamily::Bridge.into());
        match message.message_type() {
            RTM_DELNEIGH => FdbEntry::parse(payload).map(|entry| Self::LocalAddressGone(entry.address)),
            RTM_NEWLINK if is_from_bridge => PortSettings::parse(payload).map(|(port, now)| Self::Settings(port, now)),
            // A bridge calls a port gone that has only left it.
            _ if is_from_bridge => None,
            RTM_NEWLINK => Interface::parse(payload).map(Self::Changed),
            RTM_DELLINK => Some(Self::Gone(LinkHeader::parse(payload).ok()?.index)),
            _ => Some(Self::Readdressed(AddressHeader::parse(payload).ok()?.index)),
        }
    }
}

pub(crate) struct Monitor {
    socket: Socket,
    /// The only bridge of whose ports' settings we hear. Without one, we hear of every bridge's.
    bridge: Option<u32>,
}

impl Monitor {
    /// We read at most so many datagrams at a time, so that a host whose interfaces churn cannot starve the protocol.
    const BATCH: usize = 256;

    pub fn open() -> io::Result<Self> {
        let groups = RTMGRP_LINK | RTMGRP_NEIGH | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR;
        let socket = Socket::open(None, groups.cast_unsigned())?;
        SockRef::from(&socket).attach_filter(&program_for(None))?;
        Ok(Self { socket, bridge: None })
    }

    /// Stops hearing of the settings of other bridges' ports. Returns whether we have missed this bridge's until now,
    /// in which case the caller must go on as if the kernel had dropped events.
    pub fn keep_to(&mut self, bridge: u32) -> io::Result<bool> {
        if self.bridge == Some(bridge) {
            return Ok(false);
        }
        SockRef::from(&self.socket).attach_filter(&program_for(Some(bridge)))?;
        let has_missed_events = self.bridge.replace(bridge).is_some();
        if has_missed_events {
            self.discard_events();
        }
        Ok(has_missed_events)
    }

    /// Returns the events that are waiting, or `None` if the kernel has had to drop some.
    pub fn read(&self) -> Option<Vec<InterfaceEvent>> {
        let mut events = Vec::new();
        for _ in 0..Self::BATCH {
            match self.socket.receive() {
                Ok(datagram) => events.extend(messages(&datagram).filter_map(InterfaceEvent::parse)),
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => break,
                Err(_) => {
                    self.discard_events();
                    return None;
                }
            }
        }
        Some(events)
    }

    /// The caller will now read all the interfaces, and the events that are waiting would be older than that.
    fn discard_events(&self) {
        while self.socket.receive().is_ok() {}
    }
}

impl AsFd for Monitor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
