//! Our tree beside the usual alternatives.

use mrct_topology::Graph;
use mrct_units::{Cost, Weight};
use rayon::prelude::*;
use serde::Serialize;

use crate::{ShortestPaths, Tree, minimum_spanning_tree, optimal_tree, proof::Proof, result::mean_distance};

/// Beyond this many steps, trying every root gives way to an even sample of roots.
const ROOT_WORK: usize = 400_000_000;
/// Beyond this many steps, the mean over roots leaves out the worst distance and stretch.
const STRETCH_WORK: usize = 1_000_000_000;

/// A table of trees.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    /// The version of the format.
    pub format: u32,
    /// No tree costs less.
    pub lower_bound: Cost,
    /// How many nodes were tried as a bridge network's root.
    pub roots_tried: usize,
    /// Nodes in the network.
    pub nodes: usize,
    /// The root to give the lowest priority, for a network that stays on RSTP.
    pub best_rstp_root: String,
    /// Ours first, then 802.1D's with the lowest id as root.
    pub trees: Vec<Row>,
}

/// One tree, or the mean of many.
#[derive(Clone, Debug, Serialize)]
pub struct Row {
    /// A fixed key, such as `mrct`, `stp` or `mst`.
    pub tree: &'static str,
    /// The same for people.
    pub description: String,
    /// The root's id, where the tree depends on one.
    pub root: Option<String>,
    /// Its label.
    pub root_label: Option<String>,
    /// The sum of distances over ordered pairs of terminals.
    pub routing_cost: Cost,
    /// That over the lower bound.
    pub ratio: f64,
    /// That over the number of pairs.
    pub mean_distance: f64,
    /// The longest path between two terminals.
    pub worst_distance: Option<Weight>,
    /// The greatest ratio of tree distance to graph distance, over pairs that are apart in the graph.
    pub worst_stretch: Option<f64>,
}

/// A tree's worst distance and worst stretch.
type Worst = (Weight, f64);

/// One pass of shortest paths from every terminal gives the bound and each tree's extremes.
fn measure(graph: &Graph, trees: &[&Tree]) -> (Cost, Vec<Worst>) {
    let terminals: Vec<usize> = graph.terminals().collect();
    let worse = |a: Worst, b: Worst| (a.0.max(b.0), a.1.max(b.1));
    let from = |&source: &usize| {
        let shortest = ShortestPaths::new(graph, source);
        let extremes = |tree: &&Tree| {
            let along = tree.distances_from(source);
            let pair = |&to: &usize| {
                (
                    along[to],
                    if shortest.distances[to].0 > 0 {
                        along[to].0 as f64 / shortest.distances[to].0 as f64
                    } else {
                        1.0
                    },
                )
            };
            terminals.iter().map(pair).fold((Weight(0), 1.0), worse)
        };
        (shortest.share_of_bound(graph), trees.iter().map(extremes).collect::<Vec<_>>())
    };
    let merge = |a: (Cost, Vec<Worst>), b: (Cost, Vec<Worst>)| {
        (a.0 + b.0, a.1.into_iter().zip(b.1).map(|(a, b)| worse(a, b)).collect())
    };
    terminals.par_iter().map(from).reduce(|| (Cost(0), vec![(Weight(0), 1.0); trees.len()]), merge)
}

impl Comparison {
    /// Computes the alternatives to `ours`.
    pub fn new(graph: &Graph, ours: &Tree) -> Self {
        let nodes = graph.nodes.len();
        let stride = (nodes * (nodes + graph.links().len())).div_ceil(ROOT_WORK);
        let roots: Vec<usize> = (0..nodes).step_by(stride).collect();
        let bridged = |root| ShortestPaths::as_bridges_do(graph, root);
        let survey: Vec<(Cost, Cost)> = roots
            .par_iter()
            .map(|&root| bridged(root))
            .map(|paths| (paths.tree.cost(graph), paths.remoteness(graph)))
            .collect();
        let least = |key: fn(&(Cost, Cost)) -> Cost| {
            survey.iter().map(key).zip(roots.iter().copied()).min().map_or(0, |(_, root)| root)
        };
        let best_root = least(|root| root.0);
        let median = least(|root| root.1);

        let mut named = vec![
            ("mrct", "mrct", ours.clone(), false),
            ("stp", "802.1D, lowest id as root", bridged(0).tree, true),
            ("stp-best-root", "802.1D, best root", bridged(best_root).tree, true),
            ("median", "shortest paths from the median", ShortestPaths::new(graph, median).tree, true),
            ("mst", "minimum spanning tree", minimum_spanning_tree(graph), false),
        ];
        named.extend(optimal_tree(graph).map(|tree| ("optimum", "exact optimum", tree, false)));
        let is_affordable = roots.len() * nodes * graph.terminals().count() <= STRETCH_WORK
            && roots.len() * nodes <= STRETCH_WORK / 100;
        let all_bridged: Vec<Tree> =
            roots.par_iter().filter(|_| is_affordable).map(|&root| bridged(root).tree).collect();
        let (lower_bound, worst) =
            measure(graph, &named.iter().map(|entry| &entry.2).chain(&all_bridged).collect::<Vec<_>>());

        let row = |tree, description: String, root: Option<usize>, routing_cost: Cost, worst: Option<Worst>| Row {
            tree,
            description,
            root: root.map(|root| graph.nodes[root].id.clone()),
            root_label: root.and_then(|root| graph.nodes[root].label.clone()),
            routing_cost,
            ratio: routing_cost.ratio_to(lower_bound),
            mean_distance: mean_distance(routing_cost, graph.total_demand()),
            worst_distance: worst.map(|worst| worst.0),
            worst_stretch: worst.map(|worst| worst.1),
        };
        let mut trees: Vec<Row> = (named.iter().zip(&worst))
            .map(|((key, description, tree, is_rooted), &worst)| {
                row(*key, (*description).to_owned(), is_rooted.then(|| tree.root()), tree.cost(graph), Some(worst))
            })
            .collect();
        let mean_worst = is_affordable.then(|| {
            let of_roots = &worst[named.len()..];
            let distance = mean(of_roots.iter().map(|worst| worst.0.0.into()), roots.len());
            (Weight(distance as u64), of_roots.iter().map(|worst| worst.1).sum::<f64>() / roots.len() as f64)
        });
        let description = if stride == 1 {
            "802.1D, mean over all roots".to_owned()
        } else {
            format!("802.1D, mean over {} roots", roots.len())
        };
        trees.insert(
            2,
            row("stp-mean", description, None, Cost(mean(survey.iter().map(|root| root.0.0), roots.len())), mean_worst),
        );
        Self {
            format: 1,
            lower_bound,
            roots_tried: roots.len(),
            nodes,
            best_rstp_root: graph.nodes[best_root].id.clone(),
            trees,
        }
    }

    /// The table as text, its header first.
    pub fn cells(&self) -> Vec<Vec<String>> {
        let header = ["tree", "root", "routing cost", "x bound", "mean distance", "worst distance", "worst stretch"]
            .map(String::from)
            .into();
        let optional = |value: Option<f64>| value.map_or("-".to_owned(), |value| format!("{value:.2}"));
        let cells = |row: &Row| {
            let cost = if row.tree == "stp-mean" {
                format!("{:.2}", row.routing_cost.to_f64())
            } else {
                row.routing_cost.to_string()
            };
            let figures = [
                format!("{:.3}", row.ratio),
                format!("{:.2}", row.mean_distance),
                optional(row.worst_distance.map(Weight::to_f64)),
                optional(row.worst_stretch),
            ];
            [row.description.clone(), row.root_name(), cost].into_iter().chain(figures).collect()
        };
        std::iter::once(header).chain(self.trees.iter().map(cells)).collect()
    }

    /// What the table means, in sentences.
    pub(crate) fn findings(&self) -> Vec<String> {
        let (Some(ours), Some(stp), Some(best)) = (self.row("mrct"), self.row("stp"), self.row("stp-best-root")) else {
            return Vec::new();
        };
        let versus = |row: &Row| match 100.0 * (row.routing_cost.ratio_to(ours.routing_cost) - 1.0) {
            0.0 => "the same as mrct's".to_owned(),
            excess => format!("{:.1}% {} than mrct's", excess.abs(), if excess > 0.0 { "more" } else { "less" }),
        };
        let among =
            if self.roots_tried < self.nodes { format!(" of the {} tried", self.roots_tried) } else { String::new() };
        let mut findings = vec![
            format!("With the lowest id as root, 802.1D's tree costs {}.", versus(stp)),
            format!(
                "If you must stay on RSTP, the best root{among} is {}: its tree costs {}.",
                best.root_name(),
                versus(best)
            ),
            format!("No tree costs less than the lower bound, {}.", self.lower_bound),
        ];
        if self.is_ours_the_optimum() {
            findings.push("mrct's tree is optimal.".to_owned());
        }
        findings
    }

    /// Likewise, with what a search for a better bound has shown.
    pub fn findings_with(&self, proof: &Proof) -> Vec<String> {
        let mut findings = self.findings();
        if !self.is_ours_the_optimum() {
            findings.push(proof.verdict("mrct's tree"));
        }
        findings
    }

    fn row(&self, tree: &str) -> Option<&Row> {
        self.trees.iter().find(|row| row.tree == tree)
    }

    /// Whether the table has the exact optimum, and our tree costs the same.
    fn is_ours_the_optimum(&self) -> bool {
        match (self.row("mrct"), self.row("optimum")) {
            (Some(ours), Some(optimum)) => ours.routing_cost == optimum.routing_cost,
            _ => false,
        }
    }
}

impl Row {
    fn root_name(&self) -> String {
        self.root.as_ref().map_or(String::new(), |id| crate::result::named(id, self.root_label.as_deref()))
    }
}

/// Exact but for the last digit, and safe from overflow.
fn mean(values: impl Iterator<Item = u128>, count: usize) -> u128 {
    let count = count as u128;
    let (whole, left) = values.fold((0, 0), |(whole, left), value| (whole + value / count, left + value % count));
    whole + left / count
}
