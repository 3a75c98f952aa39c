//! What the probes say of one cable.

use std::fmt;

use super::probe::Origin;

/// Why a cable cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CableFault {
    /// Its port is missing, out of the bridge or without carrier.
    NoPort,
    /// No probe arrives.
    Silent,
    /// The neighbour's probes arrive, but ours do not reach it.
    OneWay,
    /// This port is at the far end, and not the configured neighbour's.
    Swapped(Origin),
    /// The neighbour's probes fail authentication.
    WrongKey,
    /// Another link runs through the same switch or hub, and the two would make a loop.
    Shared(Origin),
}

impl fmt::Display for CableFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoPort => f.write_str("is not there, or has no carrier"),
            Self::Silent => f.write_str("hears no probes from the peer; does the cable or tunnel carry frames?"),
            Self::OneWay => f.write_str("hears the peer but is not heard; frames pass one way only"),
            Self::Swapped(origin) => write!(f, "hears {origin}; is the cable swapped?"),
            Self::WrongKey => f.write_str("hears probes that fail authentication; do the two ends have the same key?"),
            Self::Shared(origin) => write!(f, "also hears {origin}, whose link runs through the same switch"),
        }
    }
}

/// The state of one cable, in the worse of its two directions.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CableHealth {
    /// Why the cable cannot be used, or `None` if it can.
    pub fault: Option<CableFault>,
    /// The share of probes that are lost, from 0 to 1. It is `None` unless probes pass.
    pub loss: Option<f64>,
    /// So many probes are lost that the cable should be avoided.
    pub is_lossy: bool,
    /// Frames of full size do not pass.
    pub drops_full_frames: bool,
}

impl CableHealth {
    /// Whether the cable is for use only if nothing else connects.
    pub(crate) fn is_degraded(&self) -> bool {
        self.is_lossy || self.drops_full_frames
    }
}
