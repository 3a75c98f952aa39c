//! Closes ports by their STP state, on a bridge that leaves STP to user space.
//!
//! The kernel blocks a port there when it joins the bridge and whenever its carrier returns, and only we unblock it.
//! A state has no lease, so the ports of a node that is killed or frozen stay as they are. Its neighbours close their own
//! ends, and the guard probes of other nodes pass through its bridge.

use std::{collections::BTreeSet, io};

use netlink_packet_route::link::InfoBridgePort;

use crate::{
    control::vlan_states,
    error::BridgeError,
    kernel::{
        port_settings::{BLOCKING, DISABLED, FORWARDING, PortSettings},
        routing::Routing,
    },
    plan::Openings,
    ports::{sets::PortSets, table::PortTable},
};

/// We give this priority to each port that the next node must not take for an edge port, or for a guest's new port.
/// Nothing else reads a priority on such a bridge, and unlike a state it survives a loss of carrier.
const MARK: u16 = 63;
const USUAL_PRIORITY: u16 = 32;
/// With STP on, a bridge passes BPDUs on only if the port has this bit. An attached STP switch relies on seeing its own.
const FORWARD_BPDUS: u16 = 1;

#[derive(Default)]
pub(crate) struct States {
    /// The ports that we have set to forwarding, or have left so. The kernel's news of a port can be older than our last request, so
    /// only this says for certain which ports we must close.
    opened: BTreeSet<u32>,
}

/// Each of the bridge's ports, with its settings.
fn ports(table: &PortTable) -> impl Iterator<Item = (u32, &PortSettings)> {
    table.ports().filter_map(|port| Some((port.index, table.settings.get(&port.index)?)))
}

fn states_of(table: &PortTable) -> Vec<(u32, u8)> {
    ports(table).map(|(port, settings)| (port, settings.state)).collect()
}

/// Adds what the ports' marks and states say of an earlier node. If that node has left a filter, then the states were
/// not its way to close ports, and a port that forwards need not be an edge port.
pub(crate) fn read_sets(table: &PortTable, from_filter: Option<PortSets>) -> PortSets {
    let goes_by_states = table.has_port_states() && from_filter.is_none();
    let mut sets = from_filter.unwrap_or_default();
    for (port, settings) in ports(table) {
        if settings.priority == MARK {
            sets.known.insert(port);
            sets.edges.remove(&port);
        } else if goes_by_states && settings.state == FORWARDING {
            sets.known.insert(port);
            sets.edges.insert(port);
        }
    }
    sets
}

/// Undoes our settings, on a bridge whose ports are no longer ours to set. The kernel leaves a port blocked when STP is
/// turned off, and its own STP would never see the BPDUs that a port passes on.
pub(crate) fn release(routing: &Routing, table: &PortTable) {
    for (port, settings) in ports(table) {
        // None of this can fail, unless the port has gone or the kernel's STP has taken the states over.
        if settings.priority == MARK {
            vlan_states::open_all(routing, port, settings);
            let _ = routing.set_port(port, InfoBridgePort::Priority(USUAL_PRIORITY));
        }
        if let Some(mask) = settings.group_forward_mask.filter(|mask| mask & FORWARD_BPDUS != 0) {
            let _ = routing.set_port(port, InfoBridgePort::GroupFwdMask(mask & !FORWARD_BPDUS));
        }
    }
    if !table.has_port_states() {
        open_all(routing, table);
    }
}

/// Opens the ports that the kernel has left blocked, on a bridge whose STP is off.
pub(crate) fn open_all(routing: &Routing, table: &PortTable) {
    for (port, _) in ports(table).filter(|(_, settings)| settings.state == BLOCKING) {
        let _ = routing.set_port(port, InfoBridgePort::State(FORWARDING.into()));
    }
}

impl States {
    /// Closes the ports that must be closed, and only then opens the others.
    pub fn apply(
        &mut self,
        routing: &Routing,
        table: &mut PortTable,
        sets: &PortSets,
        open: &Openings,
    ) -> Result<(), BridgeError> {
        let links: BTreeSet<u32> = open.links().copied().collect();
        let mut wanted = open_anyway(table, sets);
        wanted.extend(links.iter().chain(&open.shared));
        // Only a port that bears our mark can have VLANs that we, or an earlier node, have blocked.
        let marked: Vec<u32> = ports(table).filter(|(_, it)| it.priority == MARK).map(|(port, _)| port).collect();
        let mut changes = Vec::new();
        for port in wanted.iter().copied().filter(|port| links.contains(port) || marked.contains(port)) {
            let passes = |vlan| !links.contains(&port) || open.passes(port, vlan);
            changes.extend(vlan_states::Change::towards(table, port, passes));
        }
        for change in &changes {
            // A port whose VLANs are changing under us stays closed, until the kernel's news of that has come.
            if !change.close(routing) {
                wanted.remove(&change.port);
            }
        }
        self.close(routing, table, &wanted)?;
        for change in changes.into_iter().filter(|change| wanted.contains(&change.port)) {
            change.open(routing, table);
        }
        for (port, state) in states_of(table) {
            if !wanted.contains(&port) || state == DISABLED {
                continue;
            }
            self.opened.insert(port);
            if state != FORWARDING {
                set_state(routing, table, port, FORWARDING)?;
            }
        }
        mark(routing, table, sets);
        Ok(())
    }

    /// Closes every port under control but the edge ports, and opens none.
    pub fn leave(&mut self, routing: &Routing, table: &mut PortTable, sets: &PortSets) -> Result<(), BridgeError> {
        let wanted = open_anyway(table, sets);
        self.close(routing, table, &wanted)?;
        for (port, _) in std::mem::take(&mut table.blocked_vlans).into_iter().filter(|(_, vlans)| !vlans.is_empty()) {
            if let Some(settings) = table.settings.get(&port) {
                vlan_states::open_all(routing, port, settings);
            }
        }
        mark(routing, table, sets);
        Ok(())
    }

    fn close(&mut self, routing: &Routing, table: &mut PortTable, wanted: &BTreeSet<u32>) -> Result<(), BridgeError> {
        self.opened.retain(|&port| table.has_port(port));
        for (port, state) in states_of(table) {
            if wanted.contains(&port) {
                continue;
            }
            let was_opened = self.opened.remove(&port);
            if was_opened || ![DISABLED, BLOCKING].contains(&state) {
                set_state(routing, table, port, BLOCKING)?;
            }
        }
        Ok(())
    }
}

/// The edge ports, and those that are not under our control.
fn open_anyway(table: &PortTable, sets: &PortSets) -> BTreeSet<u32> {
    ports(table).map(|(port, _)| port).filter(|port| !sets.known.contains(port) || sets.edges.contains(port)).collect()
}

fn set_state(routing: &Routing, table: &mut PortTable, port: u32, state: u8) -> Result<(), BridgeError> {
    let Err(cause) = routing.set_port(port, InfoBridgePort::State(state.into())) else {
        table.settings.entry(port).or_default().state = state;
        return Ok(());
    };
    // The port has lost its carrier, has left the bridge or is gone, or the kernel's STP has been turned on. The news of
    // that is on its way to us.
    let is_overtaken = [libc::ENETDOWN, libc::EOPNOTSUPP, libc::ENODEV, libc::EBUSY].map(Some);
    if is_overtaken.contains(&cause.raw_os_error()) {
        return Ok(());
    }
    let name_of = |index| table.interfaces.get(&index).map(|interface| interface.name.clone()).unwrap_or_default();
    match table.bridge() {
        Some(bridge) if cause.kind() == io::ErrorKind::PermissionDenied => {
            Err(BridgeError::Denied(bridge.name.clone()))
        }
        _ => Err(BridgeError::State(name_of(port), cause)),
    }
}

/// Gives each port its mark, and has it pass BPDUs on. That fails only if the port has just gone.
fn mark(routing: &Routing, table: &mut PortTable, sets: &PortSets) {
    for (port, _) in states_of(table) {
        let Some(settings) = table.settings.get_mut(&port) else { continue };
        let needs_mark = sets.known.contains(&port) && !sets.edges.contains(&port);
        if needs_mark != (settings.priority == MARK) {
            settings.priority = if needs_mark { MARK } else { USUAL_PRIORITY };
            let _ = routing.set_port(port, InfoBridgePort::Priority(settings.priority));
        }
        if let Some(mask) = settings.group_forward_mask.as_mut().filter(|mask| **mask & FORWARD_BPDUS == 0) {
            *mask |= FORWARD_BPDUS;
            let _ = routing.set_port(port, InfoBridgePort::GroupFwdMask(*mask));
        }
    }
}
