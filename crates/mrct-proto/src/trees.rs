//! The delayed BFS trees of all roots, grown at once by Lenzen and Peleg's priority.

use std::{cmp::Reverse, collections::BinaryHeap, hash::BuildHasher};

use foldhash::fast::FixedState;
use hashbrown::HashTable;
use mrct_units::{MAX_DEMAND, Weight};

use crate::{Fault, NodeId, Outbox, Port, Round, Signal, Vertex, Violation, message::Offer, sender::Sender};

/// The most trees that a node keeps, which bounds its memory whatever its neighbours claim.
pub const MAX_ROOTS: usize = 1 << 18;

/// Stands for the parent in a root's own route. It sorts after every real port.
pub(crate) const NO_PARENT: Port = Port(u32::MAX);

/// The best path heard to one root.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    pub distance: Weight,
    pub hops: u32,
    pub root: NodeId,
    pub parent: Port,
    pub demand: u32,
}

impl Route {
    /// Orders as `(distance, hops, root)`. The hops make it grow along zero-weight links too.
    pub fn priority(&self) -> (u64, u64) {
        (self.distance.0, u64::from(self.hops) << 32 | u64::from(self.root.0))
    }
}

/// A row of bits for each route: one a port, set for a child, and a last one, set while unsent.
#[derive(Debug)]
pub(crate) struct Marks {
    words: Vec<u64>,
    ports: usize,
}

impl Marks {
    fn locate(&self, slot: u32, column: usize) -> (usize, u64) {
        let bit = slot as usize * (self.ports + 1) + column;
        (bit / 64, 1 << (bit % 64))
    }

    /// Returns the bit's former value.
    fn replace(&mut self, slot: u32, column: usize, value: bool) -> bool {
        let (word, mask) = self.locate(slot, column);
        let word = &mut self.words[word];
        let former = *word & mask != 0;
        *word = if value { *word | mask } else { *word & !mask };
        former
    }

    fn replace_unsent(&mut self, slot: u32, value: bool) -> bool {
        self.replace(slot, self.ports, value)
    }

    pub fn children(&self, slot: u32) -> impl Iterator<Item = Port> + '_ {
        (0..self.ports as u32).map(Port).filter(move |port| {
            let (word, mask) = self.locate(slot, port.index());
            self.words[word] & mask != 0
        })
    }
}

#[derive(Debug)]
pub(crate) struct Trees {
    /// In order of first hearing, which keeps the routes still in flux close together in memory.
    pub routes: Vec<Route>,
    pub marks: Marks,
    slots: HashTable<u32>,
    /// May hold entries that a better offer has since outdated.
    queue: BinaryHeap<Reverse<((u64, u64), u32)>>,
    unsent: usize,
    /// When the last offer sent so far arrives.
    pub last_arrival: Round,
}

fn hash(root: NodeId) -> u64 {
    FixedState::default().hash_one(root.0)
}

impl Trees {
    pub fn new(vertex: &Vertex) -> Self {
        Self {
            routes: Vec::new(),
            marks: Marks { words: Vec::new(), ports: vertex.links().len() },
            slots: HashTable::new(),
            queue: BinaryHeap::new(),
            unsent: 0,
            last_arrival: Round(0),
        }
    }

    /// Makes this node a root.
    pub fn plant(&mut self, vertex: &Vertex) {
        if self.slot_of(vertex.id).is_none() {
            let (root, demand) = (vertex.id, vertex.demand);
            self.insert(Route { distance: Weight(0), hops: 0, root, parent: NO_PARENT, demand });
        }
    }

    #[inline]
    pub fn handle_offer(&mut self, vertex: &Vertex, port: Port, offer: Offer) -> Result<(), Fault> {
        let route = Route {
            distance: offer.distance + vertex.link(port).weight,
            hops: offer.hops.saturating_add(1),
            root: offer.root,
            parent: port,
            demand: offer.demand,
        };
        let slot = match self.slot_of(offer.root) {
            Some(slot) => {
                let held = &mut self.routes[slot as usize];
                if (route.priority(), port) < (held.priority(), held.parent) {
                    *held = Route { demand: held.demand, ..route };
                    self.enqueue(slot);
                }
                slot
            }
            None => {
                let in_range = route.distance <= Weight::MAX && route.demand <= MAX_DEMAND;
                Violation::OutOfRange("an offer").unless(in_range, port)?;
                Violation::TooMany("roots").unless(self.routes.len() < MAX_ROOTS, port)?;
                self.insert(route)
            }
        };
        self.marks.replace(slot, port.index(), offer.to_parent);
        Ok(())
    }

    #[inline]
    fn slot_of(&self, root: NodeId) -> Option<u32> {
        self.slots.find(hash(root), |&slot| self.routes[slot as usize].root == root).copied()
    }

    fn insert(&mut self, route: Route) -> u32 {
        let slot = self.routes.len() as u32;
        self.routes.push(route);
        let routes = &self.routes;
        self.slots.insert_unique(hash(route.root), slot, |&slot| hash(routes[slot as usize].root));
        self.marks.words.resize((routes.len() * (self.marks.ports + 1)).div_ceil(64), 0);
        self.enqueue(slot);
        slot
    }

    fn enqueue(&mut self, slot: u32) {
        self.unsent += usize::from(!self.marks.replace_unsent(slot, true));
        self.queue.push(Reverse((self.routes[slot as usize].priority(), slot)));
        // Otherwise a neighbour that improves its offers for ever would grow the queue for ever.
        if self.queue.len() > 4 * self.routes.len() + 64 {
            let routes = &self.routes;
            self.queue.retain(|&Reverse((priority, slot))| routes[slot as usize].priority() == priority);
        }
    }

    pub fn has_unsent(&self) -> bool {
        self.unsent > 0
    }

    /// Offers the least unsent route to every neighbour.
    #[inline]
    pub fn send_next(&mut self, round: Round, sender: &mut Sender<impl Outbox>) {
        while let Some(Reverse((priority, slot))) = self.queue.pop() {
            let route = self.routes[slot as usize];
            if route.priority() != priority || !self.marks.replace_unsent(slot, false) {
                continue;
            }
            self.unsent -= 1;
            let Route { root, demand, distance, hops, parent } = route;
            self.last_arrival = sender.broadcast(round, |port| {
                Signal::Offer(Offer { root, demand, distance, hops, to_parent: port == parent }).into()
            });
            return;
        }
    }
}
