//! What a node works out in advance, so that it can mend the tree as soon as it loses its parent.
//!
//! A switch gives every node of the new tree the same rank, which then says nothing of who is below whom. So it also
//! numbers the nodes downwards in preorder. A node of greater precedence than ours is not in our subtree, and a spare link to
//! it is a *backup* for us and for all the nodes between us and that link.

use crate::model::moves::{Rank, Standing};

/// A node's own precedence, and the numbers below it that are its subtree's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Span {
    pub precedence: u64,
    pub floor: u64,
}

impl Span {
    pub const WHOLE: Self = Self { precedence: u64::MAX, floor: 1 };

    /// The span of one of so many children. Equal shares need no count of the subtrees, and run out only below
    /// dozens of forks in a row. The nodes there mend without backups.
    pub fn share(self, index: usize, children: usize) -> Option<Self> {
        let width = self.precedence.checked_sub(self.floor)? / children as u64;
        let precedence = (self.precedence - width * index as u64).checked_sub(1)?;
        (width > 0).then(|| Self { precedence, floor: precedence - (width - 1) })
    }
}

/// What has passed over one link about backups.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct BackupLink {
    /// The neighbour's own standing.
    pub standing: Option<Standing>,
    /// The greatest standing that a spare link leads to from below this child.
    pub below: Option<Standing>,
    /// The rank under which we have given the neighbour its place, or told it ours.
    pub told_under: Option<Rank>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_children_share_what_is_below_their_parent_until_nothing_is_left() {
        let span = |precedence, floor| Span { precedence, floor };
        assert_eq!(
            [0, 1, 2].map(|index| span(20, 10).share(index, 3)),
            [span(19, 17), span(16, 14), span(13, 11)].map(Some)
        );
        assert_eq!(span(2, 1).share(0, 1), Some(span(1, 1)));
        assert_eq!([span(2, 1).share(1, 2), span(1, 9).share(0, 1), Span::default().share(0, 1)], [None; 3]);
    }
}
