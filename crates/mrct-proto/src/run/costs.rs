//! Sums the cost of every root's tree, from the leaves up.
//!
//! Each link carries its roots in descending order of `(distance, hops, root)`, which is growth run
//! backwards. Both ends know that order, so a node waits only for the sums that it is owed.

use std::ops::Range;

use mrct_units::Cost;

use super::{
    marks::Marks,
    sender::{Outbox, Sender},
    trees::{NO_PARENT, Trees},
};
use crate::model::{
    Family, Fault, NodeId, Port, Round, Vertex, Violation,
    message::{Candidate, Tally},
};

/// Growth is over everywhere.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settled {
    pub round: Round,
    pub total_demand: u32,
}

/// This node's subtree in one root's tree.
#[derive(Debug)]
struct Subtree {
    cost: Cost,
    /// When the last child's sum arrived.
    ready: Round,
    demand: u32,
    awaited: u32,
}

#[derive(Clone, Copy, Debug)]
struct Tree {
    root: NodeId,
    parent: Port,
    slot: u32,
}

#[derive(Debug)]
pub(crate) struct Costs {
    /// Grouped by parent, each group in the order of sending. `subtrees` runs parallel to it.
    trees: Vec<Tree>,
    subtrees: Vec<Subtree>,
    marks: Marks,
    /// By port, the trees not yet reported on it.
    to_send: Vec<Range<usize>>,
    /// By port, the trees whose sums are still to come on it, the next one last.
    to_receive: Vec<Vec<u32>>,
    /// The ports whose next sum may be complete.
    due: Vec<Port>,
    /// Sums still to be sent or received.
    outstanding: usize,
    total_demand: u32,
    /// The last round in which a sum arrived.
    pub clock: Round,
    /// This node's term of the lower bound.
    pub bound: Cost,
}

impl Costs {
    pub fn new(vertex: &Vertex, grown: Trees, settled: Settled) -> Self {
        let (ranking, Trees { routes, marks, .. }) = (grown.ranking(), grown);

        // The group after the last port holds this node's own tree.
        let ports = vertex.links().len();
        let group = |parent: Port| parent.index().min(ports);
        let mut sizes = vec![0; ports + 1];
        routes.iter().for_each(|route| sizes[group(route.parent)] += 1);
        let mut end = 0;
        let mut to_send: Vec<Range<usize>> = Vec::with_capacity(ports + 1);
        for size in sizes {
            to_send.push(end..end);
            end += size;
        }

        let mut trees = vec![Tree { root: vertex.id, parent: NO_PARENT, slot: 0 }; routes.len()];
        let leaf = || Subtree { cost: Cost(0), ready: settled.round, demand: vertex.demand, awaited: 0 };
        let mut subtrees: Vec<Subtree> = routes.iter().map(|_| leaf()).collect();
        let mut to_receive = vec![Vec::new(); ports];
        let mut bound = Cost(0);
        for slot in ranking.rev() {
            let route = &routes[slot as usize];
            let place = &mut to_send[group(route.parent)].end;
            trees[*place] = Tree { root: route.root, parent: route.parent, slot };
            for child in marks.children(slot) {
                to_receive[child.index()].push(*place as u32);
                subtrees[*place].awaited += 1;
            }
            *place += 1;
            bound = bound + route.distance.times(u64::from(route.demand) * u64::from(vertex.demand));
        }
        to_send.truncate(ports);
        to_receive.iter_mut().for_each(|owed| owed.reverse());

        let outstanding = to_send.iter().map(Range::len).chain(to_receive.iter().map(Vec::len)).sum();
        let Settled { round: clock, total_demand } = settled;
        let due = vertex.ports().collect();
        Self { trees, subtrees, marks, to_send, to_receive, due, outstanding, total_demand, clock, bound }
    }

    #[inline]
    pub fn handle_sum(&mut self, port: Port, round: Round, sum: (NodeId, u32, Cost)) -> Result<(), Fault> {
        let (root, demand, cost) = sum;
        let owed = self.to_receive[port.index()].pop().map(|index| index as usize);
        let index =
            owed.filter(|&index| self.trees[index].root == root).ok_or(Violation::Unexpected("sum").on(port))?;
        let subtree = &mut self.subtrees[index];
        subtree.cost = subtree.cost + cost;
        subtree.demand = subtree.demand.saturating_add(demand);
        Violation::OutOfRange("a demand").unless(subtree.demand <= self.total_demand, port)?;
        subtree.ready = subtree.ready.max(round);
        subtree.awaited -= 1;
        self.outstanding -= 1;
        self.clock = self.clock.max(round);
        let parent = self.trees[index].parent;
        if self.to_send.get(parent.index()).is_some_and(|unsent| unsent.start == index) && subtree.awaited == 0 {
            self.due.push(parent);
        }
        Ok(())
    }

    /// Sends the sums that are complete and whose turn it is.
    pub fn act(&mut self, sender: &mut Sender<impl Outbox>) {
        while let Some(port) = self.due.pop() {
            self.send_ready(port, sender);
        }
    }

    fn send_ready(&mut self, port: Port, sender: &mut Sender<impl Outbox>) {
        let weight = sender.vertex.link(port).weight;
        let unsent = &mut self.to_send[port.index()];
        while unsent.start < unsent.end && self.subtrees[unsent.start].awaited == 0 {
            let Subtree { cost, ready, demand, .. } = self.subtrees[unsent.start];
            let cost = cost + weight.link_cost(demand, self.total_demand);
            sender.send(port, ready, Tally::Sum { root: self.trees[unsent.start].root, demand, cost });
            unsent.start += 1;
            self.outstanding -= 1;
        }
    }

    pub fn is_done(&self) -> bool {
        self.outstanding == 0
    }

    pub fn roots(&self) -> u32 {
        self.trees.len() as u32
    }

    /// This node's own tree, if it is a root.
    pub fn candidate(&self, vertex: &Vertex) -> Option<Candidate> {
        let own = self.subtrees.last().filter(|_| self.trees.last().is_some_and(|tree| tree.parent == NO_PARENT))?;
        Some(Candidate { cost: own.cost, root: vertex.id })
    }

    /// This node's place in the tree of `root`.
    pub fn family(&self, root: NodeId) -> Option<Family> {
        let tree = self.trees.iter().find(|tree| tree.root == root)?;
        Some(Family {
            parent: Some(tree.parent).filter(|&parent| parent != NO_PARENT),
            children: self.marks.children(tree.slot).filter(|&child| child != tree.parent).collect(),
        })
    }
}
