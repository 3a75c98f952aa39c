//! A status as Prometheus metrics.

use std::sync::atomic::AtomicU64;

use prometheus_client::{
    encoding::text,
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        gauge::{ConstGauge, Gauge},
    },
    registry::Registry,
};

use crate::{LinkState, NodeStatus, State, VlanState};

pub(crate) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Links are labelled by the peer's number, which needs no escaping.
type ByPeer<M> = Family<[(&'static str, u32); 1], M>;

pub(crate) fn render(status: &NodeStatus) -> Result<String, std::fmt::Error> {
    let mut registry = Registry::with_prefix("mrct");
    let flag = |set: bool| Some(f64::from(u8::from(set)));
    let summary = status.tree.as_ref().map(|tree| tree.summary);
    let blocked = status.ports.iter().filter(|port| port.state == LinkState::Blocked);
    for (name, help, value) in [
        ("agreed", "Whether the tree is final for the current epoch", flag(status.state == State::Agreed)),
        ("epoch", "The current epoch", Some(status.epoch.0 as f64)),
        ("epoch_age_seconds", "Time since the current epoch began", Some(status.epoch_age_seconds)),
        ("restart_error", "Whether the last restart in place failed", flag(status.restart_error.is_some())),
        ("config_error", "Whether the last reload failed", flag(status.config_error.is_some())),
        ("config_disagreements", "Differences from other nodes' configs", Some(status.disagreements.len() as f64)),
        ("duplicate_id", "Whether two nodes have this node's id, or a neighbour's", flag(status.duplicate_id)),
        ("guard", "Whether unlisted ports are guarded", status.guard.and_then(flag)),
        ("ports_blocked", "Unlisted ports that are closed", status.guard.map(|_| blocked.count() as f64)),
        ("nodes", "Nodes in the served tree", status.nodes.map(f64::from)),
        ("routing_cost", "The served tree's routing cost", status.routing_cost.map(|cost| cost.to_f64())),
        (
            "lower_bound",
            "No tree costs less",
            summary.and_then(|summary| summary.lower_bound).map(|cost| cost.to_f64()),
        ),
    ] {
        if let Some(value) = value {
            registry.register(name, help, ConstGauge::new(value));
        }
    }
    let counters = status.counters;
    for (name, help, value) in [
        ("trees", "Trees taken into service", counters.trees),
        ("frames_sent", "Protocol frames sent", counters.frames_sent),
        ("frames_received", "Protocol frames received", counters.frames_received),
        ("connections_rejected", "Incoming connections that did not become a link", counters.connections_rejected),
        ("violations", "Times that a neighbour broke the protocol", counters.violations),
    ] {
        registry.register(name, help, ConstCounter::new(value));
    }
    let up = ByPeer::<Gauge>::default();
    let forwarding = ByPeer::<Gauge>::default();
    let weight = ByPeer::<Gauge<f64, AtomicU64>>::default();
    let failures = ByPeer::<Counter>::default();
    for link in &status.links {
        let peer = [("peer", link.id.0)];
        up.get_or_create(&peer).set((link.state != LinkState::Down).into());
        forwarding.get_or_create(&peer).set((link.state == LinkState::Forwarding).into());
        failures.get_or_create(&peer).inc_by(link.failures);
        if let Some(value) = link.weight {
            weight.get_or_create(&peer).set(value.to_f64());
        }
    }
    registry.register("link_up", "Whether the link is connected", up);
    registry.register("link_forwarding", "Whether this end lets traffic cross the link", forwarding);
    registry.register("link_weight", "The link's weight", weight);
    registry.register("link_failures", "Times that the link went down", failures);
    register_cables(&mut registry, status);
    if !status.vlan_trees.is_empty() {
        register_vlans(&mut registry, status);
    }
    if status.discovers {
        register_names(&mut registry, status);
    }
    let mut output = String::new();
    text::encode(&mut output, &registry).map(|()| output)
}

/// Discovered peers draw their numbers at random, so an alert needs their names. The library escapes nothing.
fn register_names(registry: &mut Registry, status: &NodeStatus) {
    let plain = |c: char| if c.is_alphanumeric() || ".-".contains(c) { c } else { '_' };
    let names = Family::<[(&'static str, String); 2], Gauge>::default();
    for link in &status.links {
        names.get_or_create(&[("peer", link.id.to_string()), ("name", link.peer.chars().map(plain).collect())]).set(1);
    }
    registry.register("link_peer", "Always 1; it gives the name of each peer", names);
}

fn register_vlans(registry: &mut Registry, status: &NodeStatus) {
    type ByVlan<M> = Family<[(&'static str, u32); 1], M>;

    let [own, agreed, nodes, terminals]: [ByVlan<Gauge>; 4] = Default::default();
    let cost = ByVlan::<Gauge<f64, AtomicU64>>::default();
    let forwarding = Family::<[(&'static str, u32); 2], Gauge>::default();
    for tree in &status.vlan_trees {
        let vlan = ("vlan", u32::from(tree.vlan));
        own.get_or_create(&[vlan]).set((tree.state != VlanState::Common).into());
        agreed.get_or_create(&[vlan]).set((tree.state == VlanState::Own(State::Agreed)).into());
        if let Some(summary) = tree.tree.as_ref().map(|tree| tree.summary) {
            nodes.get_or_create(&[vlan]).set(summary.nodes.into());
            terminals.get_or_create(&[vlan]).set(summary.terminals.into());
            cost.get_or_create(&[vlan]).set(summary.cost.to_f64());
        }
        for link in &tree.links {
            forwarding.get_or_create(&[vlan, ("peer", link.id.0)]).set((link.state == LinkState::Forwarding).into());
        }
    }
    registry.register("vlan_own_tree", "Whether the VLAN follows its own tree, and not the common one", own);
    registry.register("vlan_agreed", "Whether it does, and that tree is final for its current epoch", agreed);
    registry.register("vlan_nodes", "Nodes in the VLAN's tree", nodes);
    registry.register("vlan_terminals", "Those with a guest or an address in the VLAN", terminals);
    registry.register("vlan_routing_cost", "The routing cost of the VLAN's tree", cost);
    registry.register("vlan_link_forwarding", "Whether this end lets the VLAN cross the link", forwarding);
}

fn register_cables(registry: &mut Registry, status: &NodeStatus) {
    type ByCable<M> = Family<[(&'static str, u32); 2], M>;

    let degraded = ByPeer::<Gauge>::default();
    let loss = ByCable::<Gauge<f64, AtomicU64>>::default();
    let up = ByCable::<Gauge>::default();
    let too_small = ByCable::<Gauge>::default();
    for link in &status.links {
        degraded.get_or_create(&[("peer", link.id.0)]).set(link.degraded.into());
        for (cable, number) in link.cables.iter().zip(0..) {
            let labels = [("peer", link.id.0), ("cable", number)];
            up.get_or_create(&labels).set((cable.state != LinkState::Down).into());
            too_small.get_or_create(&labels).set(cable.mtu_too_small.into());
            if let Some(share) = cable.loss {
                loss.get_or_create(&labels).set(share);
            }
        }
    }
    registry.register("link_degraded", "Whether the link is used only if nothing else connects", degraded);
    registry.register("cable_up", "Whether the cable can carry its link", up);
    registry.register("cable_loss_ratio", "The share of probes lost, in the worse direction", loss);
    registry.register("cable_mtu_too_small", "Whether frames of full size do not pass", too_small);
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn every_metric_of_the_stored_samples_is_still_there() {
        let read = |path: String| {
            fs::read_to_string(format!("{}/../../tests/stored/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
        };
        // A series is a name with its labels.
        let series = |text: &str| -> Vec<String> {
            text.lines()
                .filter(|line| !line.starts_with('#'))
                .map(|line| line.rsplit_once(' ').unwrap().0.to_owned())
                .collect()
        };
        for sample in ["configured", "joined"] {
            let status = serde_json::from_str(&read(format!("statuses/{sample}.json"))).unwrap();
            let now = series(&render(&status).unwrap());
            for then in series(&read(format!("metrics/{sample}.txt"))) {
                assert!(now.contains(&then), "{then} is gone");
            }
        }
    }
}
