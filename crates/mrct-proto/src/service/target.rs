//! The tree that the pointers are to be switched to.

use crate::model::{NodeId, moves::TreeVersion};

/// A node's place in the tree that was agreed last.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Target {
    pub tree: TreeVersion,
    pub parent: Option<NodeId>,
    /// The children are in ascending order.
    pub children: Vec<NodeId>,
    /// Whether the tree's root should begin the switch. It does not when it would rather wait for the refined tree.
    pub is_due: bool,
}

impl Target {
    /// Whether the link to `peer` is in the tree.
    pub fn has(&self, peer: NodeId) -> bool {
        self.parent == Some(peer) || self.children.binary_search(&peer).is_ok()
    }
}
