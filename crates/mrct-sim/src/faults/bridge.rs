//! What a node has told its bridge.

use std::collections::BTreeSet;

use mrct_proto::{GuardedPort, NodeId, PortId, PortUse, StateMachine};

/// The daemon sets its ports after each poll, and only then. So the bridge lags behind the state machine in between,
/// and stays as it is while the daemon is frozen or dead.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct BridgeState {
    pub open_links: BTreeSet<NodeId>,
    pub open_ports: Vec<PortId>,
    pub guarded_ports: Vec<(PortId, PortUse)>,
    /// The edge ports that a flush spares.
    pub unflushed_ports: Vec<PortId>,
    /// The bridge has flushed its learned addresses each time that this has changed.
    pub path_changes: u64,
}

impl BridgeState {
    pub fn of(machine: &StateMachine) -> Self {
        let leads_only_to_hosts = |port: &GuardedPort| port.usage() == PortUse::Edge && !port.leads_to_switch();
        Self {
            unflushed_ports: machine
                .guarded_ports()
                .filter(|(_, port)| leads_only_to_hosts(port))
                .map(|(id, _)| id)
                .collect(),
            open_links: machine.instance().open_links().clone(),
            open_ports: machine.open_ports().collect(),
            guarded_ports: machine.guarded_ports().map(|(id, port)| (id, port.usage())).collect(),
            path_changes: machine.path_changes(),
        }
    }
}
