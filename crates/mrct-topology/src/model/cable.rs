//! One of the cables that a link stands for.

use mrct_units::Weight;

/// One cable between two nodes of a graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cable {
    /// The two nodes' numbers, the lower first.
    pub ends: [usize; 2],
    /// Its own weight.
    pub weight: Weight,
    /// The port at each end, if the file names both.
    pub ports: Option<[String; 2]>,
}
