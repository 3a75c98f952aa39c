//! Dijkstra's algorithm, with the protocol's rule for ties.

use std::{cmp::Reverse, collections::BinaryHeap};

use mrct_topology::Graph;
use mrct_units::{Cost, Weight};
use rayon::prelude::*;

use crate::Tree;

/// Shortest paths from one root.
#[derive(Clone, Debug)]
pub struct ShortestPaths {
    /// By node.
    pub distances: Vec<Weight>,
    /// The tree that they form.
    pub tree: Tree,
}

impl ShortestPaths {
    /// Of equally short paths the one with fewer hops wins, then the lower neighbour.
    pub fn new(graph: &Graph, root: usize) -> Self {
        Self::with_ties(graph, root, 1)
    }

    /// As 802.1D breaks ties: by the lower neighbour alone.
    pub(crate) fn as_bridges_do(graph: &Graph, root: usize) -> Self {
        Self::with_ties(graph, root, 0)
    }

    fn with_ties(graph: &Graph, root: usize, hop: u32) -> Self {
        let mut best = vec![(Weight(u64::MAX), 0, root); graph.nodes.len()];
        let mut settled = vec![false; graph.nodes.len()];
        let mut order = Vec::with_capacity(graph.nodes.len());
        let mut queue = BinaryHeap::from([Reverse((Weight(0), 0, root))]);
        best[root].0 = Weight(0);
        while let Some(Reverse((distance, hops, node))) = queue.pop() {
            if std::mem::replace(&mut settled[node], true) {
                continue;
            }
            order.push(node);
            for &(peer, weight) in graph.neighbours(node) {
                let offer = (distance + weight, hops + hop, node);
                if !settled[peer] && offer < best[peer] {
                    best[peer] = offer;
                    queue.push(Reverse((offer.0, offer.1, peer)));
                }
            }
        }
        let uplink = |&(distance, _, parent): &(Weight, u32, usize)| (parent, Weight(distance.0 - best[parent].0.0));
        Self {
            distances: best.iter().map(|entry| entry.0).collect(),
            tree: Tree { order, uplinks: best.iter().map(uplink).collect() },
        }
    }

    /// The sum of distances from the root to the terminals.
    pub(crate) fn remoteness(&self, graph: &Graph) -> Cost {
        graph.nodes.iter().zip(&self.distances).map(|(node, distance)| distance.times(node.demand.into())).sum()
    }

    /// The terms of the lower bound whose pairs start at the root.
    pub(crate) fn share_of_bound(&self, graph: &Graph) -> Cost {
        Cost(self.remoteness(graph).0 * u128::from(graph.nodes[self.tree.root()].demand))
    }
}

/// The sum of graph distances over ordered pairs of terminals.
pub fn lower_bound(graph: &Graph) -> Cost {
    let from = |root: usize| ShortestPaths::new(graph, root).share_of_bound(graph);
    graph.terminals().collect::<Vec<_>>().into_par_iter().map(from).sum()
}

/// The paper's tree: the cheapest shortest-path tree of a terminal, or node 0's if there is none.
pub fn best_shortest_path_tree(graph: &Graph) -> Tree {
    let priced = graph
        .terminals()
        .collect::<Vec<_>>()
        .into_par_iter()
        .map(|root| (ShortestPaths::new(graph, root).tree.cost(graph), root));
    ShortestPaths::new(graph, priced.min().map_or(0, |(_, root)| root)).tree
}
