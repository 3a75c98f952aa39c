//! The messages of one descent, in the order in which a batch uses them.

use mrct_units::{Cost, Weight};
use serde::{Deserialize, Serialize};

use super::ids::NodeId;

/// One message of a descent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Step {
    /// Up the tree.
    Measure(Measure),
    /// Down the tree, in place of a label: the descent is over.
    Stop(Ending),
    /// Down the tree and across spare links: part of a label.
    Fork(Side, Fork),
    /// The end of a label.
    Position(Side, Position),
    /// Up one half of a cycle.
    Bid(Bid),
    /// Down one half of a cycle.
    Claim(Claim),
    /// Up: the claim won every link of this half.
    Grant(Spare),
    /// Down: both halves were won, so the swap is made.
    Commit(Spare),
    /// No more bids, claims, grants or commits come on this link in this batch.
    End(Wave),
    /// Down the tree, in place of a label: the descent goes on from another tree or with other weights.
    Turn(Turn),
    /// Across every link, after the first turn: whether it is among the sender's lightest.
    Rank(bool),
}

/// How a descent that shakes goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Turn {
    pub fate: Fate,
    /// Chooses the factor on each link's weight. Zero leaves them true.
    pub shake: u32,
    /// Only the lightest links bid.
    pub is_narrow: bool,
}

/// What becomes of the present tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fate {
    /// It is the best so far, and the descent goes on from it.
    Kept,
    /// The descent goes back to the best.
    Dropped,
    /// The descent goes on from it.
    Open,
}

/// Whose label a message is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    Receiver,
    Sender,
}

/// The steps of a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Wave {
    Measures,
    Label,
    SpareLabels,
    Bids,
    Claims,
    Grants,
    Commits,
    Ranks,
}

impl Step {
    /// The wave that it belongs to, and whether it is the link's last message of that wave.
    pub(crate) fn wave(&self) -> (Wave, bool) {
        match *self {
            Self::Measure(_) => (Wave::Measures, true),
            Self::Stop(_) | Self::Turn(_) | Self::Position(Side::Receiver, _) => (Wave::Label, true),
            Self::Fork(Side::Receiver, _) => (Wave::Label, false),
            Self::Position(Side::Sender, _) => (Wave::SpareLabels, true),
            Self::Fork(Side::Sender, _) => (Wave::SpareLabels, false),
            Self::Bid(_) => (Wave::Bids, false),
            Self::Claim(_) => (Wave::Claims, false),
            Self::Grant(_) => (Wave::Grants, false),
            Self::Commit(_) => (Wave::Commits, false),
            Self::Rank(_) => (Wave::Ranks, true),
            Self::End(wave) => (wave, true),
        }
    }
}

/// Sums over a subtree, its link to the parent included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Measure {
    pub nodes: u32,
    pub demand: u32,
    pub cost: Cost,
    /// What the last batch was predicted to save.
    pub gain: Cost,
    /// Swaps made in the last batch.
    pub swaps: u32,
    /// Messages that the descent has sent.
    pub messages: u64,
    /// The last batch left a cycle unpriced for its length.
    pub skipped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ending {
    pub cost: Cost,
    pub batches: u32,
    pub cut_short: bool,
}

/// A place where the path from the root goes on to a child that is not the largest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fork {
    pub child: NodeId,
    /// Of the node that the path leaves.
    pub level: u32,
    pub depth: Weight,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    /// Links from the root.
    pub level: u32,
    /// Distance from the root.
    pub depth: Weight,
    /// The sum of tree distances to the terminals, less the root's.
    pub remoteness: i128,
}

/// A link outside the tree, seen from one end. It names the half of its cycle above that end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Spare {
    pub near: NodeId,
    pub far: NodeId,
}

impl Spare {
    /// The same from both ends.
    pub(crate) fn undirected(self) -> (NodeId, NodeId) {
        (self.near.min(self.far), self.near.max(self.far))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bid {
    pub spare: Spare,
    /// The level at which the two halves of the cycle meet.
    pub top: u32,
    pub curve: Curve,
    /// The best link to drop among those passed.
    pub cut: Cut,
}

/// The spare link's part of the price of a swap, as a quadratic in the demand that it would move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Curve {
    pub base: i128,
    pub slope: i128,
    pub cycle_length: Weight,
}

/// A tree link to drop. The default, at level 0, stands for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cut {
    pub gain: Cost,
    /// Of the link's lower end.
    pub level: u32,
    /// The demand below it.
    pub moved: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Claim {
    pub spare: Spare,
    pub cut: Cut,
    /// The cut lies in this half.
    pub cuts_here: bool,
}

/// One step of each kind, with `next` giving its numbers in turn.
#[cfg(test)]
pub(crate) fn sample_steps(mut next: impl FnMut() -> u128) -> Vec<Step> {
    macro_rules! n {
        () => {
            next() as _
        };
    }
    let spare = Spare { near: NodeId(n!()), far: NodeId(n!()) };
    let cut = Cut { gain: Cost(n!()), level: n!(), moved: n!() };
    vec![
        Step::Measure(Measure {
            nodes: n!(),
            demand: n!(),
            cost: Cost(n!()),
            gain: Cost(n!()),
            swaps: n!(),
            messages: n!(),
            skipped: true,
        }),
        Step::Stop(Ending { cost: Cost(n!()), batches: n!(), cut_short: true }),
        Step::Fork(Side::Sender, Fork { child: NodeId(n!()), level: n!(), depth: Weight(n!()) }),
        Step::Position(Side::Receiver, Position { level: n!(), depth: Weight(n!()), remoteness: n!() }),
        Step::Bid(Bid { spare, top: n!(), curve: Curve { base: n!(), slope: n!(), cycle_length: Weight(n!()) }, cut }),
        Step::Claim(Claim { spare, cut, cuts_here: true }),
        Step::Grant(spare),
        Step::Commit(spare),
        Step::End(Wave::Commits),
        Step::Turn(Turn { fate: Fate::Dropped, shake: n!(), is_narrow: true }),
        Step::Rank(true),
    ]
}
