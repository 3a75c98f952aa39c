//! How a simulation fails.

use mrct_proto::{NodeId, Violation};

/// Why a simulation gave no tree.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SimulationError {
    /// The vertices do not describe one network.
    #[error("node {0} is out of order, or has a link that its far end does not list alike")]
    Inconsistent(NodeId),
    /// A node refused a message.
    #[error("node {0} {1}")]
    Violation(NodeId, Violation),
    /// Nothing was left to do, yet this node had no tree.
    #[error("node {0} never finished")]
    Stalled(NodeId),
}
