//! Tells the switches outside where this bridge's hosts are, as a hypervisor does for a guest that has moved.
//!
//! A switch learns only from frames. When the network changes its cable to one, the switch would otherwise send a silent
//! host's traffic to the closed cable for minutes.

use std::collections::BTreeSet;

use crate::{
    kernel::{packet_socket::Frame, routing::Routing},
    plan::Openings,
    ports::table::PortTable,
};

const RARP: u16 = 0x8035;
/// The hardware and protocol types, the lengths of their addresses, and the code of a reverse request.
const RARP_HEADER: [u8; 8] = [0, 1, 0x08, 0, 6, 4, 0, 3];
/// Each announcement is a broadcast, and a guest can fill the bridge with addresses.
const MOST_ADDRESSES: usize = 4096;

/// The frames to send, each with its port. They go straight out of the ports, so that this bridge learns nothing from
/// them.
pub(crate) fn announcements(routing: &Routing, table: &PortTable, open: &Openings) -> Vec<(u32, Frame)> {
    let Some(bridge) = table.bridge() else { return Vec::new() };
    let exits: BTreeSet<u32> = open.links().chain(&open.shared).chain(&open.to_switches).copied().collect();
    let links: BTreeSet<u32> = open.links().copied().collect();
    let learned = routing.addresses_behind_ports(bridge.index).unwrap_or_default();
    let is_local = |port: &u32| !exits.contains(port) && !table.listed.values().any(|listed| listed == port);
    let guests = learned.into_iter().filter(|entry| is_local(&entry.port)).map(|entry| (entry.address, entry.vlan));
    // A static entry is there once for each VLAN and once for none.
    let guests = guests.filter(|(_, vlan)| vlan.is_some() == bridge.filters_vlans);

    let mut frames = Vec::new();
    for (address, vlan) in [(bridge.address, None)].into_iter().chain(guests).take(MOST_ADDRESSES) {
        for &exit in &exits {
            let settings = table.settings.get(&exit);
            // A frame without a tag counts at the far end as one of the port's own VLAN.
            let passes = match vlan.or(settings.and_then(|settings| settings.pvid)) {
                Some(vlan) => open.passes(exit, vlan),
                None => open.listed.contains(&exit),
            };
            let is_member = vlan.is_none_or(|vlan| settings.is_some_and(|settings| settings.vlans.contains(vlan)));
            if is_member && (passes || !links.contains(&exit)) {
                let tag = vlan.filter(|&vlan| settings.is_some_and(|settings| !settings.untagged.contains(vlan)));
                frames.push((exit, announcement(address, tag)));
            }
        }
    }
    frames
}

fn announcement(address: [u8; 6], vlan: Option<u16>) -> Frame {
    let payload = [&RARP_HEADER[..], &address, &[0; 4], &address, &[0; 4]].concat();
    Frame { destination: [0xff; 6], source: address, vlan, ethertype: RARP, payload, received: None }
}
