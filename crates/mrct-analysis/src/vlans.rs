//! What a VLAN gains by a tree of its own.

use mrct_topology::Graph;
use mrct_units::Cost;
use serde::Serialize;

use crate::Tree;

/// One VLAN's own tree beside the common one.
#[derive(Clone, Debug, Serialize)]
pub struct VlanGain {
    /// The VLAN's id.
    pub vlan: u16,
    /// The nodes that are in it.
    pub terminals: u32,
    /// The routing cost between those along the common tree.
    pub common_cost: Cost,
    /// That along the VLAN's own tree.
    pub routing_cost: Cost,
    /// The first over the second.
    pub gain: f64,
    /// The links of its own tree that carry its traffic, each by the ids of its ends.
    pub tree: Vec<[String; 2]>,
    #[serde(skip)]
    pub(crate) graph: Graph,
    #[serde(skip)]
    pub(crate) own: Tree,
}

impl VlanGain {
    /// `graph` is the whole network, with only the VLAN's nodes as its terminals. Both trees are trees of it.
    pub fn new(vlan: u16, graph: Graph, common: &Tree, own: Tree) -> Self {
        let common_cost = common.cost(&graph);
        let routing_cost = own.cost(&graph);
        let used = own.loads(&graph).filter(|&(_, load)| load > 0);
        Self {
            vlan,
            terminals: graph.total_demand(),
            common_cost,
            routing_cost,
            gain: common_cost.ratio_to(routing_cost),
            tree: used.map(|(link, _)| link.ends.map(|end| graph.nodes[end].id.clone())).collect(),
            graph,
            own,
        }
    }

    /// A table of these VLANs, with its heading first.
    pub fn cells(gains: &[Self]) -> Vec<Vec<String>> {
        let heading = ["VLAN", "terminals", "cost on the common tree", "on its own tree", "gain"];
        let mut rows = vec![heading.map(String::from).into()];
        for Self { vlan, terminals, common_cost, routing_cost, gain, .. } in gains {
            let gain = format!("{gain:.2} times");
            rows.push(vec![
                vlan.to_string(),
                terminals.to_string(),
                common_cost.to_string(),
                routing_cost.to_string(),
                gain,
            ]);
        }
        rows
    }
}
