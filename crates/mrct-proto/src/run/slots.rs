//! Finds a root's place in a node's list of routes.
//!
//! Large simulations spend their time waiting for memory, and a general hash map costs three cache
//! misses here. This costs one: four bytes a root, first tried at the root's own number, so that the
//! usual dense ids never collide.

use crate::model::{MAX_ROOTS, NodeId};

const EMPTY: u32 = u32::MAX;
const SLOT_MASK: u32 = MAX_ROOTS as u32 - 1;

/// Each entry holds a slot in its low bits, and above them a few bits of the root's hash.
#[derive(Debug)]
pub(crate) struct Slots(Vec<u32>);

fn hash(root: NodeId) -> u32 {
    (u64::from(root.0).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as u32
}

impl Slots {
    pub fn new() -> Self {
        Self(vec![EMPTY; 16])
    }

    /// Walks the root's probe sequence to the first entry that is empty or that `is_wanted`.
    #[inline]
    fn probe(&self, root: NodeId, is_wanted: impl Fn(u32) -> bool) -> usize {
        let mask = self.0.len() - 1;
        let mut index = root.0 as usize & mask;
        while self.0[index] != EMPTY && !is_wanted(self.0[index]) {
            // An odd step visits every entry, and a quarter of them are always empty.
            index = (index + (hash(root) as usize | 1)) & mask;
        }
        index
    }

    #[inline]
    pub fn find(&self, root: NodeId, root_at: impl Fn(u32) -> NodeId) -> Option<u32> {
        let is_root = |entry| (entry ^ hash(root)) & !SLOT_MASK == 0 && root_at(entry & SLOT_MASK) == root;
        Some(self.0[self.probe(root, is_root)]).filter(|&entry| entry != EMPTY).map(|entry| entry & SLOT_MASK)
    }

    #[inline]
    pub fn prefetch(&self, root: NodeId) {
        prefetch_index::prefetch_index(&self.0, root.0 as usize & (self.0.len() - 1));
    }

    /// Where the root probably is, found without a branch.
    #[inline]
    pub fn guess(&self, root: NodeId) -> u32 {
        self.0[root.0 as usize & (self.0.len() - 1)] & SLOT_MASK
    }

    /// Adds the next slot, which must be below [`MAX_ROOTS`].
    pub fn push(&mut self, slot: u32, root_at: impl Fn(u32) -> NodeId) {
        let (id, held) = (root_at(slot).0 as usize, slot as usize);
        // If ids look dense, it pays to give each an entry of its own early.
        let must_grow = 4 * held >= 3 * self.0.len() || (self.0.len()..6 * held).contains(&id);
        if must_grow {
            self.0 = vec![EMPTY; 2 * self.0.len()];
        }
        for slot in if must_grow { 0 } else { slot }..=slot {
            let index = self.probe(root_at(slot), |_| false);
            self.0[index] = hash(root_at(slot)) & !SLOT_MASK | slot;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_dense_sparse_and_colliding_ids() {
        for stride in [1, 7919, 1 << 18] {
            let (mut slots, root_at) = (Slots::new(), |slot| NodeId(slot * stride));
            for slot in 0..5000 {
                assert_eq!(slots.find(root_at(slot), root_at), None);
                slots.push(slot, root_at);
            }
            assert!((0..5000).all(|slot| slots.find(root_at(slot), root_at) == Some(slot)));
        }
    }
}
