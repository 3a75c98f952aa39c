//! Release 1's way to move traffic to a new tree, without a loop and without disturbing the links that stay.
//!
//! A node that learns the new tree closes its other links. It tells a tree neighbour `Ready` once
//! all its other tree neighbours have told it so, which means that its whole side has closed them.
//! With `Ready` from every side it opens the tree's links: no link outside the tree is open any more.

use std::collections::BTreeSet;

use crate::model::NodeId;

/// The handover to one tree.
#[derive(Debug, Default)]
pub(crate) struct Handover {
    heard: BTreeSet<NodeId>,
    told: BTreeSet<NodeId>,
    pub complete: bool,
}

impl Handover {
    /// Returns false for a repetition.
    pub fn handle_ready(&mut self, peer: NodeId) -> bool {
        self.heard.insert(peer)
    }

    /// Updates `open` and returns the neighbours to tell, which must happen only after it took effect.
    pub fn advance(&mut self, neighbours: BTreeSet<NodeId>, open: &mut BTreeSet<NodeId>) -> Vec<NodeId> {
        open.retain(|peer| neighbours.contains(peer));
        let silent: Vec<NodeId> = neighbours.difference(&self.heard).copied().collect();
        let mut to_tell = match silent.len() {
            0 => {
                self.complete = true;
                open.extend(&neighbours);
                neighbours.into_iter().collect()
            }
            1 => silent,
            _ => Vec::new(),
        };
        to_tell.retain(|&peer| self.told.insert(peer));
        to_tell
    }
}
