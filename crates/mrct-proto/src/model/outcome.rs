//! What a node knows at the end of a run.

use std::fmt;

use mrct_units::Cost;
use serde::{Deserialize, Serialize};

use super::ids::{NodeId, Round};

/// The agreed tree as one node sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcome {
    /// The same at every node.
    pub summary: Summary,
    /// The tree neighbour towards the root.
    pub parent: Option<NodeId>,
    /// The other tree neighbours, ascending.
    pub children: Vec<NodeId>,
    /// This node's share of the work.
    pub traffic: Traffic,
}

impl Outcome {
    /// The parent and the children.
    pub fn neighbours(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.parent.iter().chain(&self.children).copied()
    }

    /// The same tree with these bits of every id flipped.
    pub(crate) fn masked(&self, mask: u32) -> Self {
        let mut children: Vec<NodeId> = self.children.iter().map(|child| child.masked(mask)).collect();
        children.sort_unstable();
        let Summary { leader, root, .. } = self.summary;
        Self {
            summary: Summary { leader: leader.masked(mask), root: root.masked(mask), ..self.summary },
            parent: self.parent.map(|parent| parent.masked(mask)),
            children,
            traffic: self.traffic,
        }
    }
}

/// The facts on which all nodes agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// The lowest id.
    pub leader: NodeId,
    /// The root of the shortest-path tree that won, or from which the winner was refined.
    pub root: NodeId,
    /// Nodes in the network.
    pub nodes: u32,
    /// Links in the network.
    pub links: u64,
    /// Nodes with a demand.
    pub terminals: u32,
    /// The sum of their demands.
    pub demand: u32,
    /// Shortest-path trees grown.
    pub roots: u32,
    /// The tree's routing cost.
    pub cost: Cost,
    /// No tree costs less. Unknown when only a sample of the terminals were roots.
    pub lower_bound: Option<Cost>,
    /// Absent from the paper's tree.
    pub refined: Option<Refined>,
}

/// What refinement did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refined {
    /// The cost of the paper's tree.
    pub cost_before: Cost,
    /// Descents run.
    pub starts: u32,
    /// Batches in the longest descent.
    pub batches: u32,
    /// The budget left out a descent, or ended one that might have gained more.
    pub cut_short: bool,
}

/// The parts of a run, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    /// Find the leader and count the network.
    Elect,
    /// Draw the roots, in randomized mode.
    Sample,
    /// Grow a shortest-path tree from every root.
    Grow,
    /// Sum each tree's cost.
    Sum,
    /// Choose the cheapest.
    Agree,
    /// Improve it by swapping links.
    Refine,
}

impl Phase {
    /// Every phase, in order.
    pub const ALL: [Self; 6] = [Self::Elect, Self::Sample, Self::Grow, Self::Sum, Self::Agree, Self::Refine];
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["elect", "sample", "grow", "sum", "agree", "refine"][*self as usize])
    }
}

/// Messages and rounds, by phase in the order of [`Phase::ALL`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    /// Messages sent.
    pub messages: [u64; 6],
    /// The round in which the last of them arrived.
    pub last_arrival: [Round; 6],
    /// The longest of them, encoded.
    pub max_message_bytes: u32,
}

impl Traffic {
    /// Adds another node's share.
    pub fn merge(&mut self, other: &Self) {
        for phase in 0..Phase::ALL.len() {
            self.messages[phase] = self.messages[phase].saturating_add(other.messages[phase]);
            self.last_arrival[phase] = self.last_arrival[phase].max(other.last_arrival[phase]);
        }
        self.max_message_bytes = self.max_message_bytes.max(other.max_message_bytes);
    }

    /// Messages in all phases.
    pub fn total_messages(&self) -> u64 {
        self.messages.iter().fold(0, |sum, &count| sum.saturating_add(count))
    }

    /// The round in which the last message of all arrived.
    pub fn total_rounds(&self) -> u64 {
        self.end_of(Phase::ALL.len())
    }

    /// The rounds by which `phase` outlasts those before it. Phases overlap; these add up to the total.
    pub fn rounds_in(&self, phase: Phase) -> u64 {
        self.end_of(phase as usize + 1) - self.end_of(phase as usize)
    }

    fn end_of(&self, phases: usize) -> u64 {
        self.last_arrival[..phases].iter().max().map_or(0, |round| round.0)
    }
}
