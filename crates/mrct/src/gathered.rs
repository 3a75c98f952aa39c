//! Results made from the statuses of running nodes.

use std::collections::{BTreeMap, BTreeSet};

use mrct_analysis::{Tree, VlanGain};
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

/// The statuses as one VLAN's own tree has them, for each part that its links join. The parts with most terminals come first.
/// A node that has nothing in the VLAN is left out, unless all are like that.
pub fn in_vlan(statuses: &[NodeStatus], vlan: u16) -> Result<Vec<Vec<NodeStatus>>> {
    let mut views = Vec::new();
    let mut lacking = Vec::new();
    for status in statuses {
        let listed = status.vlan_trees.iter().find(|tree| tree.vlan == vlan);
        let cause = listed.map_or(Some("it does not list the VLAN"), |tree| tree.detail.as_deref());
        match status.in_vlan(vlan) {
            Some(view) => views.push(view),
            None => lacking.push(format!("\n  {}: {}", status.node, cause.unwrap_or("it is still computing"))),
        }
    }
    if !lacking.is_empty() {
        return Err(Failure::Run(format!("VLAN {vlan} follows the common tree at these nodes:{}", lacking.concat())));
    }
    let mut links = Vec::new();
    for (node, view) in views.iter().enumerate() {
        let peers = view.links.iter().filter_map(|link| views.binary_search_by_key(&link.id, |it| it.id).ok());
        links.extend(peers.map(|peer| Link { ends: [node, peer], weight: Default::default() }));
    }
    let graph = Graph::new(views.iter().map(|view| Node::new(&view.node)).collect(), links);
    let of_part = |part: &Vec<usize>| part.iter().map(|&node| views[node].clone()).collect();
    let mut parts: Vec<Vec<NodeStatus>> = graph.components().iter().map(of_part).collect();
    parts.sort_by_key(|part| std::cmp::Reverse(part.iter().filter(|view| view.demand > 0).count()));
    let with_terminals = parts.iter().take_while(|part| part.iter().any(|view| view.demand > 0)).count();
    parts.truncate(with_terminals.max(1));
    Ok(parts)
}

/// The names of one part's nodes, in the order in which a VLAN's tree breaks its ties.
pub fn order_of_ties(statuses: &[NodeStatus], part: &[NodeStatus], vlan: u16) -> Vec<String> {
    let in_part = statuses.iter().filter(|status| part.first().is_some_and(|first| first.id == status.id));
    let own = in_part.flat_map(|status| &status.vlan_trees).find(|tree| tree.vlan == vlan);
    let mut nodes: Vec<&NodeStatus> = part.iter().collect();
    nodes.sort_by_key(|status| status.id.0 ^ own.map_or(0, |tree| tree.id_mask));
    nodes.into_iter().map(|status| status.node.clone()).collect()
}

/// Each VLAN's own tree beside the common one, which is a tree of `graph`. A VLAN that has no agreed tree of its own is left
/// out, and one that is in several parts counts by the first.
pub fn vlan_gains(statuses: &[NodeStatus], graph: &Graph, common: &Tree) -> Vec<VlanGain> {
    let numbers: BTreeMap<&str, usize> = graph.nodes.iter().enumerate().map(|(number, it)| (&*it.id, number)).collect();
    let gain_of = |vlan| {
        let views = in_vlan(statuses, vlan).ok()?.into_iter().next()?;
        let (part, agreed) = parts(&views, State::Refining, false).ok()?.pop()?;
        let in_whole: Vec<usize> = part.nodes.iter().map(|it| numbers.get(&*it.id).copied()).collect::<Option<_>>()?;
        let mut whole = graph.clone();
        for node in &mut whole.nodes {
            node.demand = 0;
        }
        for terminal in part.terminals() {
            whole.nodes[in_whole[terminal]].demand = 1;
        }
        let links: Vec<[usize; 2]> = agreed.tree.links().map(|link| link.ends.map(|end| in_whole[end])).collect();
        let own = Tree::from_links(&whole, in_whole[agreed.tree.root()], &links).ok()?;
        Some(VlanGain::new(vlan, whole, common, own))
    };
    let vlans: BTreeSet<u16> = statuses.iter().flat_map(|status| &status.vlan_trees).map(|tree| tree.vlan).collect();
    vlans.into_iter().filter_map(gain_of).collect()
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
