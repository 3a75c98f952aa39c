//! The network as its nodes see it: all the links that are up, in or out of the tree.

use mrct_node::{LinkState, NeighbourStatus, NodeStatus};
use mrct_units::Weight;
use serde::Serialize;

use super::console::table;

/// The layout that NetworkX calls node-link data.
#[derive(Serialize)]
pub struct NodeLink<'a> {
    directed: bool,
    multigraph: bool,
    nodes: Vec<Node<'a>>,
    links: Vec<Link<'a>>,
}

#[derive(Serialize)]
struct Node<'a> {
    id: &'a str,
    /// It is left out where all nodes have the usual one.
    #[serde(skip_serializing_if = "Option::is_none")]
    demand: Option<u32>,
    /// Those of the VLANs with trees of their own in which the node is a terminal.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    vlans: Vec<u16>,
}

#[derive(Serialize)]
struct Link<'a> {
    source: &'a str,
    target: &'a str,
    weight: Weight,
}

/// Each link once, with the node and the link's status at each of its ends.
fn links(statuses: &[NodeStatus]) -> Vec<[(&NodeStatus, &NeighbourStatus); 2]> {
    let is_up = |link: &&NeighbourStatus| link.state != LinkState::Down;
    let mut links = Vec::new();
    for near in statuses {
        for link in near.links.iter().filter(is_up).filter(|link| link.id > near.id) {
            let Ok(far) = statuses.binary_search_by_key(&link.id, |status| status.id) else { continue };
            let back = statuses[far].links.iter().filter(is_up).find(|back| back.id == near.id);
            links.extend(back.map(|back| [(near, link), (&statuses[far], back)]));
        }
    }
    links
}

/// The statuses are in order of id, and so are the nodes. A simulation then breaks ties as the network does.
pub fn node_link(statuses: &[NodeStatus]) -> NodeLink<'_> {
    let has_demands = statuses.iter().any(|status| status.demand != 1);
    let mut graph = NodeLink { directed: false, multigraph: false, nodes: Vec::new(), links: Vec::new() };
    for status in statuses {
        let vlans = status.vlan_trees.iter().filter(|tree| tree.terminal).map(|tree| tree.vlan).collect();
        graph.nodes.push(Node { id: &status.node, demand: has_demands.then_some(status.demand), vlans });
    }
    for [(near, link), (far, _)] in links(statuses) {
        graph.links.push(Link { source: &near.node, target: &far.node, weight: link.weight.unwrap_or_default() });
    }
    graph
}

pub fn render(statuses: &[NodeStatus]) -> String {
    let mut rows = Vec::new();
    for mut ends in links(statuses) {
        ends.sort_by_key(|(node, _)| &node.node);
        let mut row: Vec<String> = Vec::new();
        for (node, link) in ends {
            row.extend([node.node.clone(), link.port.clone().unwrap_or("-".to_owned())]);
        }
        let is_in_tree = ends.iter().all(|(_, link)| link.state == LinkState::Forwarding);
        let state = if is_in_tree { LinkState::Forwarding } else { LinkState::Blocked };
        row.extend([ends[0].1.weight.unwrap_or_default().to_string(), state.to_string()]);
        rows.push(row);
    }
    rows.sort();
    let count = rows.len();
    rows.insert(0, ["node", "port", "node", "port", "weight", "state"].map(String::from).into());
    format!("{}\n{} nodes, {count} links\n", table(&rows, "llllrl"), statuses.len())
}
