//! The numbers and names by which things are told apart. Each has a type of its own, so that they cannot be mixed up.

use std::{fmt, ops::Add};

use serde::{Deserialize, Serialize};

macro_rules! number {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub $inner);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

number! {
    /// A node's number, unique in its network. The lower one wins every tie.
    NodeId(u32)
}
number! {
    /// One of a node's links: its position in [`Vertex::links`](crate::Vertex::links).
    Port(u32)
}
number! {
    /// A bridge port, by any number that is unique at its node.
    PortId(u32)
}
number! {
    /// A step of the synchronous model, counted from 0 in each run.
    Round(u64)
}
number! {
    /// One run of the protocol on one set of links. Any change starts a later one.
    Epoch(u64)
}

number! {
    /// One of a network's trees: the common one, or that of the VLAN with this id.
    TreeId(u16)
}

impl TreeId {
    /// The tree of all traffic that has none of its own. No VLAN has this id.
    pub const COMMON: Self = Self(0);
}

impl NodeId {
    /// The id with these bits flipped. To do so twice gives the id back.
    pub(crate) fn masked(self, mask: u32) -> Self {
        Self(self.0 ^ mask)
    }
}

impl Port {
    /// The position as an index.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Round {
    /// Later than any round.
    pub const NEVER: Self = Self(u64::MAX);
}

impl Add<u64> for Round {
    type Output = Self;

    fn add(self, rounds: u64) -> Self {
        Self(self.0.saturating_add(rounds))
    }
}

/// Which of an epoch's trees is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Stage {
    /// The paper's tree, served while refinement runs.
    Interim,
    /// The last tree of the epoch.
    Final,
}
