//! What neighbours that both probe their cables say beside frames. Release 1 knows none of it.
//! The order of variants and fields is the wire format.

use mrct_units::Weight;
use serde::{Deserialize, Serialize};

/// The most cables that one link may have.
pub const MAX_CABLES: usize = 32;

/// Travels on the link's connection, in order with its frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Notice {
    /// From the lower id: a bit for each cable that works, as far as it can tell.
    Usable(u32),
    /// From the higher id: the link is up, on these terms.
    Use(Choice),
    /// Along the open links: hosts have moved, so forget where they were.
    Flush,
}

/// The cable that carries a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Choice {
    /// Its place among the link's cables.
    pub cable: u8,
    /// Its own weight.
    pub weight: Weight,
    /// It is for use only if nothing else connects.
    pub is_degraded: bool,
}

impl Choice {
    /// Heavier than any sane path, yet hundreds of it in a row stay within the limits.
    pub const PENALTY: Weight = Weight(10_000_000_000 * mrct_units::SCALE);

    /// The weight that the protocol counts.
    pub fn effective_weight(&self) -> Weight {
        if self.is_degraded { (self.weight + Self::PENALTY).min(Weight::MAX) } else { self.weight }
    }
}
