//! Results made from the statuses of running nodes.

use std::collections::BTreeMap;

use mrct_node::{LinkState, NodeStatus, State};
use mrct_proto::NodeId;
use mrct_topology::{Graph, Link, Node};

use crate::{
    assemble::{Agreed, assemble},
    terminal::failure::{Failure, Result},
};

/// Hosts that are cloned from one image have one name. Each such name gets its node's id, as in `debian#1a2b3c4d`.
pub fn with_distinct_names(mut statuses: Vec<NodeStatus>) -> Vec<NodeStatus> {
    let mut bearers = BTreeMap::<String, usize>::new();
    for status in &statuses {
        *bearers.entry(status.node.clone()).or_default() += 1;
    }
    let make_distinct = |name: &mut String, id: NodeId| {
        if bearers.get(name).is_some_and(|&count| count > 1) {
            *name += &format!("#{:08x}", id.0);
        }
    };
    for status in &mut statuses {
        make_distinct(&mut status.node, status.id);
        for link in &mut status.links {
            make_distinct(&mut link.peer, link.id);
        }
    }
    statuses
}

/// Each connected part's graph and tree. The statuses are in order of id, and have at least got to `state`.
pub fn parts(statuses: &[NodeStatus], state: State, prune: bool) -> Result<Vec<(Graph, Agreed)>> {
    let graph = graph_of(statuses, state)?;
    let of_part = |part: &Vec<usize>| {
        let members: Vec<&NodeStatus> = part.iter().map(|&node| &statuses[node]).collect();
        if let Some(other) = members.iter().find(|status| status.epoch != members[0].epoch) {
            return Err(Failure::Run(format!("nodes {} and {} are in different epochs", members[0].node, other.node)));
        }
        let outcomes: Vec<_> = members.iter().filter_map(|status| status.tree.clone()).collect();
        let number = |id: NodeId| members.binary_search_by_key(&id, |status| status.id).ok();
        let graph = graph.subgraph(part);
        let mut agreed = assemble(&graph, &outcomes, number, prune)?;
        agreed.numbering = Some(graph.nodes.iter().map(|node| node.id.clone()).collect());
        Ok((graph, agreed))
    };
    graph.components().iter().map(of_part).collect()
}

/// The nodes, which are in order of id, and the links that they report as up.
fn graph_of(statuses: &[NodeStatus], state: State) -> Result<Graph> {
    let mut links = Vec::new();
    let mut demand = 0u64;
    for (node, status) in statuses.iter().enumerate() {
        demand += u64::from(status.demand);
        if status.format != NodeStatus::FORMAT
            || (node > 0 && statuses[node - 1].id == status.id)
            || demand > mrct_units::MAX_DEMAND.into()
        {
            return Err(Failure::Input(format!(
                "the status of node {} is repeated, out of range or in an unknown format",
                status.node
            )));
        }
        if ![state, State::Agreed].contains(&status.state) || status.tree.is_none() {
            return Err(Failure::Run(format!("node {} is still {}", status.node, status.state)));
        }
        for link in status.links.iter().filter(|link| link.state != LinkState::Down) {
            let missing =
                || Failure::Run(format!("node {} has a link to node {}, which did not report", status.node, link.peer));
            let peer = statuses.binary_search_by_key(&link.id, |status| status.id).map_err(|_| missing())?;
            links.push(Link { ends: [node, peer], weight: link.weight.unwrap_or_default() });
        }
    }
    let node =
        |status: &NodeStatus| Node { label: status.label.clone(), demand: status.demand, ..Node::new(&status.node) };
    Ok(Graph::new(statuses.iter().map(node).collect(), links))
}
