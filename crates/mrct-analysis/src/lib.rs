//! Central computations on a whole graph: checks, baselines and pictures.
//!
//! Nothing here depends on the protocol's crates, so it can check what the nodes agree on.

mod baselines;
mod comparison;
pub mod export;
mod paths;
pub mod proof;
pub mod report;
pub mod result;
mod tree;
mod verify;
mod vlans;

pub use baselines::{minimum_spanning_tree, optimal_tree};
pub use comparison::{Comparison, Row};
pub use paths::{ShortestPaths, best_shortest_path_tree, lower_bound};
pub use tree::Tree;
pub use verify::verify;
pub use vlans::VlanGain;
