//! Finds out whether a route runs through a bridge, however many devices are stacked between.
//!
//! A node's own connections must not, because they would then depend on the very tree that they decide.

use std::{collections::BTreeSet, net::IpAddr};

use crate::kernel::routing::Routing;

/// Whether packets to `address` would cross the bridge: by its own interface, or by a VLAN, macvlan,
/// tunnel, bond, veth or other bridge on top of it.
pub fn routes_through(address: IpAddr, bridge: &str) -> bool {
    let Ok(routing) = Routing::open() else { return false };
    routing.route(address).is_some_and(|interface| leads_through(&routing, interface, bridge))
}

/// As [`routes_through`], for a link-local address, whose packets leave by the interface with this index.
pub fn rests_on(interface: u32, bridge: &str) -> bool {
    Routing::open().is_ok_and(|routing| leads_through(&routing, interface, bridge))
}

fn leads_through(routing: &Routing, interface: u32, bridge: &str) -> bool {
    let mut waiting = vec![interface];
    let mut seen = BTreeSet::new();
    while let Some(index) = waiting.pop() {
        let Some(device) = routing.interface(index).filter(|_| seen.insert(index)) else { continue };
        if device.is_called(bridge) {
            return true;
        }
        match device.kind.as_str() {
            // What enters a veth comes out in the bridge that its other end is a port of.
            "veth" => waiting.extend(device.parent.and_then(|other_end| routing.interface(other_end)?.master)),
            "bridge" | "bond" | "team" => {
                waiting.extend(routing.members(index).into_iter().flatten().map(|member| member.index))
            }
            _ => waiting.extend(device.parent.or_else(|| routing.route(device.remote?))),
        }
    }
    false
}
