//! The result file: what `--json` prints and `verify` reads.

use mrct_units::{Cost, Weight};
use serde::{Deserialize, Serialize};

/// The version of the format. Fields may be added without changing it.
pub const FORMAT: u32 = 1;

/// An agreed tree. Nodes appear by the topology file's own ids.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunResult {
    /// See [`FORMAT`].
    pub format: u32,
    /// Nodes in the network.
    pub nodes: u32,
    /// Links in the network.
    pub links: u64,
    /// Nodes that are terminals.
    pub terminals: u32,
    /// The sum of their demands, where that is not their number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub demand: Option<u32>,
    /// Shortest-path trees grown.
    pub roots: u32,
    /// The node that coordinated.
    pub leader: String,
    /// The root of the shortest-path tree that won, or from which the winner was refined.
    pub root: String,
    /// The root's label.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root_label: Option<String>,
    /// The sum of tree distances over ordered pairs of terminals.
    pub routing_cost: Cost,
    /// The same sum over the graph's distances; null if only a sample of roots ran.
    pub lower_bound: Option<Cost>,
    /// The cost over the bound.
    #[serde(default)]
    pub ratio: Option<f64>,
    /// The cost over the number of pairs.
    #[serde(default)]
    pub mean_distance: Option<f64>,
    /// What refinement did; null without it.
    #[serde(default)]
    pub refinement: Option<Refinement>,
    /// The round in which the last message arrived.
    pub rounds: u64,
    /// Messages sent.
    pub messages: u64,
    /// The longest of them.
    pub max_message_bytes: u32,
    /// Rounds and messages by phase.
    #[serde(default)]
    pub phases: Vec<PhaseCount>,
    /// The link attribute that gave the weights, or `hops` or `geo`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<String>,
    /// Whether `tree` leaves out the links that carry no terminal traffic.
    #[serde(default)]
    pub pruned: Option<bool>,
    /// The links, each from parent to child.
    pub tree: Vec<TreeLink>,
}

impl RunResult {
    /// The table of the phases that sent anything, with its header and total.
    pub fn phase_cells(&self) -> Vec<Vec<String>> {
        let row =
            |name: &str, rounds: u64, messages: u64| vec![name.to_owned(), rounds.to_string(), messages.to_string()];
        let active = self.phases.iter().filter(|phase| phase.messages > 0);
        let mut rows = vec![["phase", "rounds", "messages"].map(String::from).into()];
        rows.extend(active.map(|phase| row(&phase.phase, phase.rounds, phase.messages)));
        rows.push(row("total", self.rounds, self.messages));
        rows
    }
}

/// What refinement did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refinement {
    /// The cost of the paper's tree.
    pub cost_before: Cost,
    /// Descents run.
    pub starts: u32,
    /// Batches in the longest.
    pub batches: u32,
    /// More effort might have found more.
    pub cut_short: bool,
}

/// One phase's share of a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PhaseCount {
    /// Its name.
    pub phase: String,
    /// The rounds by which it outlasted the phases before it.
    pub rounds: u64,
    /// Messages sent.
    pub messages: u64,
}

/// A link of the tree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TreeLink {
    /// The end nearer the root.
    pub source: String,
    /// The other end.
    pub target: String,
    /// Its weight.
    pub weight: Weight,
    /// The ordered terminal pairs whose path crosses it.
    #[serde(default)]
    pub load: Option<u64>,
    /// The source's label.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source_label: Option<String>,
    /// The target's label.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_label: Option<String>,
}

/// The mean distance between two different terminals, of which there are `demand` in all.
pub fn mean_distance(cost: Cost, demand: u32) -> f64 {
    let pairs = f64::from(demand) * (f64::from(demand) - 1.0);
    if pairs > 0.0 { cost.to_f64() / pairs } else { 0.0 }
}

/// How a node is shown to people.
pub fn named(id: &str, label: Option<&str>) -> String {
    label.map_or_else(|| id.to_owned(), |label| format!("{id} ({label})"))
}
