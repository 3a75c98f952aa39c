//! Keeps the ports, their settings and their probe sockets in line with the interfaces that there are, and with the
//! ports that the caller wants open.

use std::{
    collections::BTreeSet,
    io, mem,
    os::fd::{AsFd, BorrowedFd},
    sync::Arc,
    time::{Duration, Instant},
};

use crate::{
    control::{
        bypass::{self, Bypass},
        choice::{Control, Orders, PortControl},
        vlan_gate::{GatedPort, VlanGate},
    },
    error::BridgeError,
    host::{firewall::FirewallWatch, other_daemons::Claim, takeover::ask_for_port_states},
    kernel::{
        interface::{Interface, Stp},
        monitor::Monitor,
        nftables::KeptTable,
        packet_socket::{Frame, PacketSocket},
        routing::Routing,
    },
    plan::{Openings, Plan},
    ports::{
        closed_ports,
        port::{Absence, Port, Role},
        sets::PortSets,
        survey::Survey,
        table::PortTable,
    },
    probes::{
        address::ProbeAddress,
        announcements::announcements,
        sender::PortSender,
        sockets::{ProbeSockets, source_for},
    },
};

/// How often we look whether the bypass and the VLAN gate are still there.
const TABLE_CHECK: Duration = Duration::from_millis(300);
const ETHERNET_MTU: u32 = 1500;
/// A network manager may turn STP off again after it has made the bridge. If it insists, it has its way.
const REQUESTS_FOR_STATES: u32 = 3;

/// A bridge under our control. Its descriptor is readable when [`Self::read`] has news.
/// Dropping it closes every port but the edge ports.
pub struct Bridge {
    pub(super) plan: Plan,
    pub(super) table: PortTable,
    pub(super) routing: Routing,
    pub(super) monitor: Monitor,
    pub(super) control: Control,
    /// A dry run has neither of these tables, and nor does a kernel without netfilter.
    pub(super) bypass: Option<KeptTable<Bypass>>,
    pub(super) vlan_gate: Option<KeptTable<VlanGate>>,
    pub(super) probe_address: ProbeAddress,
    pub(super) firewall: FirewallWatch,
    pub(super) sockets: ProbeSockets,
    /// Why there are no probes, though the plan asked for them.
    pub(super) probe_error: Option<io::Error>,
    pub(super) sets: PortSets,
    /// The ports or the edges have changed since `sets` was worked out.
    pub(super) are_sets_stale: bool,
    /// The kernel, or someone else, has changed a port's state.
    pub(super) has_kernel_strayed: bool,
    pub(super) open: Openings,
    /// When the leases of the open ports were last renewed.
    pub(super) renewed: Instant,
    /// The caller's count of path changes when the learned addresses were last flushed.
    pub(super) flushed_at: u64,
    /// When that flush is to be repeated, unless it has been.
    pub(super) second_flush_due: Option<Instant>,
    /// The socket of every [`PortSender`], once there has been one.
    pub(super) sender_socket: Option<Arc<PacketSocket>>,
    /// The bridge for which we have asked for port states, and how many more times we may.
    pub(super) state_requests: (u32, u32),
    pub(super) _claim: Option<Claim>,
}

impl Bridge {
    /// How the ports are closed. In a dry run it is how they would be.
    pub fn port_control(&self) -> PortControl {
        PortControl::of(&self.table)
    }

    /// Further questions about the ports.
    pub fn survey(&self) -> Survey<'_> {
        Survey { plan: &self.plan, table: &self.table, routing: &self.routing }
    }

    /// Whether the host's firewall seems to drop the IP packets that the bridge forwards.
    pub fn is_firewalled(&self) -> bool {
        self.firewall.drops_bridged_packets()
    }

    /// Why the node cannot probe, and so cannot guard.
    pub fn probe_error(&self) -> Option<&io::Error> {
        self.probe_error.as_ref()
    }

    /// The plan in force, without what this process cannot do.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The listed and guarded ports that can carry frames. A port that should be probed but cannot be is left out.
    pub fn live_ports(&self) -> impl Iterator<Item = Port> {
        self.table.live_ports(&self.plan).filter(|port| !self.plan.probes || self.sockets.has(port.index))
    }

    /// Whether a port is open as an edge port, perhaps since before this process started.
    pub fn is_edge(&self, port: u32) -> bool {
        self.sets.edges.contains(&port)
    }

    /// The bytes that have passed a port, in both directions together.
    pub fn carried(&self, port: u32) -> Option<u64> {
        self.routing.counters(port).map(|[_, _, received, sent]| received.wrapping_add(sent))
    }

    /// Why a listed port is not among the live ones.
    pub fn absence(&self, name: &str) -> Option<Absence> {
        self.table.absence(&self.plan, name)
    }

    /// The ports that have left the plan. They stay closed, unless the guard opens them.
    pub fn retired(&self) -> impl Iterator<Item = &str> {
        self.table.retired.keys().map(String::as_str)
    }

    /// The bridge's ports that we cannot drive, because a switch chip forwards for them.
    pub fn offloaded(&self) -> impl Iterator<Item = &str> {
        self.table.ports().filter(|port| self.table.offloaded.contains(&port.index)).map(|port| port.name.as_str())
    }

    /// The size of payload that the listed ports should carry, which is the bridge's MTU. The kernel lowers that to the
    /// smallest port's, which would hide the very fault that we look for. So the largest listed port counts too, up to
    /// Ethernet's usual size.
    pub fn needed_mtu(&self) -> u32 {
        let largest_port = self.table.listed_interfaces().map(|port| port.mtu).max().unwrap_or(0);
        self.table.bridge().map_or(0, |bridge| bridge.mtu).max(largest_port.min(ETHERNET_MTU))
    }

    /// Gives each managed port a probe socket, and gives the bridge and the listed ports their settings.
    pub(super) fn follow_ports(&mut self) -> Result<(), BridgeError> {
        if self.plan.dry_run {
            return Ok(());
        }
        self.prefer_port_states();
        if let Some(bridge) = self.table.bridge() {
            self.sockets.follow_bridge(bridge.index);
        }
        let probed = if self.plan.probes { self.table.managed(&self.plan) } else { Vec::new() };
        let unlisted = probed.iter().filter(|(_, role)| !matches!(role, Role::Listed(_))).map(|(port, _)| port.index);
        self.sockets.follow(&probed.iter().map(|&(port, _)| (port.index, port)).collect(), &unlisted.collect());
        if let Some(bridge) = self.table.bridge()
            && bridge.learns_link_local
            && let Err(cause) = self.routing.set_link_local_learning(bridge.index, false)
        {
            tracing::warn!(bridge = bridge.name, %cause, "cannot stop the bridge from learning on closed ports");
        }
        self.carry_all_multicast(self.table.listed.values().copied().collect());
        self.probe_address.follow(&self.plan, &self.table, &self.routing)
    }

    /// The kernel's news of the answer then moves us from nftables to port states, as if the operator had asked.
    fn prefer_port_states(&mut self) {
        // With STP on, the kernel refuses a forward delay of 0. So the network manager must be done with the bridge first.
        let is_in_use = |bridge: &Interface| bridge.is_up && self.table.ports().any(|port| port.has_carrier);
        let is_wanted = |bridge: &&Interface| self.plan.prefers_states && bridge.stp == Stp::Off && is_in_use(bridge);
        let Some(bridge) = self.table.bridge().filter(is_wanted).map(|bridge| bridge.index) else { return };
        let left = if self.state_requests.0 == bridge { self.state_requests.1 } else { REQUESTS_FOR_STATES };
        // Our table may not have heard of the last request yet.
        if left > 0 && self.routing.interface(bridge).is_some_and(|bridge| bridge.stp == Stp::Off) {
            let is_granted = ask_for_port_states(&self.routing, bridge).unwrap_or(false);
            self.state_requests = (bridge, if is_granted { left - 1 } else { 0 });
        }
    }

    /// Has these guarded ports stay closed by name while no node runs, through a reboot too, until the guard opens one
    /// as an edge port.
    pub fn remember(&mut self, ports: impl Iterator<Item = u32>) {
        for port in ports.filter(|_| self.plan.ledger.is_some()) {
            if !self.table.retired.values().any(|&retired| retired == Some(port)) {
                self.table.retire(port);
                self.are_sets_stale = true;
            }
        }
    }

    /// These guarded ports carry links, so we read all that comes in by them.
    pub fn set_link_ports(&mut self, ports: BTreeSet<u32>) {
        self.are_sets_stale |= self.plan.has_vlan_trees && ports != self.sockets.unlimited;
        self.sockets.unlimited = ports;
    }

    /// A way for another task to send through a port.
    pub fn sender(&mut self, port: u32) -> Option<PortSender> {
        let source = self.source_of(port)?;
        if self.sender_socket.is_none() {
            self.sender_socket = PacketSocket::open().ok().map(Arc::new);
        }
        Some(PortSender { socket: self.sender_socket.clone()?, port, source })
    }

    /// Makes these ports multicast router ports. IGMP snooping would otherwise keep a group to the old tree's ports
    /// until the next query, which may be minutes later.
    fn carry_all_multicast(&mut self, ports: Vec<u32>) {
        let Some(bridge) = self.table.bridge().map(|bridge| bridge.index) else { return };
        for index in ports {
            if let Some(port) = self.table.interfaces.get_mut(&index)
                && port.master == Some(bridge)
                && !port.is_multicast_router
            {
                port.is_multicast_router = true;
                // This fails only if the port has just left the bridge, or if the kernel cannot snoop.
                let _ = self.routing.make_multicast_router(index);
            }
        }
    }

    /// Tells the bypass which addresses the listed ports have.
    pub(super) fn follow_addresses(&mut self) -> Result<(), BridgeError> {
        if let Some(bypass) = &mut self.bypass {
            bypass.follow(bypass::chains_for(&self.table, self.routing.addresses()?));
        }
        Ok(())
    }

    /// Sends a probe through a port, whether that is open or closed. One that cannot be sent is lost like any other.
    pub fn send(&self, port: u32, vlan: Option<u16>, destination: [u8; 6], payload: &[u8]) {
        if let Some(interface) = self.table.interfaces.get(&port) {
            self.sockets.send(port, &Frame { vlan, ..Frame::new(destination, source_for(interface.address), payload) });
        }
    }

    /// The source address of the frames that we send through a port.
    pub fn source_of(&self, port: u32) -> Option<[u8; 6]> {
        self.table.interfaces.get(&port).map(|interface| source_for(interface.address))
    }

    /// Sends a frame from the address of each of the bridge's own hosts, through every open port that leads to other
    /// bridges or to a switch with other cables.
    pub fn announce_hosts(&self) {
        for (port, frame) in announcements(&self.routing, &self.table, &self.open) {
            self.sockets.send(port, &frame);
        }
    }

    /// Opens these ports and closes the others, and renews the leases when that is due.
    pub fn follow(&mut self, mut wanted: Openings) -> Result<(), BridgeError> {
        #[cfg(feature = "pretend-vlans")]
        if crate::control::pretend_vlans::is_on() {
            crate::control::pretend_vlans::follow_highest_vlan(&mut wanted);
        }
        if !wanted.vlans.is_empty() && !self.table.has_vlan_states() {
            wanted.treat_vlans_alike();
        }
        // The sockets can wait, and must not delay the messages that restore traffic.
        if wanted == self.open {
            self.sockets.follow_shortcut();
            self.sockets.renew_samples();
        }
        // We renew a little early, because the caller is awake now anyway and need not wake again just for that.
        let is_renewal_near = self.renewal_period().is_some_and(|period| self.renewed.elapsed() >= period * 4 / 5);
        if wanted != self.open {
            let before = self.open.all();
            let after = wanted.all();
            self.log("closing ports", before.difference(&after));
            self.log("opening ports", after.difference(&before));
            self.are_sets_stale |= wanted.edges != self.open.edges;
            self.carry_all_multicast(wanted.links().chain(&wanted.shared).copied().collect());
            self.sockets.set_open(&wanted, &self.table);
            self.open = wanted;
            self.set_ports()?;
            // The bridge would go on sending a closed port's hosts' frames that way, and so drop them.
            for &port in before.difference(&after) {
                self.flush(port);
            }
        } else if self.are_sets_stale || self.has_kernel_strayed || is_renewal_near {
            self.set_ports()?;
        }
        self.flush_again_if_due();
        Ok(())
    }

    /// When [`Self::follow`] must next be called, even if the caller wants no change.
    pub fn renewal_due(&self) -> Option<Instant> {
        let renewal = self.renewal_period().map(|period| self.renewed + period);
        renewal.into_iter().chain(self.second_flush_due).min()
    }

    fn renewal_period(&self) -> Option<Duration> {
        let has_table = self.bypass.as_ref().is_some_and(KeptTable::needs_maintenance)
            || self.vlan_gate.as_ref().is_some_and(KeptTable::needs_maintenance);
        self.control.renewal_period().into_iter().chain(has_table.then_some(TABLE_CHECK)).min()
    }

    /// Has the kernel open and close the ports, which also renews their leases.
    pub(super) fn set_ports(&mut self) -> Result<(), BridgeError> {
        let newly_closed = if mem::take(&mut self.are_sets_stale) { self.update_sets() } else { Vec::new() };
        self.has_kernel_strayed = false;
        self.renewed = Instant::now();
        if self.plan.dry_run {
            return Ok(());
        }
        let (control, orders) = self.orders();
        control.apply(orders)?;
        // What a port taught the bridge before we closed it would now lead nowhere.
        for port in newly_closed {
            self.flush(port);
        }
        if let Some(bypass) = &mut self.bypass {
            bypass.maintain();
        }
        self.follow_vlan_gate();
        Ok(())
    }

    /// Lets the VLANs through that have their states by now.
    fn follow_vlan_gate(&mut self) {
        let Some(gate) = &mut self.vlan_gate else { return };
        let is_needed = (self.plan.has_vlan_trees || !self.open.vlans.is_empty()) && self.table.has_vlan_states();
        let ports = self.table.listed.values().chain(&self.sockets.unlimited).filter(|_| is_needed);
        gate.follow(ports.filter_map(|&port| GatedPort::of(&self.table, port)).collect());
    }

    pub(super) fn orders(&mut self) -> (&mut Control, Orders<'_>) {
        let Self { control, plan, sets, open, table, routing, sockets, .. } = self;
        (control, Orders { plan, sets, open, table, routing, socket: sockets.on_bridge() })
    }

    /// Works the sets out anew, and returns the ports that we are about to close for the first time.
    pub(super) fn update_sets(&mut self) -> Vec<u32> {
        // A retired port that the guard has opened as an edge port has been found safe, so it is released.
        self.table.retired.retain(|_, port| port.is_none_or(|port| !self.open.edges.contains(&port)));
        let sets = self.table.sets(&self.plan, |_| true, &self.open.edges);
        if sets.names != self.sets.names
            && !self.plan.dry_run
            && let Some(path) = &self.plan.ledger
        {
            closed_ports::write(path, &sets.names);
        }
        let newly_known = sets.known.difference(&self.sets.known);
        let newly_closed = newly_known.filter(|port| !sets.edges.contains(port)).copied().collect();
        self.sets = sets;
        newly_closed
    }

    pub(super) fn log<'a>(&self, action: &str, ports: impl Iterator<Item = &'a u32>) {
        let ports: Vec<&str> = ports.filter_map(|port| Some(self.table.interfaces.get(port)?.name.as_str())).collect();
        if !ports.is_empty() {
            let mood = if self.plan.dry_run { "dry run: would be " } else { "" };
            tracing::info!(bridge = self.plan.bridge, ?ports, "{mood}{action}");
        }
    }
}

impl AsFd for Bridge {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.sockets.as_fd()
    }
}
