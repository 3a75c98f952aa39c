//! Labels from which two nodes find where their paths to the root meet.
//!
//! A label lists only the places where the path leaves a node's largest child. The subtree at least
//! halves at each, so there are at most log2 n however deep the tree is.

use mrct_units::Weight;

use crate::model::step::{Fork, Position};

/// More would take over 2^32 nodes.
pub(super) const MAX_FORKS: usize = 32;

#[derive(Clone, Debug, Default)]
pub(super) struct Label {
    pub forks: Vec<Fork>,
    pub position: Position,
}

/// The level and depth of the lowest common ancestor of this node and another.
pub(super) fn meeting(own: &Label, forks: impl Iterator<Item = Fork>, position: &Position) -> (u32, Weight) {
    let mut ours = own.forks.iter().copied().peekable();
    let mut theirs = forks.peekable();
    while let (Some(our), Some(their)) = (ours.peek(), theirs.peek())
        && our.child == their.child
    {
        ours.next();
        theirs.next();
    }
    let departure =
        |fork: Option<Fork>, end: &Position| fork.map_or((end.level, end.depth), |fork| (fork.level, fork.depth));
    departure(ours.next(), &own.position).min(departure(theirs.next(), position))
}
