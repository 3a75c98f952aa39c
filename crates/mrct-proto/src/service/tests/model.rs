//! A small network of real [`Pointers`] states, for the model check to explore.
//!
//! The runs are left out. In their place, once the ends of every link in a part know whether it is up, the part is
//! given a tree that differs from epoch to epoch. Each node learns that tree at any later time, or never if a change
//! comes first.

use std::{collections::VecDeque, rc::Rc};

use disjoint::DisjointSet;

use crate::{
    model::{Epoch, NodeId, Stage, moves::Move},
    service::{Pointers, Target, pointers::Rule},
};

/// What the network has beyond plain mends and switches.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Features {
    /// Each epoch has an interim tree before its final one.
    pub interim_trees: bool,
    /// The place of a link that is degraded.
    pub degraded_link: Option<usize>,
    /// There is a bit for each node that starts as one does which runs only once.
    pub running_once: u8,
    /// A node may restart in place, too.
    pub restarts_in_place: bool,
    pub waived: Option<Rule>,
}

#[derive(Clone, Hash)]
struct Host {
    pointers: Rc<Pointers>,
    epoch: Epoch,
    /// The trees of this epoch that the node has yet to learn.
    pending: VecDeque<Target>,
}

#[derive(Clone, Hash)]
struct Wire {
    ends: [usize; 2],
    is_cut: bool,
    /// For each side, whether the node there takes the link to be up.
    believes: [bool; 2],
    /// For each side, whether that belief is in a connection that has ended.
    is_stale: [bool; 2],
    /// For each side, what is on its way there.
    queues: [VecDeque<Move>; 2],
}

#[derive(Clone, Hash)]
pub struct Model {
    features: Features,
    hosts: Vec<Host>,
    wires: Vec<Wire>,
    faults_left: u8,
    /// There is a bit for each node whose part has had no tree since it changed.
    awaiting_tree: u8,
    has_mended_over_degraded_link: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Deliver {
        wire: usize,
        side: usize,
    },
    /// The node at this side of a wire learns that the connection has ended, or that there is a new one.
    Detect {
        wire: usize,
        side: usize,
    },
    Learn {
        node: usize,
    },
    CutOrRepair {
        wire: usize,
    },
    Restart {
        node: usize,
    },
    /// The node goes on from its record. There is a bit for each wire whose pause is given up, and the others lose no move.
    RestartInPlace {
        node: usize,
        lost: u16,
    },
}

fn id(node: usize) -> NodeId {
    NodeId(node as u32)
}

/// The nodes that these links join, and whether they do so without a cycle.
pub fn join(nodes: usize, links: impl Iterator<Item = [usize; 2]>) -> (DisjointSet, bool) {
    let mut parts = DisjointSet::with_len(nodes);
    let mut is_forest = true;
    for [a, b] in links {
        is_forest &= parts.join(a, b);
    }
    (parts, is_forest)
}

impl Host {
    fn new(node: usize, incarnation: u64, features: Features) -> Self {
        let mut pointers = Pointers::new(id(node), incarnation);
        pointers.waived = features.waived;
        if features.running_once & (1 << node) != 0 {
            pointers.share_first_fragment();
        }
        Self { pointers: Rc::new(pointers), epoch: Epoch(1), pending: VecDeque::new() }
    }

    fn pointers_mut(&mut self) -> &mut Pointers {
        Rc::make_mut(&mut self.pointers)
    }

    /// As in a real node, an epoch ends only once its run has begun.
    fn next_epoch(&self) -> Epoch {
        let has_run = !self.pending.is_empty() || self.pointers.target().is_some();
        Epoch(self.epoch.0 + u64::from(has_run))
    }

    fn begin_epoch(&mut self, epoch: Epoch) {
        self.epoch = epoch;
        self.pending.clear();
        self.pointers_mut().forget_target();
    }
}

impl Wire {
    fn disconnect(&mut self) {
        self.is_stale = self.believes;
        self.queues = Default::default();
    }
}

impl Model {
    /// The network has started, and is at rest on its first tree.
    pub fn new(nodes: usize, links: &[[usize; 2]], faults: u8, features: Features) -> Self {
        let wire = |&ends| Wire {
            ends,
            is_cut: false,
            believes: [false; 2],
            is_stale: [false; 2],
            queues: Default::default(),
        };
        let mut model = Self {
            features,
            hosts: (0..nodes).map(|node| Host::new(node, 0, Features { waived: None, ..features })).collect(),
            wires: links.iter().map(wire).collect(),
            faults_left: faults,
            awaiting_tree: (1 << nodes) - 1,
            has_mended_over_degraded_link: false,
        };
        model.agree();
        for _ in 0..10_000 {
            let Some(&event) = model.events().first() else { break };
            model.apply(event);
        }
        assert!(model.events().is_empty(), "the start has no end");
        for host in &mut model.hosts {
            host.pointers_mut().waived = features.waived;
        }
        model
    }

    /// All that can happen next, but for faults.
    pub fn events(&self) -> Vec<Event> {
        let mut events = Vec::new();
        for (wire, state) in self.wires.iter().enumerate() {
            for side in 0..2 {
                if state.is_stale[side] || (!state.is_cut && !state.believes[side]) {
                    events.push(Event::Detect { wire, side });
                } else if !state.queues[side].is_empty() {
                    events.push(Event::Deliver { wire, side });
                }
            }
        }
        for (node, host) in self.hosts.iter().enumerate() {
            if !host.pending.is_empty() {
                events.push(Event::Learn { node });
            }
        }
        events
    }

    pub fn faults(&self) -> Vec<Event> {
        let mut faults = Vec::new();
        if self.faults_left > 0 {
            faults.extend((0..self.wires.len()).map(|wire| Event::CutOrRepair { wire }));
            faults.extend((0..self.hosts.len()).map(|node| Event::Restart { node }));
            for node in (0..self.hosts.len()).filter(|_| self.features.restarts_in_place) {
                faults.extend(self.restarts_in_place(node));
            }
        }
        faults
    }

    /// One for each set of the node's links that may be given up.
    fn restarts_in_place(&self, node: usize) -> impl Iterator<Item = Event> {
        let mut own = 0;
        for (index, _) in self.wires.iter().enumerate().filter(|(_, wire)| wire.ends.contains(&node)) {
            own |= 1 << index;
        }
        let sets = (0..=own).filter(move |lost| lost & !own == 0);
        sets.map(move |lost| Event::RestartInPlace { node, lost })
    }

    pub fn apply(&mut self, event: Event) {
        match event {
            Event::Deliver { wire, side } => self.deliver(wire, side),
            Event::Detect { wire, side } => self.detect(wire, side),
            Event::Learn { node } => self.act(node, |host| {
                let target = host.pending.pop_front().unwrap();
                host.pointers_mut().switch_to(target);
            }),
            Event::CutOrRepair { wire } => {
                self.wires[wire].is_cut ^= true;
                self.wires[wire].disconnect();
                self.faults_left -= 1;
            }
            Event::Restart { node } => {
                self.restart(node);
                self.faults_left -= 1;
            }
            Event::RestartInPlace { node, lost } => {
                self.restart_in_place(node, lost);
                self.faults_left -= 1;
            }
        }
        self.agree();
    }

    fn deliver(&mut self, wire: usize, side: usize) {
        let ends = self.wires[wire].ends;
        let peer = id(ends[1 - side]);
        let message = self.wires[wire].queues[side].pop_front().unwrap();
        self.act(ends[side], |host| host.pointers_mut().handle_move(peer, message));
    }

    fn detect(&mut self, wire: usize, side: usize) {
        let is_degraded = self.features.degraded_link == Some(wire);
        let state = &mut self.wires[wire];
        let node = state.ends[side];
        let peer = id(state.ends[1 - side]);
        let is_up = !state.is_stale[side];
        state.is_stale[side] = false;
        state.believes[side] = is_up;
        self.awaiting_tree |= 1 << node;
        self.act(node, |host| {
            let epoch = host.next_epoch();
            host.begin_epoch(epoch);
            if is_up {
                host.pointers_mut().handle_link_up(peer, is_degraded);
            } else {
                host.pointers_mut().handle_link_down(peer, epoch);
            }
        });
    }

    fn restart(&mut self, node: usize) {
        for wire in &mut self.wires {
            if let Some(side) = wire.ends.iter().position(|&end| end == node) {
                wire.believes[side] = false;
                wire.disconnect();
            }
        }
        self.hosts[node] = Host::new(node, self.faults_left.into(), self.features);
        self.awaiting_tree |= 1 << node;
    }

    fn restart_in_place(&mut self, node: usize, lost: u16) {
        for (_, wire) in self.wires.iter_mut().enumerate().filter(|(index, _)| lost & (1 << index) != 0) {
            wire.disconnect();
        }
        let host = &mut self.hosts[node];
        host.pointers = Rc::new(Pointers::restore(host.pointers.record()));
        // A run that is not over is lost.
        if !host.pending.is_empty() || !host.pointers.is_on_target() {
            host.begin_epoch(host.next_epoch());
            self.awaiting_tree |= 1 << node;
        }
    }

    /// Has a node take one event, do all that follows from it, and send its messages.
    fn act(&mut self, node: usize, event: impl FnOnce(&mut Host)) {
        let host = &mut self.hosts[node];
        event(host);
        let target = host.pointers.target().cloned();
        if host.pointers.rank().epoch() > host.epoch {
            host.begin_epoch(host.pointers.rank().epoch());
            self.awaiting_tree |= 1 << node;
        }
        host.pointers_mut().advance();
        let sent = host.pointers_mut().take_effects().moves;

        for wire in 0..self.wires.len() {
            let Wire { ends, believes, is_stale, .. } = self.wires[wire];
            let Some(side) = ends.iter().position(|&end| end == node) else { continue };
            let peer = ends[1 - side];
            for &(_, message) in sent.iter().filter(|(to, _)| *to == id(peer)) {
                let is_agreed = target.as_ref().is_some_and(|target| target.has(id(peer)));
                if self.features.degraded_link == Some(wire) && !is_agreed {
                    self.has_mended_over_degraded_link |= matches!(message, Move::Join { .. });
                }
                if believes[side] && !is_stale[side] && self.matters(peer, message) {
                    self.wires[wire].queues[1 - side].push_back(message);
                }
            }
            let mut waiting = std::mem::take(&mut self.wires[wire].queues[side]);
            waiting.retain(|&message| self.matters(node, message));
            self.wires[wire].queues[side] = waiting;
        }
    }

    /// Whether a message could open or close anything. The order of the others need not be explored.
    fn matters(&self, receiver: usize, message: Move) -> bool {
        message != Move::FlushToRoot && !self.hosts[receiver].pointers.is_outdated(&message)
    }

    fn uncut(&self) -> impl Iterator<Item = [usize; 2]> {
        self.wires.iter().filter(|wire| !wire.is_cut).map(|wire| wire.ends)
    }

    /// Stands in for the runs, in each part that has changed and whose nodes all know their links.
    fn agree(&mut self) {
        if self.awaiting_tree == 0 {
            return;
        }
        let (parts, _) = join(self.hosts.len(), self.uncut());
        for part in parts.sets() {
            let knows = |wire: &Wire, side: usize| !wire.is_stale[side] && wire.believes[side] != wire.is_cut;
            let is_known = |wire: &Wire| (0..2).all(|side| !part.contains(&wire.ends[side]) || knows(wire, side));
            let is_awaiting = part.iter().any(|node| self.awaiting_tree & (1 << node) != 0);
            if is_awaiting && self.wires.iter().all(is_known) {
                self.give_trees(&part);
            }
        }
    }

    fn give_trees(&mut self, part: &[usize]) {
        let epoch = part.iter().map(|&node| self.hosts[node].next_epoch()).max().unwrap();
        for &node in part {
            self.hosts[node].begin_epoch(epoch);
            self.awaiting_tree &= !(1 << node);
        }
        let root = |offset: usize| part[(epoch.0 as usize + offset) % part.len()];
        if self.features.interim_trees {
            // In every other epoch the root passes over the interim tree, as it does when the last one is whole.
            self.give_tree(root(1), (epoch, Stage::Interim), epoch.0.is_multiple_of(2));
        }
        self.give_tree(root(0), (epoch, Stage::Final), true);
    }

    /// The tree is that of a depth-first search from the root.
    fn give_tree(&mut self, root: usize, tree: (Epoch, Stage), is_due: bool) {
        let mut parents = vec![(root, None)];
        let mut path = vec![root];
        while let Some(&last) = path.last() {
            let is_next = |&node: &usize| {
                let is_new = parents.iter().all(|&(reached, _)| reached != node);
                is_new && self.uncut().any(|ends| ends == [last.min(node), last.max(node)])
            };
            if let Some(next) = (0..self.hosts.len()).find(is_next) {
                parents.push((next, Some(id(last))));
                path.push(next);
            } else {
                path.pop();
            }
        }
        parents.sort();
        for &(node, parent) in &parents {
            let children = parents.iter().filter(|(_, other)| *other == Some(id(node))).map(|&(child, _)| id(child));
            self.hosts[node].pending.push_back(Target { tree, parent, children: children.collect(), is_due });
        }
    }

    /// The links that are open at both ends. Those that are cut count too, because their ends may be wrong about that.
    fn open_links(&self) -> impl Iterator<Item = [usize; 2]> {
        let is_open = |from: usize, to| self.hosts[from].pointers.has_open(id(to));
        self.wires.iter().map(|wire| wire.ends).filter(move |&[a, b]| is_open(a, b) && is_open(b, a))
    }

    /// Checks what must hold in every state, and what must hold at rest.
    pub fn check(&self, is_at_rest: bool) -> Result<(), &'static str> {
        let (open_parts, is_forest) = join(self.hosts.len(), self.open_links());
        if !is_forest {
            return Err("a loop");
        }
        if self.has_mended_over_degraded_link {
            return Err("a mend over a degraded link");
        }
        // A model with a rule waived may well be stuck too, but it is there to show the loop.
        if is_at_rest && self.features.waived.is_none() {
            let (parts, _) = join(self.hosts.len(), self.uncut());
            if open_parts.sets() != parts.sets() || !self.hosts.iter().all(|host| host.pointers.is_on_target()) {
                return Err("at rest off the tree");
            }
        }
        Ok(())
    }

    /// Describes these events, one a line, with the open links after each.
    pub fn replay(mut self, events: impl IntoIterator<Item = Event>) -> String {
        let mut trace = format!("{:?}\n", self.features);
        for event in events {
            let line = match event {
                Event::Deliver { wire, side } => {
                    let Wire { ends, queues, .. } = &self.wires[wire];
                    format!("{} to {}: {:?}", ends[1 - side], ends[side], queues[side][0])
                }
                Event::Learn { node } => format!("{node} learns {:?}", self.hosts[node].pending[0]),
                _ => format!("{event:?}"),
            };
            self.apply(event);
            let open: Vec<Vec<_>> = self.hosts.iter().map(|host| host.pointers.open().collect()).collect();
            trace += &format!("{line}; open {open:?}\n");
        }
        trace
    }
}
