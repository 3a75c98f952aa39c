//! What neighbours say to mend the tree in service, and to switch it to the next.
//!
//! The order of variants and fields is the wire format. The order of fields is also the order in which they are
//! compared.

use serde::{Deserialize, Serialize};

use super::ids::{Epoch, NodeId, Stage};

/// Names a fragment: a set of nodes whose pointers lead to one root. When two fragments meet, the one with the lesser
/// id attaches to the other and takes its id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FragmentId {
    /// The epoch that began when the fragment was cut off.
    pub epoch: Epoch,
    /// Orders the fragments that were cut from one another within that epoch.
    pub serial: u32,
    /// The node that made the id and that node's incarnation, so that no two fragments get the same id.
    pub origin: (NodeId, u64),
}

/// Names one of the trees that a part of the network agrees on. A later tree has a greater version.
pub type TreeVersion = (Epoch, Stage);

/// One attempt to switch a fragment to an agreed tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Switch {
    pub tree: TreeVersion,
    /// Counts from 0. The root begins again if it has had to give up the root role in between.
    pub attempt: u32,
}

/// A node's rank never falls, and is never above its parent's. Freedom from loops rests on those two facts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rank {
    pub fragment: FragmentId,
    /// The last switch that has reached the node since it took that fragment id.
    pub switch: Option<Switch>,
}

/// A rank, and the order among the nodes that share it. Like the rank, it never falls and is never above the parent's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Standing {
    pub rank: Rank,
    /// It falls in the preorder of the tree that the rank's switch has brought in. It is 0 where it is not known.
    pub precedence: u64,
}

/// A node's reason to ask for the root role. Of several requests, the greatest is served first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RootRequest {
    /// For a mend, this is the fragment that the node can attach to. For a switch, it is the node's own.
    pub fragment: FragmentId,
    /// The tree that the node would switch to, or `None` for a mend.
    pub switch: Option<TreeVersion>,
}

/// One message of a mend or a switch.
///
/// Three moves carry `seen`: how many times the sender has heard the receiver take it as parent or leave it. If the
/// receiver has counted more, the move was sent without knowledge of the latest change, and the receiver ignores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Move {
    /// To every neighbour: this is my fragment's id.
    Fragment(FragmentId),
    /// To the parent: I or a node below me needs the root role.
    RequestRoot(RootRequest),
    /// To a child: you are the root now, and my parent.
    GrantRoot { rank: Rank, seen: u32 },
    /// You are my parent now. `is_mend` says that I bring another fragment with me.
    Join { is_mend: bool },
    /// You are my parent no longer.
    Leave,
    /// To the parent in a new tree: tell me when you have switched to that tree.
    Ask { fragment: FragmentId, tree: TreeVersion, seen: u32 },
    /// I have switched, with this rank, and my end of our link is open.
    Offer(Rank),
    /// I do not take your offer, so you can close your end again.
    Decline,
    /// To the parent: hosts below me have moved, so flush the learned addresses and pass this on towards the root.
    FlushToRoot,
    /// To a child, after an offer: this is your standing, and your subtree shares the precedences from `floor` up to it.
    Place { standing: Standing, floor: u64 },
    /// Across a spare link: this is my standing.
    Standing(Standing),
    /// To the parent: a spare link leads from my subtree to a node of this standing.
    Backup(Standing),
    /// To a child: we are cut off. You are the root now, and must attach us by your backup.
    UseBackup { standing: Standing, seen: u32 },
}

impl Move {
    /// The latest epoch that the move tells of.
    pub(crate) fn epoch(&self) -> Epoch {
        match *self {
            Self::Fragment(fragment) => fragment.epoch,
            Self::GrantRoot { rank, .. } | Self::Offer(rank) => rank.epoch(),
            Self::UseBackup { standing, .. } => standing.rank.epoch(),
            _ => Epoch(0),
        }
    }
}

impl Rank {
    /// The latest epoch that the rank tells of.
    pub(crate) fn epoch(&self) -> Epoch {
        match self.switch {
            Some(Switch { tree: (epoch, _), .. }) => epoch.max(self.fragment.epoch),
            None => self.fragment.epoch,
        }
    }
}
