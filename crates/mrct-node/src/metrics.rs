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

use crate::{LinkState, State, Status};

pub(crate) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Links are labelled by the peer's number, so no text of the user's reaches the output.
type ByPeer<M> = Family<[(&'static str, u32); 1], M>;

pub(crate) fn render(status: &Status) -> Result<String, std::fmt::Error> {
    let mut registry = Registry::with_prefix("mrct");
    let flag = |set: bool| Some(f64::from(u8::from(set)));
    let summary = status.tree.as_ref().map(|tree| tree.summary);
    for (name, help, value) in [
        ("agreed", "Whether the tree is final for the current epoch", flag(status.state == State::Agreed)),
        ("epoch", "The current epoch", Some(status.epoch.0 as f64)),
        ("epoch_age_seconds", "Time since the current epoch began", Some(status.epoch_age_seconds)),
        ("config_error", "Whether the last reload failed", flag(status.config_error.is_some())),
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
    let (up, forwarding) = (ByPeer::<Gauge>::default(), ByPeer::<Gauge>::default());
    let (weight, failures) = (ByPeer::<Gauge<f64, AtomicU64>>::default(), ByPeer::<Counter>::default());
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
    let mut output = String::new();
    text::encode(&mut output, &registry).map(|()| output)
}
