//! What crosses a link in one round. The order of variants and fields is the wire format.

use mrct_units::{Cost, Weight};
use serde::{Deserialize, Serialize};

use super::{
    ids::{NodeId, Round},
    outcome::Phase,
    step::Step,
};

/// No message encodes to more.
pub const MAX_MESSAGE_BYTES: usize = 96;

/// A fixed number of integers, grouped by how the receiver waits for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Message {
    /// May come on any link in any round, so the receiver holds a barrier with all its neighbours.
    Signal(Signal),
    /// The receiver knows which links owe it one, and waits only for those.
    Tally(Tally),
    /// Likewise, for one descent of the refinement. The round says which.
    Step(Step),
}

/// The messages of election, sampling and growth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Signal {
    /// The least candidate that the sender knows.
    Wave(NodeId),
    /// The sender's subtree supports this candidate.
    Echo(NodeId, Census),
    /// Send up this many least keys.
    Draw(u32),
    /// The subtree's next least key.
    Key(Key),
    /// The subtree has sent all the keys that matter.
    KeysEnd,
    /// Terminals with keys up to this one are roots.
    Threshold(Key),
    /// A path to a root.
    Offer(Offer),
    /// Report on growth, but not before this round.
    Probe(Round),
    /// The answer to such a wave.
    Lull(Lull),
    /// Growth is over everywhere. Carries the network's total demand.
    Settled(u32),
}

/// What the echo counts in a subtree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Census {
    pub nodes: u32,
    pub terminals: u32,
    pub demand: u32,
    /// The last round in which the candidate's wave reached a node: at least its eccentricity.
    pub reach: u32,
}

/// A terminal's lot in the draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Key(pub u64, pub NodeId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    pub root: NodeId,
    /// The root's own demand, by which the lower bound counts distances to it.
    pub demand: u32,
    pub distance: Weight,
    pub hops: u32,
    /// The receiver is the sender's parent for this root.
    pub to_parent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lull {
    /// The first round in which a node of the subtree answered.
    pub first_answer: Round,
    /// The last round in which an offer arrives that a node of it sent before answering.
    pub last_arrival: Round,
}

/// The messages of the cost sums and of agreement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tally {
    /// The cost of a subtree of one root's tree, the link to the receiver included.
    Sum { root: NodeId, demand: u32, cost: Cost },
    /// A tree that is not the cheapest but may start a descent. Precedes a ballot or a verdict.
    RunnerUp(Candidate),
    /// Up the leader's tree.
    Ballot { best: Option<Candidate>, bound: Cost, link_ends: u64 },
    /// Down the leader's tree.
    Verdict(Verdict),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Candidate {
    pub cost: Cost,
    pub root: NodeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Verdict {
    pub best: Candidate,
    /// The sum of graph distances from the roots; a lower bound if every terminal is one.
    pub bound: Cost,
    pub nodes: u32,
    pub links: u64,
    pub terminals: u32,
}

impl Message {
    /// The phase under which it is counted.
    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        use Signal::*;
        match self {
            Self::Signal(Wave(_) | Echo(..)) => Phase::Elect,
            Self::Signal(Draw(_) | Key(_) | KeysEnd | Threshold(_)) => Phase::Sample,
            Self::Signal(Offer(_) | Probe(_) | Lull(_) | Settled(_)) => Phase::Grow,
            Self::Tally(Tally::Sum { .. }) => Phase::Sum,
            Self::Tally(_) => Phase::Agree,
            Self::Step(_) => Phase::Refine,
        }
    }
}

impl From<Signal> for Message {
    fn from(signal: Signal) -> Self {
        Self::Signal(signal)
    }
}

impl From<Tally> for Message {
    fn from(tally: Tally) -> Self {
        Self::Tally(tally)
    }
}

impl From<Step> for Message {
    fn from(step: Step) -> Self {
        Self::Step(step)
    }
}
