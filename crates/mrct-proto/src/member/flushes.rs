//! Tells every bridge of the tree to flush its learned addresses, as STP's topology change does.
//!
//! The notice travels along the open links. They are a forest, so it reaches each bridge once and cannot circle.

use std::collections::BTreeSet;

use crate::{model::NodeId, service::Effects};

/// Where hosts have moved since the neighbours were last told.
#[derive(Debug, Default)]
pub(crate) struct Flushes {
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

    /// A neighbour on an open link says that hosts have moved behind it.
    pub fn handle_notice(&mut self, peer: NodeId, is_for_mend: bool) {
        self.behind.insert(peer);
        self.is_for_mend |= is_for_mend;
    }

    /// Takes what the tree's own mends and switches have led to.
    pub fn handle_effects(&mut self, effects: &Effects) {
        self.behind.extend(&effects.hosts_moved_behind);
        self.is_local |= effects.has_used_backup;
        self.is_for_mend |= effects.has_used_backup;
    }

    pub fn is_empty(&self) -> bool {
        !self.is_local && self.behind.is_empty()
    }

    /// A neighbour need not be told if all the news has come from its own side.
    pub fn is_news_to(&self, peer: NodeId) -> bool {
        self.is_local || self.behind.iter().any(|&other| other != peer)
    }
}
