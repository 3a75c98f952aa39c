//! A rooted tree within a graph, and what it costs.

use mrct_topology::{Graph, Link};
use mrct_units::{Cost, Weight};

/// A tree on some or all of a graph's nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    /// Its nodes, each after its parent.
    pub(crate) order: Vec<usize>,
    /// By node: the parent and the link's weight. Meaningless for the root and nodes outside the tree.
    pub(crate) uplinks: Vec<(usize, Weight)>,
}

/// Why some links are not a tree of a graph. Nodes are named by their ids.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotATree {
    /// The graph does not join these two.
    #[error("the graph has no link {0:?} - {1:?}")]
    NoSuchLink(String, String),
    /// There are two ways to this node.
    #[error("the links form a cycle, or repeat, at node {0:?}")]
    Cycle(String),
    /// There is no way to this node.
    #[error("the links do not connect node {0:?} to the rest")]
    Unreached(String),
}

impl Tree {
    /// Checks that `links` are a tree of the graph that holds `root` and every terminal.
    pub fn from_links(graph: &Graph, root: usize, links: &[[usize; 2]]) -> Result<Self, NotATree> {
        let id = |node: usize| graph.nodes[node].id.clone();
        let mut incident = vec![Vec::new(); graph.nodes.len()];
        for (index, &[a, b]) in links.iter().enumerate() {
            let weight = graph.weight(a, b).ok_or_else(|| NotATree::NoSuchLink(id(a), id(b)))?;
            incident[a].push((index, b, weight));
            incident[b].push((index, a, weight));
        }
        let mut tree = Self { order: vec![root], uplinks: vec![(root, Weight(0)); graph.nodes.len()] };
        let mut reached_by = vec![None; graph.nodes.len()];
        reached_by[root] = Some(usize::MAX);
        let mut next = 0;
        while let Some(&node) = tree.order.get(next) {
            next += 1;
            let uplink = reached_by[node];
            for &(index, peer, weight) in incident[node].iter().filter(|(index, ..)| Some(*index) != uplink) {
                if reached_by[peer].replace(index).is_some() {
                    return Err(NotATree::Cycle(id(peer)));
                }
                tree.uplinks[peer] = (node, weight);
                tree.order.push(peer);
            }
        }
        match graph.terminals().chain(links.iter().flatten().copied()).find(|&node| reached_by[node].is_none()) {
            Some(node) => Err(NotATree::Unreached(id(node))),
            None => Ok(tree),
        }
    }

    /// The node from which the others hang.
    pub fn root(&self) -> usize {
        self.order[0]
    }

    /// Its nodes, each after its parent.
    pub fn nodes(&self) -> &[usize] {
        &self.order
    }

    /// Each link as parent and child, the root's first.
    pub fn links(&self) -> impl DoubleEndedIterator<Item = Link> + '_ {
        self.order[1..]
            .iter()
            .map(|&child| Link { ends: [self.uplinks[child].0, child], weight: self.uplinks[child].1 })
    }

    /// By node, the links between it and the root.
    pub(crate) fn levels(&self) -> Vec<usize> {
        let mut levels = vec![0; self.uplinks.len()];
        for Link { ends: [parent, child], .. } in self.links() {
            levels[child] = levels[parent] + 1;
        }
        levels
    }

    /// By node, the demand in its subtree.
    pub(crate) fn demands_below(&self, graph: &Graph) -> Vec<u32> {
        let mut below: Vec<u32> = graph.nodes.iter().map(|node| node.demand).collect();
        for Link { ends: [parent, child], .. } in self.links().rev() {
            below[parent] += below[child];
        }
        below
    }

    /// Each link with the number of ordered terminal pairs whose path crosses it.
    pub fn loads(&self, graph: &Graph) -> impl Iterator<Item = (Link, u64)> + '_ {
        let below = self.demands_below(graph);
        let total = u64::from(graph.total_demand());
        self.links().map(move |link| {
            let side = u64::from(below[link.ends[1]]);
            (link, 2 * side * (total - side))
        })
    }

    /// The sum of tree distances over ordered pairs of terminals.
    pub fn cost(&self, graph: &Graph) -> Cost {
        self.loads(graph).map(|(link, pairs)| link.weight.times(pairs)).sum()
    }

    /// By node, the distance along the tree from `source`.
    pub(crate) fn distances_from(&self, source: usize) -> Vec<Weight> {
        let mut distances = vec![None; self.uplinks.len()];
        let mut node = source;
        let mut distance = Weight(0);
        while distances[node].is_none() {
            distances[node] = Some(distance);
            let (parent, weight) = self.uplinks[node];
            node = parent;
            distance = distance + weight;
        }
        for Link { ends: [parent, child], weight } in self.links() {
            distances[child] = distances[child].or(distances[parent].map(|above| above + weight));
        }
        distances.into_iter().map(Option::unwrap_or_default).collect()
    }
}
