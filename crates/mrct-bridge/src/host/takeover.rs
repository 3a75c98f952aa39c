//! Takes a bridge from the kernel's STP or from no protocol at all, and gives it back, without making a loop.

use std::{collections::BTreeSet, io};

use crate::{
    control::{
        bypass::Bypass,
        choice::{PortControl, check_mstpd},
        close::read_ports,
        filter, states,
        vlan_gate::VlanGate,
    },
    error::BridgeError,
    host::other_daemons::Claim,
    kernel::{
        interface::{Interface, Stp},
        nftables::{Contents, Family, Table},
        port_settings::{DISABLED, FORWARDING},
        routing::Routing,
    },
    plan::Plan,
    ports::table::PortTable,
    probes::address::is_of_any_version,
};

/// Asks the kernel to leave the states of a bridge's ports to user space. Returns whether it does. If not, STP is off.
/// No port changes its state in either case.
pub(crate) fn ask_for_port_states(routing: &Routing, bridge: u32) -> io::Result<bool> {
    routing.set_stp(bridge, false)?;
    routing.set_user_stp_mode(bridge, true)?;
    routing.set_stp(bridge, true)?;
    if routing.interface(bridge).is_some_and(|bridge| bridge.stp == Stp::UserSpace) {
        return Ok(true);
    }
    routing.set_stp(bridge, false).map(|()| false)
}

/// Deletes the nftables tables that nodes have left for a bridge.
pub fn delete_tables(bridge: &str) -> Result<(), BridgeError> {
    for (family, suffix) in
        [(Family::Bridge, ""), (Bypass::FAMILY, Bypass::SUFFIX), (VlanGate::FAMILY, VlanGate::SUFFIX)]
    {
        if let Some(table) = Table::open(family, &format!("{bridge}{suffix}")).ok().filter(Table::exists) {
            table.delete().map_err(BridgeError::filtering(bridge))?;
        }
    }
    Ok(())
}

/// A bridge that no node drives at present.
pub struct Takeover {
    plan: Plan,
    routing: Routing,
    table: PortTable,
    bridge: Interface,
    /// The ports that a node has left closed, because they lead to other bridges.
    closed: BTreeSet<u32>,
}

impl Takeover {
    /// Looks at the plan's bridge, and changes nothing. It fails unless that exists, and no daemon drives it.
    pub fn open(plan: Plan) -> Result<Self, BridgeError> {
        drop(Claim::take(&plan.bridge)?);
        let routing = Routing::open()?;
        let (table, earlier) = read_ports(&plan, &routing)?;
        let bridge = table.bridge().cloned().ok_or_else(|| BridgeError::NoBridge(plan.bridge.clone()))?;
        if bridge.kind != "bridge" {
            return Err(BridgeError::NotABridge(plan.bridge));
        }
        check_mstpd(&table)?;
        let closed = earlier.known.difference(&earlier.edges).copied().filter(|&port| table.has_port(port)).collect();
        Ok(Self { plan, routing, table, bridge, closed })
    }

    /// Whether the bridge has STP on.
    pub fn has_stp(&self) -> bool {
        self.bridge.stp != Stp::Off
    }

    fn failure(&self) -> impl Fn(io::Error) -> BridgeError {
        move |cause| match cause.kind() {
            io::ErrorKind::PermissionDenied => BridgeError::Denied(self.plan.bridge.clone()),
            _ => BridgeError::Setting(self.plan.bridge.clone(), cause),
        }
    }

    /// Readies the bridge for a node, with port states if the kernel allows. Each port goes on doing what it does.
    pub fn take(&self) -> Result<PortControl, BridgeError> {
        if self.bridge.stp == Stp::UserSpace {
            return Ok(PortControl::States);
        }
        // With STP off the kernel opens the ports that it has blocked, so the filter must hold them first.
        let state_of = |port: &Interface| self.table.settings.get(&port.index).map(|settings| settings.state);
        let is_blocked = |port: &&Interface| state_of(port).is_some_and(|it| ![FORWARDING, DISABLED].contains(&it));
        let blocked = self.table.ports().filter(is_blocked).map(|port| port.name.clone()).collect();
        let filtered = filter::close_unless_filtered(&self.plan.bridge, &blocked);
        if !ask_for_port_states(&self.routing, self.bridge.index).map_err(self.failure())? {
            return filtered.map(|_| PortControl::Nftables).map_err(BridgeError::filtering(&self.plan.bridge));
        }
        if filtered.is_ok_and(|is_ours| is_ours) {
            filter::delete(&self.plan.bridge).map_err(self.failure())?;
        }
        Ok(PortControl::States)
    }

    /// The ports that a node has left closed, and that have carrier.
    pub fn closed_ports(&self) -> Vec<String> {
        let ports = self.table.ports().filter(|port| port.has_carrier && self.closed.contains(&port.index));
        ports.map(|port| port.name.clone()).collect()
    }

    /// Undoes all that nodes have done to the bridge, and turns the kernel's STP on or off. The closed ports are down
    /// meanwhile, so that with STP on they listen before they forward.
    pub fn give_back(&self, with_stp: bool) -> Result<(), BridgeError> {
        let Self { routing, table, bridge, plan, .. } = self;
        let is_paused = |port: &u32| with_stp && table.interfaces[port].is_up;
        let paused: Vec<u32> = self.closed.iter().copied().filter(is_paused).collect();
        let hand_over = || {
            for &port in &paused {
                routing.set_up(port, false)?;
            }
            routing.set_stp(bridge.index, false)?;
            routing.set_user_stp_mode(bridge.index, false)?;
            states::release(routing, table);
            if with_stp {
                routing.set_stp(bridge.index, true)?;
            } else {
                states::open_all(routing, table);
            }
            Ok(())
        };
        hand_over().map_err(self.failure())?;
        delete_tables(&plan.bridge)?;
        routing.forget_settings(bridge.index, table.ports());
        routing.delete_local_addresses(bridge.index, |address| is_of_any_version(plan, address));
        for &port in &paused {
            routing.set_up(port, true).map_err(self.failure())?;
        }
        Ok(())
    }
}
