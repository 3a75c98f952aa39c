//! The tree in service as parent pointers, which mend it and switch it to the next tree without a loop.
//!
//! A link is open at both ends only when it is some node's pointer to its parent. A node's rank never falls and is
//! never above its parent's. So a neighbour that has told us of a rank above ours is not below us in the tree, however
//! old that news is, and pointing at it closes no cycle.
//!
//! - **Backup.** A node that loses its parent becomes the root of the fragment that was cut off. If it knows of a spare link
//!   below it that leads to a greater standing, it hands the root role down to that link, which opens.
//! - **Mend.** Otherwise it gives that fragment a greater id.
//!   A node that hears a greater id across a spare link asks for the root role of its own
//!   fragment. The role is handed down to it, which moves no traffic, and it then points across the spare link.
//! - **Switch.** The root of the new tree asks for the root role, and then raises its rank. That rank travels down the
//!   new tree. Each node closes the link to its old parent and opens the link to its new one in a single step. The
//!   nodes that have not moved yet still reach the root by their old pointers, so there is a spanning tree throughout.

use std::{collections::BTreeMap, mem};

use super::{
    adjacency::{Adjacency, Role},
    backups::Span,
    target::Target,
};
use crate::model::{
    Epoch, NodeId, Stage,
    moves::{FragmentId, Move, Rank, RootRequest, Standing, Switch, TreeVersion},
};

mod record;

/// What the bridge and the neighbours must be told.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Effects {
    pub moves: Vec<(NodeId, Move)>,
    /// This bridge must flush its learned addresses, because some may now point the wrong way.
    pub must_flush: bool,
    /// Hosts have appeared behind these neighbours, so every bridge on our side of them must flush.
    pub hosts_moved_behind: Vec<NodeId>,
    /// This node has attached its fragment by a backup. No new id tells the others of that, so a notice must.
    pub has_used_backup: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pointers {
    /// This node and its incarnation, which go into every fragment id that it makes.
    origin: (NodeId, u64),
    rank: Rank,
    /// It is empty until the switch that gave us our rank has placed us.
    span: Span,
    /// The best backup that we have reported to the present parent.
    reported_backup: Option<Standing>,
    /// We have handed the root role of a cut-off fragment down to the present parent.
    has_passed_on_cut: bool,
    /// `None` while this node is the root of its fragment.
    parent: Option<NodeId>,
    neighbours: BTreeMap<NodeId, Adjacency>,
    /// The greatest request for the root role that we have sent to the present parent.
    requested: Option<RootRequest>,
    target: Option<Target>,
    /// The switch to the target has reached this node, so it may make offers to its children in that tree.
    has_switched: bool,
    /// Hosts below this node have moved, and the parent has not been told yet.
    must_flush_to_root: bool,
    effects: Effects,
    #[cfg(test)]
    pub(super) waived: Option<Rule>,
}

/// A rule that the model check can waive, to show that there is a loop without it.
#[cfg(test)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Rule {
    /// Only the root of a fragment attaches it to another.
    OnlyTheRootAttaches,
    /// A move is ignored if it has crossed a change of pointer on the same link.
    CrossedMovesAreIgnored,
    /// A backup leads to a greater standing than that of the node which has lost its parent.
    BackupsLeadUpwards,
}

/// Whether the model check has waived a rule. Outside the tests it is the constant `false`.
macro_rules! is_waived {
    ($pointers:expr, $rule:ident) => {{
        #[cfg(test)]
        let is_waived = $pointers.waived == Some(Rule::$rule);
        #[cfg(not(test))]
        let is_waived = false;
        is_waived
    }};
}

impl Pointers {
    /// The node starts as a fragment of its own. Its id is below that of any fragment that has been mended, so a node
    /// that restarts attaches to the network, and not the network to it.
    pub fn new(id: NodeId, incarnation: u64) -> Self {
        let origin = (id, incarnation);
        Self {
            origin,
            rank: Rank { fragment: FragmentId { epoch: Epoch(0), serial: 0, origin }, switch: None },
            span: Span::default(),
            reported_backup: None,
            has_passed_on_cut: false,
            parent: None,
            neighbours: BTreeMap::new(),
            requested: None,
            target: None,
            has_switched: false,
            must_flush_to_root: false,
            effects: Effects::default(),
            #[cfg(test)]
            waived: None,
        }
    }

    /// Starts the node with the id that every node has which runs only once. No mend joins fragments of one id, so the only
    /// pointers among such nodes are those of their switches.
    pub fn share_first_fragment(&mut self) {
        self.rank.fragment.origin = (NodeId(0), 0);
    }

    pub fn rank(&self) -> Rank {
        self.rank
    }

    fn standing(&self) -> Standing {
        Standing { rank: self.rank, precedence: self.span.precedence }
    }

    /// A precedence holds only under the rank that it came with.
    fn raise_rank(&mut self, rank: Rank) {
        if rank > self.rank {
            self.rank = rank;
            self.span = Span::default();
        }
    }

    pub fn parent(&self) -> Option<NodeId> {
        self.parent
    }

    /// The neighbours to which this end of the link is open, in ascending order.
    pub fn open(&self) -> impl Iterator<Item = NodeId> {
        self.neighbours.iter().filter(|(_, neighbour)| neighbour.role != Role::Spare).map(|(&peer, _)| peer)
    }

    pub fn has_open(&self, peer: NodeId) -> bool {
        self.neighbours.get(&peer).is_some_and(|neighbour| neighbour.role != Role::Spare)
    }

    /// What has come of the calls so far. The ports must match [`Self::open`] before the moves are sent.
    pub fn take_effects(&mut self) -> Effects {
        mem::take(&mut self.effects)
    }

    pub fn target(&self) -> Option<&Target> {
        self.target.as_ref()
    }

    /// A new epoch has begun, so the tree that was agreed last is no longer the one to switch to.
    pub fn forget_target(&mut self) {
        self.target = None;
        self.has_switched = false;
    }

    /// Each target must have a greater version than the last.
    pub fn switch_to(&mut self, target: Target) {
        self.target = Some(target);
        self.has_switched = false;
        self.advance();
    }

    /// Whether the switch is over at this node: it has exactly the target's links, and no offer is unanswered.
    pub fn is_on_target(&self) -> bool {
        let Some(target) = &self.target else { return false };
        let fits = |(&peer, neighbour): (&NodeId, &Adjacency)| match neighbour.role {
            Role::Parent | Role::Child => target.has(peer),
            Role::Spare => !target.has(peer),
            Role::Invited => false,
        };
        self.has_switched && self.neighbours.iter().all(fits)
    }

    /// Whether the switch is over here, and every child has had its offer, so that no neighbour needs more of this node.
    pub fn has_passed_switch_on(&self) -> bool {
        let has_offer = |neighbour: &Adjacency| neighbour.role != Role::Child || neighbour.our_offer == Some(self.rank);
        self.is_on_target() && self.neighbours.values().all(has_offer)
    }

    /// A link has come up, or its weight or its health has changed.
    pub fn handle_link_up(&mut self, peer: NodeId, is_degraded: bool) {
        self.neighbours.entry(peer).or_default().is_degraded = is_degraded;
        self.announce_fragment();
    }

    /// A link has gone down, and that has begun `epoch`.
    pub fn handle_link_down(&mut self, peer: NodeId, epoch: Epoch) {
        let Some(neighbour) = self.neighbours.remove(&peer) else { return };
        // These moves were meant for the connection that has ended, and must not go out on the next one.
        self.effects.moves.retain(|&(to, _)| to != peer);
        if self.parent == Some(peer) {
            self.set_parent(None);
            self.mend(epoch);
        } else if neighbour.role.is_below() {
            // News that hosts have left its subtree may be lost with the link, and we cannot count on a mend to flush us.
            self.flush_to_root();
        }
        self.advance();
    }

    /// We are the root of a fragment that has been cut off, and that has the same id as the rest. Two fragments of one id
    /// would never join, so we must attach it, have a child do so, or give it another id.
    fn mend(&mut self, epoch: Epoch) {
        let Some((peer, role)) = self.nearest_backup() else {
            return self.take_fragment_id(self.new_fragment_id(epoch));
        };
        if role == Role::Spare {
            self.point_at(peer, false);
            self.effects.has_used_backup = true;
            // The new parent tells us of each id only once, and may have done so while the link was spare.
            if let Some(fragment) = self.neighbours[&peer].greater_fragment {
                self.take_fragment_id(fragment);
            }
        } else {
            let seen = self.hand_root_to(peer);
            self.has_passed_on_cut = true;
            self.send(peer, Move::UseBackup { standing: self.standing(), seen });
        }
    }

    /// A spare link of our own comes before one below a child. Among either, the greatest standing is the least likely to
    /// have been cut off too.
    fn nearest_backup(&self) -> Option<(NodeId, Role)> {
        let mut best = None;
        for (&peer, neighbour) in &self.neighbours {
            if let Some(backup) = neighbour.backup()
                && (backup > self.standing() || is_waived!(self, BackupsLeadUpwards))
                && backup.rank.fragment == self.rank.fragment
            {
                best = best.max(Some((neighbour.role == Role::Spare, backup, peer)));
            }
        }
        best.map(|(.., peer)| (peer, self.neighbours[&peer].role))
    }

    /// An id that is greater than our present one. It is of `epoch` unless the present one is of a later epoch.
    fn new_fragment_id(&self, epoch: Epoch) -> FragmentId {
        let present = self.rank.fragment;
        if epoch > present.epoch {
            return FragmentId { epoch, serial: 0, origin: self.origin };
        }
        match present.serial.checked_add(1) {
            Some(serial) => FragmentId { epoch: present.epoch, serial, origin: self.origin },
            // Only a neighbour that lies can use the serial numbers up.
            None => FragmentId { epoch: Epoch(present.epoch.0.saturating_add(1)), serial: 0, origin: self.origin },
        }
    }

    fn send(&mut self, peer: NodeId, message: Move) {
        self.effects.moves.push((peer, message));
    }

    fn set_parent(&mut self, parent: Option<NodeId>) {
        self.parent = parent;
        self.requested = None;
        self.reported_backup = None;
        self.has_passed_on_cut = false;
        self.has_switched = false;
    }

    /// Raises our rank to this fragment id, if that is greater. A new id means that the tree has been cut or joined
    /// somewhere, so any learned address may be wrong.
    fn take_fragment_id(&mut self, fragment: FragmentId) {
        if fragment <= self.rank.fragment {
            return;
        }
        self.raise_rank(Rank { fragment, switch: None });
        self.has_switched = false;
        self.effects.must_flush = true;
        for neighbour in self.neighbours.values_mut() {
            neighbour.follow_rank(self.rank);
        }
    }

    /// Whether a move would change nothing, now or at any later time.
    pub fn is_outdated(&self, message: &Move) -> bool {
        match *message {
            Move::Fragment(fragment) => fragment <= self.rank.fragment,
            Move::RequestRoot(request) => !request.can_raise(self.rank),
            Move::Ask { fragment, .. } => fragment < self.rank.fragment,
            Move::Place { standing, .. } | Move::Standing(standing) | Move::Backup(standing) => {
                standing.rank < self.rank
            }
            _ => false,
        }
    }

    /// Takes a neighbour's move. [`Self::advance`] must follow.
    pub fn handle_move(&mut self, peer: NodeId, message: Move) {
        if self.is_outdated(&message) {
            return;
        }
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let our_changes = neighbour.our_changes;
        let takes_crossed_moves = is_waived!(self, CrossedMovesAreIgnored);
        let is_current = |seen: u32| seen == our_changes || takes_crossed_moves;
        match message {
            Move::Fragment(fragment) => {
                neighbour.greater_fragment = Some(fragment);
                if neighbour.role == Role::Parent {
                    self.take_fragment_id(fragment);
                }
            }
            Move::RequestRoot(request) => {
                if neighbour.role == Role::Child {
                    neighbour.request = neighbour.request.max(Some(request));
                }
            }
            Move::GrantRoot { rank, seen } => {
                neighbour.count_their_change();
                if neighbour.role == Role::Parent && is_current(seen) {
                    neighbour.role = Role::Child;
                    self.become_root(rank);
                }
            }
            Move::Join { is_mend } => {
                // An honest parent never joins its own child. Believing it would make each the other's parent.
                if neighbour.role != Role::Parent {
                    neighbour.count_their_change();
                    neighbour.role = Role::Child;
                    self.flush_for_new_child(peer, is_mend);
                }
            }
            Move::Leave => {
                neighbour.count_their_change();
                neighbour.role = Role::Spare;
                neighbour.request = None;
                // We sent this child the root role while its Leave was on the way. It will ignore that message, so we
                // are still the root.
                if self.parent == Some(peer) {
                    let is_cut_off = self.has_passed_on_cut;
                    self.set_parent(None);
                    if is_cut_off {
                        self.mend(self.rank.epoch());
                    }
                }
                self.flush_to_root();
            }
            Move::Ask { fragment, tree, seen } => {
                if is_current(seen) {
                    neighbour.their_ask = Some((fragment, tree));
                    neighbour.our_offer = None;
                }
            }
            Move::Offer(rank) => self.handle_offer(peer, rank),
            Move::Decline => {
                if neighbour.role == Role::Invited {
                    neighbour.role = Role::Spare;
                }
            }
            Move::FlushToRoot => {
                if neighbour.role == Role::Parent {
                    // We gave this child the root role while its message was on the way. The bridges that it was
                    // meant for now lie below us, and we do not know in which direction, so all of them must flush.
                    self.effects.hosts_moved_behind.push(peer);
                } else {
                    self.flush_to_root();
                }
            }
            Move::Place { standing, floor } => {
                if neighbour.role == Role::Parent && standing.rank == self.rank && standing > self.standing() {
                    self.span = Span { precedence: standing.precedence, floor };
                }
            }
            Move::Standing(standing) => neighbour.backups.standing = Some(standing),
            Move::Backup(standing) => neighbour.backups.below = Some(standing),
            Move::UseBackup { standing, seen } => {
                neighbour.count_their_change();
                if neighbour.role == Role::Parent && is_current(seen) {
                    neighbour.role = Role::Child;
                    self.become_root(standing.rank);
                    if standing > self.standing() {
                        self.span = Span { precedence: standing.precedence, floor: standing.precedence };
                    }
                    self.mend(self.rank.epoch());
                }
            }
        }
    }

    /// The former root is our child now, so our rank must be at least its rank.
    fn become_root(&mut self, former_roots: Rank) {
        self.set_parent(None);
        self.take_fragment_id(former_roots.fragment);
        self.raise_rank(former_roots);
    }

    fn flush_for_new_child(&mut self, child: NodeId, is_mend: bool) {
        if is_mend {
            // The fragment may have hung anywhere before, so any bridge may hold its addresses the wrong way.
            self.effects.must_flush = true;
            self.effects.hosts_moved_behind.push(child);
        } else {
            self.flush_to_root();
        }
    }

    /// When a subtree moves in a switch, its direction changes only for the bridges between the root and its old or
    /// its new parent.
    fn flush_to_root(&mut self) {
        self.effects.must_flush = true;
        self.must_flush_to_root = true;
    }

    /// A broadcast that has left our subtree by the old link may come back from the new parent, and any bridge below us
    /// would then look for its sender above.
    fn flush_subtree(&mut self, new_parent: NodeId) {
        self.effects.must_flush = true;
        if self.neighbours.values().any(|it| it.role.is_below()) {
            self.effects.hosts_moved_behind.push(new_parent);
        }
    }

    fn handle_offer(&mut self, peer: NodeId, offered: Rank) {
        if self.is_awaited(peer, offered) {
            if self.parent != Some(peer) {
                self.point_at(peer, false);
                self.flush_subtree(peer);
            }
            self.raise_rank(offered);
            self.has_switched = true;
        } else if self.parent != Some(peer) {
            self.send(peer, Move::Decline);
        }
    }

    /// Whether an offer comes from our parent in the target, is for that tree, and raises our rank.
    fn is_awaited(&self, peer: NodeId, offered: Rank) -> bool {
        let Some(target) = &self.target else { return false };
        let is_for_target = offered.switch.is_some_and(|switch| switch.tree == target.tree);
        // An honest neighbour offers only under a fragment id that we have asked with, which is never above ours. If we
        // took a greater one from a faulty neighbour here, our other neighbours would never hear of it.
        let is_of_our_fragment = offered.fragment == self.rank.fragment;
        target.parent == Some(peer) && is_for_target && is_of_our_fragment && offered > self.rank
    }

    /// Leaves the present parent, if there is one, and joins `peer`. Both happen in one step, so the caller closes the
    /// one port and opens the other together.
    fn point_at(&mut self, peer: NodeId, is_mend: bool) {
        if let Some(former) = self.parent {
            self.change_role(former, Role::Spare);
            self.send(former, Move::Leave);
        }
        self.change_role(peer, Role::Parent);
        self.set_parent(Some(peer));
        self.send(peer, Move::Join { is_mend });
    }

    fn change_role(&mut self, peer: NodeId, role: Role) {
        if let Some(neighbour) = self.neighbours.get_mut(&peer) {
            neighbour.change_role(role);
        }
    }

    /// Makes every move that is due.
    pub fn advance(&mut self) {
        self.attach_to_greater_fragment();
        self.announce_fragment();
        self.use_or_grant_root();
        self.request_root();
        self.ask_new_parent();
        self.offer_to_new_children();
        self.prepare_backups();
        if mem::take(&mut self.must_flush_to_root)
            && let Some(parent) = self.parent
        {
            self.send(parent, Move::FlushToRoot);
        }
    }

    /// The greatest fragment that a mend could attach to from this node, and the neighbour that is in it.
    fn greater_fragment(&self) -> Option<(FragmentId, NodeId)> {
        let mut greatest = None;
        for (&peer, neighbour) in &self.neighbours {
            let is_agreed = self.target.as_ref().is_some_and(|target| target.has(peer));
            if let Some(fragment) = neighbour.greater_fragment
                && (!neighbour.is_degraded || is_agreed)
            {
                greatest = greatest.max(Some((fragment, peer)));
            }
        }
        greatest
    }

    /// Only the root attaches. If any node could, two could do so at once and join the fragments by two links.
    fn attach_to_greater_fragment(&mut self) {
        let Some((fragment, peer)) = self.greater_fragment() else { return };
        if is_waived!(self, OnlyTheRootAttaches) {
            self.parent = None;
        }
        if self.parent.is_none() {
            self.point_at(peer, true);
            self.take_fragment_id(fragment);
        }
    }

    fn announce_fragment(&mut self) {
        for (&peer, neighbour) in &mut self.neighbours {
            if !neighbour.knows_our_fragment {
                neighbour.knows_our_fragment = true;
                self.effects.moves.push((peer, Move::Fragment(self.rank.fragment)));
            }
        }
    }

    /// This node's own request for the root role, if it is the target's root and has yet to begin the switch.
    fn request_for_switch(&self) -> Option<RootRequest> {
        let target = self.target.as_ref()?;
        let request = RootRequest { fragment: self.rank.fragment, switch: Some(target.tree) };
        let must_begin = target.parent.is_none() && target.is_due && !self.has_switched;
        (must_begin && request.can_raise(self.rank)).then_some(request)
    }

    /// The greatest request from below that is still worth serving, and the child that it came from.
    fn request_from_below(&self) -> Option<(RootRequest, NodeId)> {
        let mut greatest = None;
        for (&child, neighbour) in &self.neighbours {
            if let Some(request) = neighbour.request
                && request.can_raise(self.rank)
            {
                greatest = greatest.max(Some((request, child)));
            }
        }
        greatest
    }

    /// The root serves the greatest request: it hands the role down to that child, or begins its own switch.
    fn use_or_grant_root(&mut self) {
        if self.parent.is_some() {
            return;
        }
        let own = self.request_for_switch();
        if let Some((request, child)) = self.request_from_below()
            && Some(request) > own
        {
            // A grant carries no precedence. A greater rank stands above all of ours.
            if let Some(Switch { tree, .. }) = self.rank.switch.filter(|_| self.span != Span::default()) {
                self.begin_attempt(tree);
            }
            let seen = self.hand_root_to(child);
            self.send(child, Move::GrantRoot { rank: self.rank, seen });
        } else if let Some(RootRequest { switch: Some(tree), .. }) = own {
            self.begin_attempt(tree);
            // The interim tree is soon replaced, so backups for it are not worth their messages.
            if tree.1 == Stage::Final {
                self.span = Span::WHOLE;
            }
            self.has_switched = true;
        }
    }

    fn begin_attempt(&mut self, tree: TreeVersion) {
        let attempt = match self.rank.switch {
            Some(last) if last.tree == tree => last.attempt.saturating_add(1),
            _ => 0,
        };
        self.raise_rank(Rank { switch: Some(Switch { tree, attempt }), ..self.rank });
    }

    /// The link stays open and only its direction changes, so no traffic moves. Returns the `seen` for the move.
    fn hand_root_to(&mut self, child: NodeId) -> u32 {
        self.change_role(child, Role::Parent);
        self.set_parent(Some(child));
        self.neighbours[&child].their_changes
    }

    /// Any other node sends the greatest request that it knows of to its parent, once. That includes a node that has
    /// just handed the role down, whose other requests must follow the role.
    fn request_root(&mut self) {
        let Some(parent) = self.parent else { return };
        let for_mend = self.greater_fragment().map(|(fragment, _)| RootRequest { fragment, switch: None });
        let from_below = self.request_from_below().map(|(request, _)| request);
        let greatest = for_mend.max(self.request_for_switch()).max(from_below);
        if greatest > self.requested
            && let Some(request) = greatest
        {
            self.requested = greatest;
            self.send(parent, Move::RequestRoot(request));
        }
    }

    /// Asks our parent in the target for an offer, once for each fragment id.
    fn ask_new_parent(&mut self) {
        let Some(Target { tree, parent: Some(parent), .. }) = self.target else { return };
        let Some(neighbour) = self.neighbours.get_mut(&parent) else { return };
        // Where the new tree reverses a link, the former child must leave us before we can become its child.
        let is_below_us = neighbour.role.is_below();
        let fragment = self.rank.fragment;
        if !is_below_us && neighbour.our_ask != Some((fragment, tree)) {
            neighbour.our_ask = Some((fragment, tree));
            let seen = neighbour.their_changes;
            self.send(parent, Move::Ask { fragment, tree, seen });
        }
    }

    /// Once the switch has reached us, it goes on to each of our children in the target that has asked for it.
    fn offer_to_new_children(&mut self) {
        let Some(target) = &self.target else { return };
        if !self.has_switched {
            return;
        }
        for &child in &target.children {
            let Some(neighbour) = self.neighbours.get_mut(&child) else { continue };
            let has_asked = neighbour.their_ask == Some((self.rank.fragment, target.tree));
            if has_asked && neighbour.our_offer != Some(self.rank) {
                neighbour.our_offer = Some(self.rank);
                // Our end opens first, so that traffic flows from the moment that the child moves.
                if neighbour.role == Role::Spare {
                    neighbour.role = Role::Invited;
                }
                self.effects.moves.push((child, Move::Offer(self.rank)));
            }
        }
    }

    /// Once we have our place in the target, we give our children theirs, tell the other neighbours of ours, and report the
    /// best backup below us.
    fn prepare_backups(&mut self) {
        let Some(target) = self.target.as_ref().filter(|_| self.has_switched && self.span != Span::default()) else {
            return;
        };
        let own = self.standing();
        let mut best = None;
        for (&peer, neighbour) in &mut self.neighbours {
            best = best.max(neighbour.backup().filter(|backup| backup.rank == own.rank && *backup > own));
            if neighbour.backups.told_under == Some(own.rank) {
                continue;
            }
            let message = match target.children.binary_search(&peer) {
                Ok(index) if neighbour.our_offer == Some(own.rank) => {
                    let Some(Span { precedence, floor }) = self.span.share(index, target.children.len()) else {
                        continue;
                    };
                    Move::Place { standing: Standing { precedence, ..own }, floor }
                }
                Err(_) if neighbour.role == Role::Spare => Move::Standing(own),
                _ => continue,
            };
            neighbour.backups.told_under = Some(own.rank);
            self.effects.moves.push((peer, message));
        }
        if let (Some(parent), Some(backup)) = (self.parent, best)
            && best > self.reported_backup
        {
            self.reported_backup = best;
            self.send(parent, Move::Backup(backup));
        }
    }
}
