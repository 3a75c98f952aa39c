//! A central search for a lower bound on the routing cost, which may prove a tree optimal.
//!
//! The cost splits over the graph's blocks. Each has a branch-and-bound search of its own, whose
//! bounds come from a Lagrangian relaxation. Floats choose the prices; integers compute each bound.

mod blocks;
mod branching;
mod fixing;
mod links;
mod network;
mod prices;
mod schedule;

use blocks::Block;
use branching::Branching;
use mrct_topology::Graph;
use mrct_units::Cost;
use serde::Serialize;

use crate::Tree;

/// What prices and branches may take in all, unless the caller says otherwise.
pub const DEFAULT_MEMORY: usize = 1 << 30;

/// What a search has shown so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Proof {
    /// That of the given tree.
    pub routing_cost: Cost,
    /// No tree costs less.
    pub lower_bound: Cost,
    /// Whether no tree costs less than the given one.
    pub optimal: bool,
    /// The sum of graph distances, from which the bound started.
    pub sum_of_distances: Cost,
    /// That of the cheapest tree met, which may be the given one.
    pub best_cost: Cost,
    /// The nodes of blocks that were too large for prices, and so count with their distances alone.
    pub unpriced_nodes: usize,
}

impl Proof {
    /// What a single look at the links shows: a path starts and ends with a link that is no lighter than the lightest
    /// at that end. This bound stands for the sum of distances too, which it never exceeds.
    pub fn rough(graph: &Graph, tree: &Tree) -> Self {
        let total_demand = u64::from(graph.total_demand());
        let share = |node: usize| {
            let lightest = graph.neighbours(node).iter().map(|&(_, weight)| weight).min().unwrap_or_default();
            let own = u64::from(graph.nodes[node].demand);
            lightest.times(own * (total_demand - own))
        };
        let lower_bound: Cost = graph.terminals().map(share).sum();
        let routing_cost = tree.cost(graph);
        Self {
            routing_cost,
            lower_bound,
            optimal: lower_bound >= routing_cost,
            sum_of_distances: lower_bound,
            best_cost: routing_cost,
            unpriced_nodes: 0,
        }
    }

    /// How much the given tree may cost above the cheapest, as a fraction of that.
    pub fn gap(&self) -> f64 {
        self.routing_cost.ratio_to(self.lower_bound) - 1.0
    }

    /// The verdict on a tree that is called `subject`, in a sentence.
    pub fn verdict(&self, subject: &str) -> String {
        // Rounded up, so that the claim stays true.
        let percent = (self.gap() * 1e6).ceil().max(1.0) / 1e4;
        match self {
            Self { optimal: true, .. } => format!("{subject} is optimal."),
            Self { lower_bound: Cost(0), .. } => format!("{subject} is not proven optimal, and the bound is 0."),
            Self { lower_bound, .. } => format!(
                "{subject} is proven to cost at most {percent}% more than the cheapest: none costs less than {lower_bound}."
            ),
        }
    }
}

/// A search, which its caller advances for as long as it likes. Its course does not depend on time or threads.
pub struct Search<'g> {
    graph: &'g Graph,
    root: usize,
    routing_cost: Cost,
    blocks: Vec<(Block, Branching)>,
    /// The blocks that are not done.
    open: Vec<usize>,
    work: u64,
}

impl<'g> Search<'g> {
    /// Starts from the sum of distances, which this computes. `tree` need reach only the terminals.
    pub fn new(graph: &'g Graph, tree: &Tree, memory: usize) -> Self {
        let start = |block: Block| {
            let search = Branching::new(&block);
            (block, search)
        };
        let mut blocks: Vec<_> = blocks::split(graph, tree).into_iter().map(start).collect();
        let mut open: Vec<usize> = (0..blocks.len()).filter(|&block| !blocks[block].1.is_done()).collect();
        // The small ones first, as each costs little and may close entirely.
        open.sort_by_key(|&block| blocks[block].1.least_memory());
        let mut needed = 0usize;
        open.retain(|&block| {
            let total = needed.saturating_add(blocks[block].1.least_memory());
            needed = if total <= memory { total } else { needed };
            total <= memory
        });
        for &block in &open {
            let search = &mut blocks[block].1;
            search.allow((search.least_memory() as u128 * memory as u128 / needed as u128) as usize);
        }
        Self { graph, root: tree.root(), routing_cost: tree.cost(graph), blocks, open, work: 0 }
    }

    /// Takes a few steps, and says whether more could improve the bound.
    pub fn advance(&mut self) -> bool {
        let promise = |&block: &usize| {
            let search = &self.blocks[block].1;
            (search.best_cost().0 - search.bound().0) as f64 / (search.work() + 1) as f64
        };
        let Some(&next) = self.open.iter().max_by(|a, b| promise(a).total_cmp(&promise(b))) else { return false };
        let (block, search) = &mut self.blocks[next];
        let before = search.work();
        search.advance(block);
        self.work += search.work() - before;
        if search.is_done() {
            self.open.retain(|&block| block != next);
        }
        self.is_open()
    }

    /// Whether more steps could improve the bound.
    pub fn is_open(&self) -> bool {
        !self.open.is_empty()
    }

    /// The effort so far. A core does some tens of millions a second.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// What is known now.
    pub fn proof(&self) -> Proof {
        let sum = |part: fn(&Branching) -> Cost| self.blocks.iter().map(|(_, search)| part(search)).sum();
        let lower_bound = sum(Branching::bound);
        let unpriced = self.blocks.iter().filter(|(_, search)| search.is_unpriced());
        Proof {
            routing_cost: self.routing_cost,
            lower_bound,
            optimal: lower_bound >= self.routing_cost,
            sum_of_distances: sum(Branching::sum_of_distances),
            best_cost: sum(Branching::best_cost),
            unpriced_nodes: unpriced.map(|(block, _)| block.nodes.len()).sum(),
        }
    }

    /// A tree that costs less than the given one, if the search has met any.
    pub fn cheaper_tree(&self) -> Option<Tree> {
        let links = self.blocks.iter().flat_map(|(block, search)| {
            search.best_links().iter().map(|&link| block.graph.links()[link].ends.map(|end| block.nodes[end]))
        });
        let tree = Tree::from_links(self.graph, self.root, &links.collect::<Vec<_>>()).ok()?;
        (tree.cost(self.graph) < self.routing_cost).then_some(tree)
    }
}
