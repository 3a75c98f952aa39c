//! The delayed BFS trees of all roots, grown at once by Lenzen and Peleg's priority.

use std::{cmp::Ordering, collections::BinaryHeap};

use mrct_units::{MAX_DEMAND, Weight};
use prefetch_index::prefetch_index;

use super::{
    sender::{Outbox, Sender},
    slots::Slots,
};
use crate::model::{Fault, MAX_ROOTS, NodeId, Port, Round, Signal, Vertex, Violation, message::Offer};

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

/// A route that waits to be offered. The least priority is the greatest of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Queued {
    priority: (u64, u64),
    slot: u32,
}

impl Ord for Queued {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        // As one number it is compared without a branch, which the processor could not predict.
        let whole = |(high, low): (u64, u64)| u128::from(high) << 64 | u128::from(low);
        whole(other.priority).cmp(&whole(self.priority))
    }
}

impl PartialOrd for Queued {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A row of bits for each route: one a port, set for a neighbour that is no child, then the flags.
///
/// An offer is of no use to the sender's own parent, so the parent is not told: a neighbour that
/// has offered nothing is a child. It is told only if it may have heard otherwise before.
#[derive(Debug)]
pub(crate) struct Marks {
    words: Vec<u64>,
    ports: usize,
}

#[derive(Clone, Copy)]
enum Flag {
    Unsent,
    SentBefore,
    /// The parent has changed since the last offer.
    Moved,
}

impl Marks {
    fn row_bits(&self) -> usize {
        self.ports + 3
    }

    fn locate(&self, slot: u32, column: usize) -> (usize, u64) {
        let bit = slot as usize * self.row_bits() + column;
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

    fn replace_flag(&mut self, slot: u32, flag: Flag, value: bool) -> bool {
        self.replace(slot, self.ports + flag as usize, value)
    }

    pub fn children(&self, slot: u32) -> impl Iterator<Item = Port> + '_ {
        (0..self.ports as u32).map(Port).filter(move |port| {
            let (word, mask) = self.locate(slot, port.index());
            self.words[word] & mask == 0
        })
    }
}

#[derive(Debug)]
pub(crate) struct Trees {
    /// In order of first hearing, which keeps the routes still in flux close together in memory.
    pub routes: Vec<Route>,
    pub marks: Marks,
    slots: Slots,
    /// May hold entries that a better offer has since outdated.
    queue: BinaryHeap<Queued>,
    unsent: usize,
    /// When the last offer sent so far arrives.
    pub last_arrival: Round,
}

impl Trees {
    pub fn new(vertex: &Vertex) -> Self {
        Self {
            routes: Vec::new(),
            marks: Marks { words: Vec::new(), ports: vertex.links().len() },
            slots: Slots::new(),
            queue: BinaryHeap::new(),
            unsent: 0,
            last_arrival: Round(0),
        }
    }

    /// Makes this node a root.
    pub fn plant(&mut self, vertex: &Vertex) {
        if self.slot_of(vertex.id).is_none() && self.routes.len() < MAX_ROOTS {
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
                    if port != held.parent {
                        self.marks.replace_flag(slot, Flag::Moved, true);
                    }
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
        self.marks.replace(slot, port.index(), !offer.to_parent);
        Ok(())
    }

    #[inline]
    fn slot_of(&self, root: NodeId) -> Option<u32> {
        self.slots.find(root, |slot| self.routes[slot as usize].root)
    }

    #[inline]
    pub fn prefetch_ends(&self) {
        prefetch_index(self.queue.as_slice(), 0);
        prefetch_index(self.queue.as_slice(), self.queue.len());
        self.prefetch_route(self.routes.len() as u32);
    }

    #[inline]
    pub fn prefetch_slot(&self, root: NodeId) {
        self.slots.prefetch(root);
    }

    #[inline]
    pub fn prefetch_route_to(&self, root: NodeId) {
        self.prefetch_route(self.slots.guess(root).min(self.routes.len() as u32));
    }

    /// For the next offer to be sent.
    #[inline]
    pub fn prefetch_next(&self) {
        self.queue.peek().into_iter().for_each(|next| self.prefetch_route(next.slot));
    }

    #[inline]
    fn prefetch_route(&self, slot: u32) {
        prefetch_index(&self.routes, slot as usize);
        prefetch_index(&self.marks.words, self.marks.locate(slot, 0).0);
    }

    fn insert(&mut self, route: Route) -> u32 {
        let slot = self.routes.len() as u32;
        self.routes.push(route);
        let routes = &self.routes;
        self.slots.push(slot, |slot| routes[slot as usize].root);
        self.marks.words.resize((routes.len() * self.marks.row_bits()).div_ceil(64), 0);
        self.enqueue(slot);
        slot
    }

    fn enqueue(&mut self, slot: u32) {
        self.unsent += usize::from(!self.marks.replace_flag(slot, Flag::Unsent, true));
        self.queue.push(Queued { priority: self.routes[slot as usize].priority(), slot });
        // Otherwise a neighbour that improves its offers for ever would grow the queue for ever.
        if self.queue.len() > 4 * self.routes.len() + 64 {
            let routes = &self.routes;
            self.queue.retain(|&Queued { priority, slot }| routes[slot as usize].priority() == priority);
        }
    }

    pub fn has_unsent(&self) -> bool {
        self.unsent > 0
    }

    /// Offers the least unsent route to the neighbours.
    #[inline]
    pub fn send_next(&mut self, round: Round, sender: &mut Sender<impl Outbox>) {
        while let Some(Queued { priority, slot }) = self.queue.pop() {
            let route = self.routes[slot as usize];
            if route.priority() != priority || !self.marks.replace_flag(slot, Flag::Unsent, false) {
                continue;
            }
            self.unsent -= 1;
            let Route { root, demand, distance, hops, parent } = route;
            let moved = self.marks.replace_flag(slot, Flag::Moved, false);
            let must_tell_parent = self.marks.replace_flag(slot, Flag::SentBefore, true) && moved;
            let skipped = Some(parent).filter(|_| parent != NO_PARENT && !must_tell_parent);
            let arrival = sender.broadcast(round, skipped, |port| {
                Signal::Offer(Offer { root, demand, distance, hops, to_parent: port == parent }).into()
            });
            self.last_arrival = self.last_arrival.max(arrival);
            return;
        }
    }
}
