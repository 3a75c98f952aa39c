//! Tells every bridge of the tree to flush its learned addresses, as STP's topology change does.
//!
//! The notice travels along the open links. They are a forest, so it reaches each bridge once and cannot circle.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::instance::TreeInstance;
use crate::{model::NodeId, service::Effects};

/// Where hosts have moved since the neighbours were last told.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Flushes {
    /// Hosts have moved to or from one of this bridge's unlisted ports.
    is_local: bool,
    /// Hosts have moved behind these neighbours.
    behind: BTreeSet<NodeId>,
    /// One of the causes is a mend by a backup.
    is_for_mend: bool,
}

impl Flushes {
    pub fn hosts_moved_here(&mut self) {
        self.is_local = true;
    }

    /// A neighbour says that hosts have moved behind it.
    pub fn handle_notice(&mut self, tree: &TreeInstance, peer: NodeId, is_for_mend: bool) {
        if tree.open_links().contains(&peer) {
            self.behind.insert(peer);
            self.is_for_mend |= is_for_mend;
        }
    }

    /// Takes what the tree's own mends and switches have led to.
    pub fn handle_effects(&mut self, effects: &Effects) {
        self.behind.extend(&effects.hosts_moved_behind);
        self.is_local |= effects.has_used_backup;
        self.is_for_mend |= effects.has_used_backup;
    }

    /// If this bridge must flush, returns the neighbours that must be told, and whether a mend by a backup is among the causes.
    /// A neighbour need not be told if all the news has come from its own side.
    pub fn take(&mut self, tree: &mut TreeInstance) -> Option<(Vec<NodeId>, bool)> {
        let Self { is_local, behind, is_for_mend } = std::mem::take(self);
        if !is_local && behind.is_empty() {
            return None;
        }
        if is_for_mend {
            tree.handle_mend();
        }
        let is_news_to = |&peer: &NodeId| is_local || behind.iter().any(|&other| other != peer);
        Some((tree.open_links().iter().copied().filter(is_news_to).collect(), is_for_mend))
    }
}
