//! Tells the operator, and their program, what the node holds.

use mrct_proto::{Phase, TreeInstance, wire};

use super::{
    diagnosis::{LinkDiagnosis, bridge_faults, port_statuses},
    state::NodeState,
};
use crate::{
    Counters, NodeStatus, State,
    hook::{Call, Hook},
    link::disagreement,
    service,
};

/// Logs a tree that has just come into service, and hands it to the `on_change` program.
pub(super) fn announce_tree(node: &NodeState, hook: &Hook) {
    let status = status_of(node);
    tracing::info!(
        epoch = status.epoch.0,
        state = %status.state,
        nodes = status.nodes,
        routing_cost = %status.routing_cost.unwrap_or_default(),
        neighbours = ?status.tree_neighbours,
        reason = status.reason,
        "serving a new tree"
    );
    service::describe(&format!("{}, in a tree of {} nodes", status.state, status.nodes.unwrap_or(0)));
    let config = &node.config.in_force;
    if !config.on_change.is_empty()
        && let Ok(json) = serde_json::to_string(&status)
    {
        hook.call(Call { command: config.on_change.clone(), limit: config.timers.on_change, input: json + "\n" });
    }
}

pub(super) fn status_of(node: &NodeState) -> NodeStatus {
    let NodeState { protocol, links, .. } = node;
    let config = &node.config.in_force;
    let bridge = node.bridge();
    let instance = protocol.machine.instance();
    let run = instance.synchronizer();
    let now = protocol.now();

    let tree = instance.served().map(|served| &served.outcome);
    let mut tree_neighbours: Vec<_> = tree.map(|tree| tree.neighbours().collect()).unwrap_or_default();
    tree_neighbours.sort_unstable();
    let mut warnings: Vec<String> = links.duplicate_warnings(now).cloned().collect();
    let duplicate_id = !warnings.is_empty();
    warnings.extend(node.bridge_warnings());
    warnings.extend(node.vlans.warning(&config.vlan_trees, &protocol.machine));

    NodeStatus {
        format: NodeStatus::FORMAT,
        node: config.own_name(),
        state: State::at(instance.stage()),
        epoch: instance.epoch(),
        nodes: tree.map(|tree| tree.summary.nodes),
        routing_cost: tree.map(|tree| tree.summary.cost),
        tree_neighbours: tree_neighbours.into_iter().map(|peer| links.name_of(peer)).collect(),
        id: config.id,
        label: config.label.clone(),
        demand: config.effective_demand(),
        reason: protocol.reason().to_owned(),
        epoch_age_seconds: now.saturating_sub(protocol.machine.epoch_began()).as_millis() as f64 / 1000.0,
        phase: run.map_or_else(|| phase_without_run(instance), |run| run.node().phase()),
        round: run.map(|run| run.round()).unwrap_or_default(),
        waiting_for: run.and_then(|run| Some(links.name_of(run.node().vertex().link(run.waiting_for()?).peer))),
        config_error: node.config.error.clone(),
        tree: tree.cloned(),
        links: links.iter().map(|neighbour| LinkDiagnosis { neighbour, protocol, bridge }.status()).collect(),
        counters: Counters { connections_rejected: links.connections_rejected(), ..protocol.counters },
        guard: bridge.map(|bridge| bridge.plan().guards),
        ports: bridge.map(|bridge| port_statuses(&protocol.machine, bridge, node.finder.is_some())).unwrap_or_default(),
        warnings,
        disagreements: disagreements(node),
        duplicate_id,
        bridge: config.bridge.clone(),
        discovers: node.finder.is_some(),
        faults: bridge.map(bridge_faults).unwrap_or_default(),
        restarts: protocol.restarts,
        restart_error: node.restart_error.clone(),
        port_control: bridge.map(|bridge| bridge.port_control().into()),
        vlan_trees: node.vlans.statuses(&config.vlan_trees, &protocol.machine, links),
        version: env!("CARGO_PKG_VERSION").to_owned(),
        protocol: wire::version(),
    }
}

/// The run has either not begun, or it was over before a restart in place.
fn phase_without_run(instance: &TreeInstance) -> Phase {
    match instance.stage() {
        Some(_) if instance.basis().settings.effort.starts > 0 => Phase::Refine,
        Some(_) => Phase::Agree,
        None => Phase::Elect,
    }
}

/// Where the config differs from a neighbour's, or from the settings of the run.
fn disagreements(node: &NodeState) -> Vec<String> {
    let mut disagreements = Vec::new();
    for neighbour in node.links.iter() {
        for difference in neighbour.disagreements(&node.protocol) {
            disagreements.push(format!("link to {}: {difference}", neighbour.name()));
        }
    }
    let in_run = node.protocol.machine.instance().basis().settings;
    disagreements.extend(disagreement::with_the_run(&node.config.in_force.run.settings(), &in_run));
    disagreements
}
