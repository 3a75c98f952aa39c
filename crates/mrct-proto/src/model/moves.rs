//! What neighbours say to keep the tree in service. The order of variants and fields is the wire format,
//! and the order of fields is also that of comparison.

use serde::{Deserialize, Serialize};

use super::{
    frame::Stage,
    ids::{Epoch, NodeId},
};

/// Names a fragment of the tree. Of two that meet, the one with the lesser label attaches to the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Label {
    pub epoch: Epoch,
    pub serial: u32,
    /// The node that made it, and which of its processes.
    pub origin: (NodeId, u64),
}

/// One of the trees that runs agree on.
pub type Edition = (Epoch, Stage);

/// A node's rank never falls, and is never above its parent's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rank {
    pub label: Label,
    /// The last switch under this label: its tree, and how often that had been begun before.
    pub switch: Option<(Edition, u32)>,
}

/// Why a node wants to be the root: to attach to a fragment with this label, or under it to begin a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Want {
    pub label: Label,
    pub switch: Option<Edition>,
}

/// `seen` counts the times that the sender has heard of the receiver taking or leaving it as parent. A move that has
/// crossed such news is void.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Move {
    /// On every link: the sender's label.
    Label(Label),
    /// On every link: whether the sender's ports follow its pointers, and not release 1's handover.
    Live(bool),
    /// To the parent.
    Want(Want),
    /// To a child: you are the root now, and my parent.
    Crown { rank: Rank, seen: u32 },
    /// You are my parent now. `is_mend` says that I bring another fragment.
    Join { is_mend: bool },
    /// You are my parent no longer.
    Leave,
    /// To the parent in a new tree: tell me when you have switched to it.
    Ask { label: Label, tree: Edition, seen: u32 },
    /// I have, and my end of our link is open.
    Offer(Rank),
    /// I do not take that offer.
    Decline,
    /// Towards the root: hosts below have moved.
    Unlearn,
}

impl Move {
    /// The latest epoch that it tells of.
    pub(crate) fn epoch(&self) -> Epoch {
        match *self {
            Self::Label(label) => label.epoch,
            Self::Crown { rank, .. } | Self::Offer(rank) => rank.epoch(),
            _ => Epoch(0),
        }
    }
}

impl Rank {
    pub(crate) fn epoch(&self) -> Epoch {
        self.switch.map_or(Epoch(0), |((epoch, _), _)| epoch).max(self.label.epoch)
    }
}
