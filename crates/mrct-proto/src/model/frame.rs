//! What crosses a connection. The order of variants and fields is the wire format.

use serde::{Deserialize, Serialize};

use super::{
    ids::{Epoch, NodeId, Round},
    message::Message,
};

/// What members say to each other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Frame {
    /// Rounds of this epoch's run.
    Rounds(Epoch, Batch),
    /// Every node on the sender's side of this tree link has closed its links outside the tree.
    Ready(Epoch, Stage),
    /// A step of release 1's patch. It goes unanswered, which is safe.
    Patch(TreeId, PatchStep),
}

/// The most messages in one batch. So many of the longest still fit a frame.
pub const MAX_BATCH: usize = 128;

/// Many rounds of one link in one piece.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Batch {
    /// With these, the sender has sent all its messages of the rounds before this one.
    pub until: Round,
    /// Each with the round in which it leaves.
    pub messages: Vec<(Round, Message)>,
}

/// Which of an epoch's trees is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Stage {
    /// The paper's tree, served while refinement runs.
    Interim,
    /// The last tree of the epoch.
    Final,
}

/// Names one tree. Parts of a split network can be in the same epoch, but never have the same leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TreeId(pub Epoch, pub Stage, pub NodeId);

/// The steps of release 1's patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PatchStep {
    /// Down: the way to the root is broken.
    Orphaned,
    /// Across a spare link, then up.
    Ask,
    /// Back the same way.
    Grant,
    /// To all: paths have changed.
    Done,
}
