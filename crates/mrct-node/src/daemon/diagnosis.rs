//! Says what each link, cable and port is doing, and why.

use std::time::Duration;

use mrct_bridge::Bridge;
use mrct_proto::{CableFault, CableHealth, PortUse, StateMachine, wire};

use super::{neighbour::Neighbour, protocol::Protocol};
use crate::{CableStatus, LinkState, NeighbourStatus, NodeConfig, PortStatus, link::LinkError};

/// All that bears on the state of one link.
pub(super) struct LinkDiagnosis<'a> {
    pub neighbour: &'a Neighbour,
    pub protocol: &'a Protocol,
    pub bridge: Option<&'a Bridge>,
}

impl LinkDiagnosis<'_> {
    /// Each of the link's cables, with the name of its port.
    fn cables(&self) -> impl Iterator<Item = (&String, CableHealth)> {
        let cables = self.neighbour.config.ports().zip(self.protocol.machine.cables(self.neighbour.config.peer));
        // Discovery leaves the place of a cable that it has forgotten without a name.
        cables.filter(|(port, _)| !port.is_empty())
    }

    /// Why a cable cannot be used, or `None` if it can.
    fn fault_of(&self, port: &str, health: &CableHealth) -> Option<String> {
        let fault = health.fault.as_ref()?;
        if self.neighbour.is_found && *fault == CableFault::NoPort {
            return Some(format!("port {port} no longer leads to it"));
        }
        match self.bridge.filter(|_| !self.neighbour.is_found).and_then(|bridge| bridge.absence(port)) {
            Some(absence) => Some(absence.to_string()),
            None => Some(format!("port {port} {fault}")),
        }
    }

    /// What is wrong with the link's cables, or `None` unless every one of them has failed.
    fn cable_faults(&self) -> Option<String> {
        let mut faults = Vec::new();
        for (port, health) in self.cables() {
            faults.push(self.fault_of(port, &health)?);
        }
        faults.dedup();
        (!faults.is_empty()).then(|| faults.join("; "))
    }

    /// Why the state machine has ended the link's connection.
    pub fn why_hung_up(&self) -> String {
        if self.protocol.machine.is_duplicate() {
            return LinkError::KeepingOut(Duration::ZERO).to_string();
        }
        match self.cable_faults() {
            Some(faults) => faults,
            None if self.protocol.machine.is_restarting() => {
                "the peer did not confirm its pause for a restart".to_owned()
            }
            None if self.neighbour.is_paused => "it was paused for a restart, and did not resume in time".to_owned(),
            None => "its cable stopped carrying frames".to_owned(),
        }
    }

    fn why_down(&self) -> String {
        if self.neighbour.is_connected() {
            return self.cable_faults().unwrap_or_else(|| "the peer has not confirmed that frames pass".to_owned());
        }
        // A peer that is not running sends no probes either, and the connection says more about that.
        let is_silent = self.cables().any(|(_, health)| health.fault == Some(CableFault::Silent));
        let is_swapped = self.cables().any(|(_, health)| matches!(health.fault, Some(CableFault::Swapped(_))));
        match self.cable_faults() {
            Some(faults) if is_swapped || !is_silent => faults,
            _ => self.neighbour.detail.clone(),
        }
    }

    fn cable_statuses(&self, link_state: LinkState, chosen: Option<&String>) -> Vec<CableStatus> {
        let mut statuses = Vec::new();
        for (port, health) in self.cables() {
            let (state, detail) = match self.fault_of(port, &health) {
                Some(fault) => (LinkState::Down, Some(fault)),
                None if Some(port) == chosen || link_state == LinkState::Down => (link_state, degradation(&health)),
                None => (LinkState::Blocked, degradation(&health).or(Some("standing by".to_owned()))),
            };
            let CableHealth { loss, drops_full_frames, .. } = health;
            statuses.push(CableStatus { port: port.clone(), state, detail, loss, mtu_too_small: drops_full_frames });
        }
        statuses
    }

    pub fn status(&self) -> NeighbourStatus {
        let config = &self.neighbour.config;
        let machine = &self.protocol.machine;
        let choice = machine.choice(config.peer);
        let state = match choice {
            None => LinkState::Down,
            Some(_) if machine.instance().has_open(config.peer) => LinkState::Forwarding,
            Some(_) => LinkState::Blocked,
        };
        let chosen = match choice {
            Some(choice) => config.ports().nth(choice.cable.into()),
            None => config.ports().find(|port| !port.is_empty()),
        };
        let cables = self.cable_statuses(state, chosen);
        let detail = if state == LinkState::Down {
            Some(self.why_down())
        } else {
            let carrier = cables.iter().find(|cable| Some(&cable.port) == chosen);
            let mut notes = Vec::from_iter(carrier.and_then(|cable| cable.detail.clone()));
            notes.extend(self.neighbour.disagreements(self.protocol));
            (!notes.is_empty()).then(|| notes.join("; "))
        };
        NeighbourStatus {
            peer: config.peer_name(),
            id: config.peer,
            state,
            weight: machine.link(config.peer).map(|link| link.weight).or(config.weight.fixed()),
            port: chosen.cloned(),
            detail,
            failures: self.neighbour.failures,
            degraded: choice.is_some_and(|choice| choice.is_degraded),
            cables,
            rigid: choice.is_some() && self.neighbour.is_rigid,
        }
    }
}

fn degradation(health: &CableHealth) -> Option<String> {
    let mut causes = Vec::new();
    if let Some(loss) = health.loss
        && health.is_lossy
    {
        causes.push(format!("{:.0}% loss of frames", 100.0 * loss));
    }
    if health.drops_full_frames {
        causes.push("its MTU is too small: full-sized frames do not pass".to_owned());
    }
    (!causes.is_empty()).then(|| format!("degraded: {}", causes.join(", and ")))
}

/// The unlisted ports that are closed, or that have heard another port of this network or of another.
pub(super) fn port_statuses(machine: &StateMachine, bridge: &Bridge, discovers: bool) -> Vec<PortStatus> {
    let mut statuses = Vec::new();
    for (_, port) in machine.guarded_ports() {
        let (state, detail) = match (port.usage(), port.rival()) {
            (_, Some(rival)) => (LinkState::Blocked, format!("it leads back into the network: it hears {rival}")),
            (PortUse::Edge, _) => continue,
            _ if port.lender().is_some() => {
                let lender = port.lender().map(ToString::to_string).unwrap_or_default();
                (LinkState::Forwarding, format!("it is the only way to {lender}, which no listed link reaches"))
            }
            (PortUse::Shared, _) => {
                (LinkState::Forwarding, "it has heard another port of the network, which is closed or gone".to_owned())
            }
            _ => (LinkState::Blocked, "it is listening before it opens".to_owned()),
        };
        statuses.push(PortStatus { port: port.name().to_owned(), state, detail });
    }
    for (port, outsider) in machine.outsiders().filter(|_| discovers) {
        let Some(name) = bridge.survey().name(port.0).map(str::to_owned) else { continue };
        let note = format!("it hears {outsider}, which has another key and counts as an outside switch");
        let is_open = machine.open_ports().any(|open| open == port) || machine.link_ports().all(|other| other != port);
        match statuses.iter_mut().find(|status| status.port == name) {
            Some(status) => status.detail += &format!("; {note}"),
            None if is_open => statuses.push(PortStatus { port: name, state: LinkState::Forwarding, detail: note }),
            None => statuses.push(PortStatus { port: name, state: LinkState::Blocked, detail: note }),
        }
    }
    // A discovering node retires the very ports that its links use.
    for name in bridge.retired().filter(|_| !discovers) {
        if statuses.iter().all(|status| status.port != name) {
            let detail = "it was closed as a link's port, or by the guard; to release it, add it to unguarded_ports";
            statuses.push(PortStatus { port: name.to_owned(), state: LinkState::Blocked, detail: detail.to_owned() });
        }
    }
    statuses
}

/// The ways in which the bridge is less safe than it could be, or may not carry all traffic.
pub(super) fn bridge_warnings(config: &NodeConfig, machine: &StateMachine, bridge: &Bridge) -> Vec<String> {
    let mut warnings = Vec::new();
    if config.guard.is_none() {
        let remedy = "set guard = true, or false to keep it off";
        warnings.push(format!("the guard is off, so a cable that the config does not list can make a loop; {remedy}"));
    }
    if let Some(cause) = bridge.probe_error() {
        let remedy = "the node needs CAP_NET_RAW and AF_PACKET";
        warnings.push(format!("cannot probe ({cause}), so links are trusted and the guard is off; {remedy}"));
    }
    for port in bridge.offloaded() {
        warnings.push(format!("port {port} belongs to a switch chip, and is left open whatever it leads to"));
    }
    let with_own_trees: Vec<u16> =
        machine.vlan_trees().filter(|(_, it)| it.is_followed()).map(|(vlan, _)| vlan).collect();
    for (port, vlans) in bridge.survey().missing_vlans(machine.link_ports().map(|port| port.0), &with_own_trees) {
        warnings
            .push(format!("port {port} lacks VLAN {vlans}, which another listed port has; the tree may cut that off"));
    }
    for (port, theirs) in machine.other_versions() {
        let port = bridge.survey().name(port.0).unwrap_or_default().to_owned();
        let ours = wire::version();
        warnings.push(format!("port {port} hears a node of protocol version {theirs}, which counts as an outside switch to this one of version {ours}"));
    }
    warnings.extend(bridge_faults(bridge));
    warnings
}

/// The ways in which the host's own set-up loses traffic.
pub(super) fn bridge_faults(bridge: &Bridge) -> Vec<String> {
    let mut faults = Vec::new();
    if bridge.is_firewalled() {
        let name = &bridge.plan().bridge;
        let remedy = format!("let them through, as with: iptables -I FORWARD -i {name} -o {name} -j ACCEPT");
        faults.push(format!(
            "br_netfilter hands the IP packets that cross {name} to a forward chain whose policy is to drop; {remedy}"
        ));
    }
    faults
}
