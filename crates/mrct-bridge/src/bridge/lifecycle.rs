//! How control of a bridge begins, takes on a new plan, passes to the next program, and ends.

use std::{
    mem,
    os::fd::{AsFd, BorrowedFd},
    time::Instant,
};

use serde::{Deserialize, Serialize};

use super::{driver::Bridge, flushing::LONGEST_FLIGHT};
use crate::{
    control::{
        choice::{Control, check_mstpd},
        close::{read_interfaces, read_ports},
    },
    error::BridgeError,
    host::{firewall::FirewallWatch, other_daemons::Claim},
    kernel::{monitor::Monitor, nftables::KeptTable, routing::Routing},
    plan::{Openings, Plan},
    ports::{
        sets::PortSets,
        table::{PortTable, TableRecord},
    },
    probes::{address::ProbeAddress, closing::Closing, sockets::ProbeSockets},
};

/// What the next program must know to go on with a bridge as it is.
#[derive(Debug, Serialize, Deserialize)]
pub struct BridgeRecord {
    plan: Plan,
    table: TableRecord,
    sets: PortSets,
    open: Openings,
    flushed_at: u64,
    owes_second_flush: bool,
}

impl Bridge {
    /// Takes control of a bridge. Every listed and guarded port closes, but for the edge ports that an earlier node
    /// left open.
    pub fn open(plan: Plan) -> Result<Self, BridgeError> {
        let mut bridge = Self::claim(plan)?;
        let (table, earlier) = read_ports(&bridge.plan, &bridge.routing)?;
        bridge.table = table;
        bridge.check()?;
        if bridge.plan.guards {
            bridge.open.edges = earlier.edges;
        }
        bridge.install()?;
        bridge.finish_bypass();
        Ok(bridge)
    }

    /// Takes over from the program that made the record. No port changes before the first call of [`Self::follow`],
    /// because a lease may have run out in between, and only the caller can tell whether its port may open again.
    pub fn resume(plan: Plan, record: BridgeRecord) -> Result<Self, BridgeError> {
        let mut bridge = Self::claim(plan)?;
        let plan = mem::replace(&mut bridge.plan, record.plan);
        bridge.table = read_interfaces(&bridge.plan, &bridge.routing)?;
        bridge.table.restore(record.table);
        bridge.table.resolve(&bridge.plan);
        bridge.sets = record.sets;
        bridge.open = record.open;
        bridge.flushed_at = record.flushed_at;
        bridge.second_flush_due = record.owes_second_flush.then(|| Instant::now() + LONGEST_FLIGHT);
        if plan != bridge.plan {
            bridge.replan(plan);
        }
        bridge.check()?;
        bridge.sockets.set_open(&bridge.open, &bridge.table);
        bridge.follow_ports()?;
        bridge.follow_addresses()?;
        bridge.finish_bypass();
        Ok(bridge)
    }

    /// Keeps other nodes off the bridge, and changes nothing in it. The table is still empty.
    fn claim(mut plan: Plan) -> Result<Self, BridgeError> {
        let claim = if plan.dry_run { None } else { Claim::take(&plan.bridge)? };
        let probe_error = if plan.probes && !plan.dry_run { ProbeSockets::check().err() } else { None };
        restrict(&mut plan, probe_error.is_none());
        // The monitor opens before the interfaces are read, so that no change can fall between the two.
        let monitor = Monitor::open()?;
        Ok(Self {
            bypass: if plan.dry_run { None } else { KeptTable::open(&plan.bridge).ok() },
            vlan_gate: if plan.dry_run {
                None
            } else {
                KeptTable::open(&plan.bridge).ok().map(KeptTable::without_leftover)
            },
            firewall: FirewallWatch::start(&plan.bridge),
            plan,
            table: PortTable::default(),
            routing: Routing::open()?,
            sockets: ProbeSockets::open(&monitor)?,
            monitor,
            control: Control::None,
            probe_address: ProbeAddress::default(),
            probe_error,
            sets: PortSets::default(),
            are_sets_stale: true,
            has_kernel_strayed: false,
            open: Openings::default(),
            renewed: Instant::now(),
            flushed_at: 0,
            second_flush_due: None,
            sender_socket: None,
            state_requests: (0, 0),
            _claim: claim,
        })
    }

    fn check(&self) -> Result<(), BridgeError> {
        self.table.check_bridge(&self.plan)?;
        self.table.check_ports(&self.plan)?;
        check_mstpd(&self.table)
    }

    fn finish_bypass(&mut self) {
        if let Some(bypass) = &mut self.bypass {
            bypass.finish();
        }
    }

    /// Takes on another plan for the same bridge. If that is refused, the old one stays.
    pub fn reconfigure(&mut self, mut plan: Plan) -> Result<(), BridgeError> {
        restrict(&mut plan, self.probe_error.is_none());
        self.table.check_ports(&plan)?;
        self.replan(plan);
        self.install()
    }

    fn replan(&mut self, plan: Plan) {
        match (self.plan.guards, plan.guards) {
            (false, true) => self.turn_guard_on(),
            (true, false) => self.turn_guard_off(),
            // A port that is no longer exempt from the guard has been forwarding, and need not stop to listen.
            _ => self.open.edges.extend(&self.table.unguarded),
        }
        let formerly_listed: Vec<u32> = self.table.listed.values().copied().collect();
        self.table.replan(&self.plan, &plan);
        self.plan = plan;
        self.table.resolve(&self.plan);
        // The ports of discovered links have never been listed, and stay open.
        let stays = |port: &u32| !formerly_listed.contains(port) || self.table.listed.values().any(|it| it == port);
        for ports in self.open.vlans.values_mut().chain([&mut self.open.listed]) {
            ports.retain(stays);
        }
    }

    /// The unlisted ports have been forwarding all along, so they become edge ports without stopping to listen.
    fn turn_guard_on(&mut self) {
        let ports = self.table.ports().map(|port| port.index);
        self.open.edges = ports.filter(|port| !self.sets.known.contains(port)).collect();
    }

    /// Any port that the guard has closed, or found to lead back into the network, would make a loop without it.
    fn turn_guard_off(&mut self) {
        let open = self.open.all();
        let closed: Vec<u32> = self.live_ports().map(|port| port.index).filter(|port| !open.contains(port)).collect();
        for port in closed.into_iter().chain(mem::take(&mut self.open.shared)) {
            self.table.retire(port);
        }
    }

    /// Puts all that depends on the plan into force.
    fn install(&mut self) -> Result<(), BridgeError> {
        let closed = self.table.listed.values().filter(|&port| self.open.links().all(|open| open != port));
        self.log("closing the ports that the tree does not use", closed);
        self.are_sets_stale = true;
        self.sockets.set_open(&self.open, &self.table);
        self.set_ports()?;
        self.follow_ports()?;
        self.follow_addresses()
    }

    /// Renews the leases, so that they outlast a restart in place, and returns what [`Self::resume`] needs. The bridge
    /// stays under our control, in case the next program cannot be started.
    pub fn record(&mut self) -> Result<BridgeRecord, BridgeError> {
        self.set_ports()?;
        Ok(BridgeRecord {
            plan: self.plan.clone(),
            table: self.table.record(),
            sets: self.sets.clone(),
            open: self.open.clone(),
            flushed_at: self.flushed_at,
            owes_second_flush: self.second_flush_due.is_some(),
        })
    }

    /// The descriptors that are slow to close. To execute a program closes them one after another, so the caller had
    /// better leave them open, and have that program give them to [`Closing`].
    pub fn packet_sockets(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.sockets.all().chain(self.sender_socket.as_deref()).map(AsFd::as_fd)
    }

    /// As dropping the bridge, but the caller can wait for its sockets before the process exits.
    pub fn release(mut self) -> Closing {
        let sockets = self.sockets.take_all();
        drop(self);
        Closing::start(sockets)
    }
}

/// Takes out of a plan what this process cannot do. A dry run sends no probes, because its bridge would forward them.
/// Without probes the guard could never open a port, so it is off too.
fn restrict(plan: &mut Plan, can_probe: bool) {
    plan.probes &= can_probe && !plan.dry_run;
    plan.guards &= plan.probes;
}

impl Drop for Bridge {
    fn drop(&mut self) {
        // Nothing of ours is in the kernel, so the ports are as the last node left them.
        if matches!(self.control, Control::None) && self.are_sets_stale {
            return;
        }
        self.log("closing ports", self.open.all().difference(&self.open.edges));
        if self.are_sets_stale {
            self.update_sets();
        }
        let (control, orders) = self.orders();
        control.leave(orders);
        if let Some(bypass) = &mut self.bypass {
            bypass.leave();
        }
        if let Some(gate) = &mut self.vlan_gate {
            gate.leave();
        }
    }
}
