//! What a node has told its bridge.

use std::collections::{BTreeMap, BTreeSet};

use mrct_proto::{GuardedPort, NodeId, PortId, PortUse, StateMachine};

/// The daemon sets its ports after each poll, and only then. So the bridge lags behind the state machine in between,
/// and stays as it is while the daemon is frozen or dead.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct BridgeState {
    pub open_links: BTreeSet<NodeId>,
    pub open_ports: Vec<PortId>,
    /// For these VLANs, the ports that take the place of `open_ports`.
    pub vlan_ports: BTreeMap<u16, BTreeSet<PortId>>,
    pub guarded_ports: Vec<(PortId, PortUse)>,
    /// The edge ports that a flush spares.
    pub unflushed_ports: Vec<PortId>,
    /// The bridge has flushed its learned addresses each time that this has changed.
    pub path_changes: u64,
}

impl BridgeState {
    /// Whether a link's port passes a VLAN, or the frames without one.
    pub fn passes(&self, port: usize, vlan: Option<u16>) -> bool {
        let port = PortId(port as u32);
        match vlan.and_then(|vlan| self.vlan_ports.get(&vlan)) {
            Some(ports) => ports.contains(&port),
            None => self.open_ports.contains(&port),
        }
    }

    pub fn of(machine: &StateMachine) -> Self {
        let leads_only_to_hosts = |port: &GuardedPort| port.usage() == PortUse::Edge && !port.leads_to_switch();
        Self {
            unflushed_ports: machine
                .guarded_ports()
                .filter(|(_, port)| leads_only_to_hosts(port))
                .map(|(id, _)| id)
                .collect(),
            open_links: machine.instance().open_links().collect(),
            open_ports: machine.open_ports().collect(),
            vlan_ports: machine.vlan_ports().map(|(vlan, ports)| (vlan, ports.clone())).collect(),
            guarded_ports: machine.guarded_ports().map(|(id, port)| (id, port.usage())).collect(),
            path_changes: machine.path_changes(),
        }
    }
}
