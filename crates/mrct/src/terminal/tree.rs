//! The tree in service, drawn for people from the nodes' statuses.

use std::collections::{BTreeMap, BTreeSet};

use mrct_analysis::result::named;
use mrct_node::{LinkState, NeighbourStatus, NodeStatus, State, VlanState, VlanStatus};
use mrct_proto::NodeId;

use super::console::printable;

/// Deeper nodes are not indented further, so that a long path does not take its length squared.
const DEEPEST: usize = 40;

/// What a node has to report beside its place in the tree.
fn remarks(status: &NodeStatus) -> Vec<String> {
    let of_link = |link: &NeighbourStatus| {
        let detail = link.detail.as_ref().map_or(String::new(), |detail| format!(": {detail}"));
        match link.state {
            LinkState::Forwarding if detail.is_empty() => None,
            state => Some(format!("{state} to {}{detail}", link.peer)),
        }
    };
    let cables = status.links.iter().filter(|link| link.state != LinkState::Down).flat_map(|link| &link.cables);
    let faulty = cables.filter(|cable| cable.state == LinkState::Down).filter_map(|cable| cable.detail.clone());
    let ports = status.ports.iter().map(|port| format!("port {} is {}: {}", port.port, port.state, port.detail));
    let progress = (status.state != State::Agreed).then(|| status.state.to_string());
    let reload = status.config_error.iter().map(|cause| format!("config not reloaded: {cause}"));
    let links = status.links.iter().filter_map(of_link);
    progress.into_iter().chain(links).chain(faulty).chain(ports).chain(reload).chain(status.warnings.clone()).collect()
}

pub fn render(statuses: &[NodeStatus]) -> String {
    let by_id: BTreeMap<NodeId, &NodeStatus> = statuses.iter().map(|status| (status.id, status)).collect();
    let summary = statuses.iter().find_map(|status| Some(status.tree.as_ref()?.summary));
    let root = summary.and_then(|summary| by_id.get(&summary.root).copied());
    let mut text = String::new();
    let mut seen = BTreeSet::new();
    for top in root.into_iter().chain(statuses) {
        let mut stack =
            Vec::from_iter(seen.insert(top.id).then(|| (top.id, None::<&NeighbourStatus>, "", String::new())));
        while let Some((id, link, branch, indent)) = stack.pop() {
            let name = match by_id.get(&id) {
                Some(status) => named(&status.node, status.label.as_deref()),
                None => link.map(|link| link.peer.clone()).unwrap_or_default(),
            };
            let weight = link.and_then(|link| link.weight).map_or(String::new(), |weight| format!("  {weight}"));
            let notes = by_id.get(&id).map_or(vec!["did not answer".to_owned()], |status| remarks(status));
            let notes: String = notes.iter().map(|note| format!("  [{note}]")).collect();
            text += &(printable(&format!("{indent}{branch}{name}{weight}{notes}")) + "\n");

            let stem = match branch {
                _ if indent.chars().count() >= 3 * DEEPEST => "",
                "├─ " => "│  ",
                "└─ " => "   ",
                _ => "",
            };
            let links = by_id.get(&id).into_iter().flat_map(|status| status.links.iter().rev());
            let children = links.filter(|link| link.state == LinkState::Forwarding && seen.insert(link.id));
            let branches = std::iter::once("└─ ").chain(std::iter::repeat("├─ "));
            stack.extend(
                children.zip(branches).map(|(link, branch)| (link.id, Some(link), branch, indent.clone() + stem)),
            );
        }
    }
    text + &summary
        .map_or(String::new(), |summary| format!("\n{} nodes, routing cost {}\n", summary.nodes, summary.cost))
}

/// A line for each VLAN that any node lists.
pub fn render_vlans(statuses: &[NodeStatus]) -> String {
    let mut widest = BTreeMap::<u16, &VlanStatus>::new();
    for tree in statuses.iter().flat_map(|status| &status.vlan_trees) {
        let known = widest.entry(tree.vlan).or_insert(tree);
        if (tree.terminals, tree.nodes) > (known.terminals, known.nodes) {
            *known = tree;
        }
    }
    let mut text = String::new();
    for (vlan, tree) in widest {
        text += &match (tree.nodes, tree.terminals, tree.routing_cost) {
            (Some(nodes), Some(terminals), Some(cost)) => {
                format!("VLAN {vlan}: {nodes} nodes, {terminals} terminals, routing cost {cost}; see --vlan {vlan}\n")
            }
            _ if tree.state == VlanState::Common => format!("VLAN {vlan}: on the common tree\n"),
            _ => format!("VLAN {vlan}: {}\n", tree.state),
        };
    }
    text
}
