//! The daemon's side of discovery: gives each neighbour that the state machine finds a link task, and a way to it.

use std::collections::BTreeMap;

use mrct_bridge::Bridge;
use mrct_proto::{NetworkKeys, NodeId, PortId, PortUse, StateMachine};
use mrct_units::Weight;
use serde::{Deserialize, Serialize};

use super::links::Found;
use crate::{
    CableConfig, DiscoverySettings, Key, LinkWeight, NeighbourConfig, config::NetworkAccess, port_tcp::PortNetwork,
};

/// Whether a port may carry discovered links, and at what weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum LinkRule {
    Never,
    Measured,
    Fixed(Weight),
}

pub(super) struct Finder {
    keys: NetworkKeys,
    settings: DiscoverySettings,
    pub network: PortNetwork,
    /// The state machine's count of findings when the links last followed it. It is `None` after a reload.
    followed: Option<u64>,
    /// The port through which each neighbour's connection goes.
    routes: BTreeMap<NodeId, PortId>,
}

impl Finder {
    pub fn new(network: PortNetwork) -> Self {
        let settings = DiscoverySettings::default();
        Self { keys: NetworkKeys::default(), settings, network, followed: None, routes: BTreeMap::new() }
    }

    /// Puts keys and settings into force.
    pub fn apply(&mut self, access: NetworkAccess, machine: &mut StateMachine) {
        self.keys = access.keys.secrets();
        self.settings = access.settings;
        self.followed = None;
        machine.discover(self.keys.clone());
    }

    /// A weight for a port's very name comes before one for a pattern.
    pub fn rule_for(&self, bridge: &Bridge, port: u32) -> LinkRule {
        let survey = bridge.survey();
        if self.settings.no_link_ports.iter().any(|pattern| survey.is_called(port, pattern)) {
            return LinkRule::Never;
        }
        let fitting = self.settings.port_weights.iter().filter(|(pattern, _)| survey.is_called(port, pattern));
        let weight = fitting.min_by_key(|(pattern, _)| pattern.contains(['*', '?'])).and_then(|(_, it)| it.fixed());
        weight.map_or(LinkRule::Measured, LinkRule::Fixed)
    }

    /// All the neighbours, if they or the keys have changed since the last call.
    pub fn take_findings(&mut self, machine: &StateMachine) -> Option<Vec<Found>> {
        if self.followed.replace(machine.findings()) == Some(machine.findings()) {
            return None;
        }
        let mut found = Vec::new();
        for (peer, neighbour) in machine.found_neighbours() {
            let keys = self.keys.for_link(machine.instance().id(), peer);
            let mut config = NeighbourConfig::new(peer, LinkWeight::Measured);
            config.name = Some(neighbour.name.clone());
            config.port = neighbour.ports.first().cloned();
            config.standby = neighbour.ports.iter().skip(1).map(|port| CableConfig::new(port.clone(), None)).collect();
            let endpoint = self.network.endpoint(peer, keys.clone());
            found.push(Found { config, keys: keys.into_iter().map(Key).collect(), endpoint });
        }
        let is_neighbour = |peer| found.iter().any(|link| link.config.peer == peer);
        self.network.retain(is_neighbour);
        self.routes.retain(|&peer, _| is_neighbour(peer));
        Some(found)
    }

    /// Sends each connection through the port that the state machine has chosen for it.
    pub fn follow_routes(&mut self, machine: &StateMachine, bridge: &mut Bridge) {
        for (peer, _) in machine.found_neighbours() {
            let route = machine.route(peer);
            let former = match route {
                Some(port) => self.routes.insert(peer, port),
                None => self.routes.remove(&peer),
            };
            if former != route {
                self.network.set_sender(peer, route.and_then(|port| bridge.sender(port.0)));
            }
        }
    }

    /// No config names the ports that lead to other bridges, so the bridge must remember them for the next boot.
    pub fn record_ports(machine: &StateMachine, bridge: &mut Bridge) {
        bridge.set_link_ports(machine.link_ports().map(|port| port.0).collect());
        let guarded =
            machine.guarded_ports().filter(|(_, port)| port.usage() == PortUse::Shared || port.rival().is_some());
        bridge.remember(machine.link_ports().chain(guarded.map(|(id, _)| id)).map(|port| port.0));
    }
}
