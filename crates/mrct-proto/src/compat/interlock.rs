//! Keeps the pointers and release 1's handover from opening links at the same time.
//!
//! A node of release 1 has no pointers, so a mend could close a cycle through it. A node that learns a tree agreed with
//! such a node therefore stops following its pointers, and opens links only by handover. The pointers carry on in the
//! background. When the node learns a tree agreed without one, it follows them again.
//!
//! Nodes learn a tree at different times. So a node that follows its pointers opens a link only when the far end has
//! said that it follows its own too. Otherwise some links of the handed-over tree and some of the pointers' tree
//! could be open together, and form a cycle.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::NodeId;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Interlock {
    follows_pointers: bool,
    /// For each neighbour that has pointers, whether it has said that its ports follow them.
    neighbours: BTreeMap<NodeId, bool>,
}

impl Interlock {
    /// A node starts with every link closed, so it can safely follow its pointers.
    pub fn new() -> Self {
        Self { follows_pointers: true, neighbours: BTreeMap::new() }
    }

    pub fn follows_pointers(&self) -> bool {
        self.follows_pointers
    }

    pub fn set_own(&mut self, follows_pointers: bool) {
        self.follows_pointers = follows_pointers;
    }

    /// Returns whether the neighbour is new.
    pub fn add_neighbour(&mut self, peer: NodeId) -> bool {
        let is_new = !self.neighbours.contains_key(&peer);
        if is_new {
            self.neighbours.insert(peer, false);
        }
        is_new
    }

    pub fn remove_neighbour(&mut self, peer: NodeId) {
        self.neighbours.remove(&peer);
    }

    pub fn set_neighbour(&mut self, peer: NodeId, follows_pointers: bool) {
        if let Some(follows) = self.neighbours.get_mut(&peer) {
            *follows = follows_pointers;
        }
    }

    pub fn neighbours(&self) -> impl Iterator<Item = NodeId> {
        self.neighbours.keys().copied()
    }

    /// Whether the pointers may open the link to this neighbour.
    pub fn may_open(&self, peer: NodeId) -> bool {
        self.neighbours.get(&peer) == Some(&true)
    }
}
