//! What this node's config says of one link.

use std::{fmt, num::NonZeroU32};

use mrct_units::Weight;

/// What this node's config says of a link.
#[derive(Clone, Debug)]
pub struct LinkPlan {
    /// The link's weight, or `None` if that is measured.
    pub weight: Option<Weight>,
    /// How many rounds a message takes to cross the link.
    pub delay: NonZeroU32,
    /// The link's cables, or `None` if the node drives no bridge and the link is only a connection.
    pub cabling: Option<Cabling>,
}

impl LinkPlan {
    /// A link without cables.
    pub fn new(weight: Option<Weight>, delay: NonZeroU32) -> Self {
        Self { weight, delay, cabling: None }
    }
}

/// The cables of a link between two bridges.
#[derive(Clone, Default)]
pub struct Cabling {
    /// The keys that authenticate the probes, the newest first. The two ends must share one of them.
    pub keys: Vec<[u8; 32]>,
    /// The weights of the cables after the first. The first has the link's weight, and so has one with `None`.
    pub standby: Vec<Option<Weight>>,
    /// Whether this end offers to probe the cables.
    pub probes: bool,
}

/// The keys are left out, so that they never reach a log.
impl fmt::Debug for Cabling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cabling").field("standby", &self.standby).field("probes", &self.probes).finish_non_exhaustive()
    }
}
