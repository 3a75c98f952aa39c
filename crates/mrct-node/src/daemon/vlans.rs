//! The daemon's side of the VLANs' own trees: tells the state machine what the bridge has in each, and the operator what
//! comes of that.

use std::collections::BTreeMap;

use mrct_bridge::{Bridge, VlanPorts};
use mrct_proto::{Epoch, PortId, Stage, StateMachine, Tagging, TreeInstance, VlanMembers};

use super::{links::Links, protocol::Protocol};
use crate::{LinkState, State, VlanLinkStatus, VlanState, VlanStatus};

const NOT_UNANIMOUS: &str = "another node does not list it, or cannot give it a tree";

pub(super) struct Vlans {
    runs_once: bool,
    /// Why this node cannot give the listed VLANs trees of their own.
    obstacle: Option<String>,
    /// The epoch of the last tree that we have logged, for each VLAN that follows its own.
    logged: BTreeMap<u16, Epoch>,
}

fn members_of(found: VlanPorts) -> VlanMembers {
    let tagging = |(port, is_tagged)| (PortId(port), if is_tagged { Tagging::Tagged } else { Tagging::Untagged });
    VlanMembers { ports: found.ports.into_iter().map(tagging).collect(), has_address: found.has_address }
}

/// A VLAN's own tree, if its frames follow that.
fn followed_tree(machine: &StateMachine, vlan: u16) -> Option<&TreeInstance> {
    machine.vlan_tree(vlan).filter(|tree| tree.is_followed())?.instance()
}

impl Vlans {
    pub fn new(runs_once: bool) -> Self {
        Self { runs_once, obstacle: None, logged: BTreeMap::new() }
    }

    /// This must follow each change to the config's list, and to the bridge's ports or addresses.
    pub fn follow(&mut self, listed: &[u16], bridge: Option<&Bridge>, protocol: &mut Protocol) {
        let obstacle = match bridge {
            _ if listed.is_empty() => None,
            _ if self.runs_once => Some("the node runs only once".to_owned()),
            Some(bridge) => bridge.survey().vlan_obstacle().map(|obstacle| obstacle.to_string()),
            None => Some("the node drives no bridge".to_owned()),
        };
        let has_changed = obstacle != self.obstacle;
        if let Some(cause) = obstacle.as_ref().filter(|_| has_changed) {
            tracing::warn!(cause, "every VLAN stays on the common tree");
        }
        self.obstacle = obstacle;
        let bridge = bridge.filter(|_| self.obstacle.is_none() && !listed.is_empty());
        let found = bridge.map(|bridge| bridge.survey().vlan_ports(listed)).unwrap_or_default();
        let had_new_epoch = protocol.has_new_epoch();
        protocol.machine.set_vlan_trees(found.into_iter().map(|(vlan, ports)| (vlan, members_of(ports))).collect());
        if !had_new_epoch {
            protocol.explain_epoch(|| "other VLANs are to have trees of their own".to_owned());
        }
    }

    /// Logs each final tree that a VLAN follows, and each return to the common tree.
    pub fn log_changes(&mut self, machine: &StateMachine) {
        self.logged.retain(|&vlan, _| {
            let is_followed = followed_tree(machine, vlan).is_some();
            if !is_followed {
                tracing::info!(vlan, "a VLAN follows the common tree again");
            }
            is_followed
        });
        for (vlan, tree) in machine.vlan_trees().filter(|(_, tree)| tree.is_followed()) {
            if let Some(served) = tree.instance().and_then(TreeInstance::served).filter(|it| it.stage == Stage::Final)
                && self.logged.insert(vlan, served.epoch) != Some(served.epoch)
            {
                let summary = served.outcome.summary;
                let cost = summary.cost;
                tracing::info!(vlan, terminals = summary.terminals, %cost, "a VLAN follows a new tree of its own");
            }
        }
    }

    /// Until the common tree's run has got far enough, nothing is known of the other nodes' lists.
    fn why_common(&self, machine: &StateMachine) -> Option<&str> {
        self.obstacle.as_deref().or(machine.instance().stage().map(|_| NOT_UNANIMOUS))
    }

    pub fn warning(&self, listed: &[u16], machine: &StateMachine) -> Option<String> {
        let common = listed.iter().filter(|&&vlan| followed_tree(machine, vlan).is_none());
        let common: Vec<String> = common.map(u16::to_string).collect();
        let cause = self.why_common(machine).filter(|_| !common.is_empty())?;
        Some(format!("VLAN {} stays on the common tree: {cause}", common.join(", ")))
    }

    pub fn statuses(&self, listed: &[u16], machine: &StateMachine, links: &Links) -> Vec<VlanStatus> {
        let mut statuses: Vec<VlanStatus> = listed.iter().map(|&vlan| self.status(vlan, machine, links)).collect();
        statuses.sort_by_key(|status| status.vlan);
        statuses
    }

    fn status(&self, vlan: u16, machine: &StateMachine, links: &Links) -> VlanStatus {
        let instance = followed_tree(machine, vlan);
        let tree = instance.and_then(TreeInstance::served).map(|served| &served.outcome);
        let mut tree_neighbours: Vec<_> = tree.map(|tree| tree.neighbours().collect()).unwrap_or_default();
        tree_neighbours.sort_unstable();
        let mut carrying = Vec::new();
        if let (Some(own), Some(instance)) = (machine.vlan_tree(vlan), instance) {
            for id in own.neighbours() {
                let state = if instance.has_open(id) { LinkState::Forwarding } else { LinkState::Blocked };
                carrying.push(VlanLinkStatus { peer: links.name_of(id), id, state });
            }
        }
        VlanStatus {
            vlan,
            state: instance.map_or(VlanState::Common, |instance| VlanState::Own(State::at(instance.stage()))),
            nodes: tree.map(|tree| tree.summary.nodes),
            terminals: tree.map(|tree| tree.summary.terminals),
            routing_cost: tree.map(|tree| tree.summary.cost),
            tree_neighbours: tree_neighbours.into_iter().map(|peer| links.name_of(peer)).collect(),
            epoch: instance.map(TreeInstance::epoch),
            id_mask: instance.map_or(0, |instance| instance.basis().id_mask),
            tree: tree.cloned(),
            links: carrying,
            terminal: machine.vlan_tree(vlan).is_some_and(|tree| tree.is_terminal()),
            detail: self.why_common(machine).filter(|_| instance.is_none()).map(str::to_owned),
        }
    }
}
