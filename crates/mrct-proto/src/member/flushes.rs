//! Tells every bridge of the tree to flush its learned addresses, as STP's topology change does.
//!
//! The notice travels along the open links. They are a forest, so it reaches each bridge once and cannot circle.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::model::NodeId;

/// Where hosts have moved since the neighbours were last told.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Flushes {
    /// Hosts have moved to or from one of this bridge's unlisted ports.
    is_local: bool,
    /// Hosts have moved behind these neighbours.
    behind: BTreeSet<NodeId>,
    /// One of the causes is a mend by a backup.
    pub is_for_mend: bool,
}

impl Flushes {
    pub fn hosts_moved_here(&mut self) {
        self.is_local = true;
    }

    pub fn hosts_moved_behind(&mut self, peer: NodeId) {
        self.behind.insert(peer);
    }

    /// Whether this bridge must flush.
    pub fn is_due(&self) -> bool {
        self.is_local || !self.behind.is_empty()
    }

    /// Whether this neighbour must be told. It need not be if all the news has come from its own side.
    pub fn is_news_to(&self, peer: NodeId) -> bool {
        self.is_local || self.behind.iter().any(|&other| other != peer)
    }
}
