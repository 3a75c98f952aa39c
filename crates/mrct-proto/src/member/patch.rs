//! Mends the served tree with one spare link, long before a new tree can be agreed.
//!
//! A node that loses the link to its parent tells its subtree, whose nodes ask across their spare
//! links. A request climbs the old tree, so one from inside the subtree dies at the break. The root
//! grants the first and no other. So at most one link is ever added to a tree, and its cycle runs
//! over a link that is closed: no loop can form, however many links fail at once.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Epoch, Frame, Link, NodeId, Outcome, PatchStep, Stage, TreeId};

/// Lives from a tree's coming into service until the node learns of the next.
#[derive(Debug)]
pub(crate) struct Patch {
    tree: TreeId,
    parent: Option<NodeId>,
    children: Vec<NodeId>,
    orphaned: bool,
    /// The first who asked, and the only one who may be answered.
    asker: Option<NodeId>,
    granted: bool,
    pub done: bool,
    pub outbox: Vec<(NodeId, Frame)>,
}

impl Patch {
    pub fn new(epoch: Epoch, stage: Stage, tree: &Outcome) -> Self {
        Self {
            tree: TreeId(epoch, stage, tree.summary.leader),
            parent: tree.parent,
            children: tree.children.clone(),
            orphaned: false,
            asker: None,
            granted: false,
            done: false,
            outbox: Vec::new(),
        }
    }

    fn send(&mut self, peer: NodeId, step: PatchStep) {
        self.outbox.push((peer, Frame::Patch(self.tree, step)));
    }

    fn is_spare(&self, peer: NodeId) -> bool {
        self.parent != Some(peer) && self.children.binary_search(&peer).is_err()
    }

    /// The way through `peer` is broken, which matters if that is the parent.
    pub fn handle_loss(&mut self, peer: NodeId, links: &BTreeMap<NodeId, Link>) {
        if self.parent == Some(peer) && !std::mem::replace(&mut self.orphaned, true) {
            for &other in links.keys().filter(|&&other| other != peer) {
                self.send(other, if self.is_spare(other) { PatchStep::Ask } else { PatchStep::Orphaned });
            }
        }
    }

    pub fn handle(
        &mut self,
        peer: NodeId,
        tree: TreeId,
        step: PatchStep,
        links: &BTreeMap<NodeId, Link>,
        open: &mut BTreeSet<NodeId>,
    ) {
        match step {
            _ if tree != self.tree => {}
            PatchStep::Orphaned => self.handle_loss(peer, links),
            PatchStep::Ask if !self.orphaned && self.asker.is_none() && self.parent != Some(peer) => {
                self.asker = Some(peer);
                match self.parent {
                    Some(parent) if open.contains(&parent) => self.send(parent, PatchStep::Ask),
                    Some(_) => {}
                    None => self.grant(links, open),
                }
            }
            PatchStep::Grant if self.parent == Some(peer) => self.grant(links, open),
            PatchStep::Grant if self.orphaned && self.is_spare(peer) && !self.done => {
                open.insert(peer);
                self.finish(None, open);
            }
            PatchStep::Done if !self.done => self.finish(Some(peer), open),
            PatchStep::Ask | PatchStep::Grant | PatchStep::Done => {}
        }
    }

    fn grant(&mut self, links: &BTreeMap<NodeId, Link>, open: &mut BTreeSet<NodeId>) {
        let Some(asker) = self.asker.filter(|asker| !self.granted && links.contains_key(asker)) else { return };
        self.granted = true;
        if self.is_spare(asker) {
            open.insert(asker);
        }
        self.send(asker, PatchStep::Grant);
    }

    fn finish(&mut self, heard_from: Option<NodeId>, open: &BTreeSet<NodeId>) {
        self.done = true;
        open.iter().filter(|&&peer| Some(peer) != heard_from).for_each(|&peer| self.send(peer, PatchStep::Done));
    }
}
