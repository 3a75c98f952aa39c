//! What crosses a connection. The order of variants and fields is the wire format.

use serde::{Deserialize, Serialize};

use super::{
    ids::{Epoch, Round, TreeId},
    message::Message,
    terms::Basis,
};

/// Some rounds of one tree's run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frame {
    /// The tree.
    pub tree: TreeId,
    /// The epoch of the run.
    pub epoch: Epoch,
    /// The settings of the run.
    pub basis: Basis,
    /// The rounds themselves.
    pub batch: Batch,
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
