//! What cables and outside switches do to frames.

use mrct_proto::Probe;
use serde::{Deserialize, Serialize};

/// What a wire does to the frames on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Quality {
    Sound,
    Silent,
    /// It drops those from this port.
    OneWay(usize),
    Lossy,
    SmallMtu,
    /// Traffic fills its queues whenever it carries any. They delay every frame, and drop many of those that come from an open port.
    Full,
}

/// A frame, as far as a filter tells it from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FrameKind {
    /// A host's broadcast, which stands for all its traffic.
    Broadcast,
    OurMulticast,
    /// No switch has learned its destination.
    OurUnicast,
}

impl FrameKind {
    pub fn of(probe: &Probe) -> Self {
        if probe.destination[0] & 1 == 1 { Self::OurMulticast } else { Self::OurUnicast }
    }
}

/// What a filter drops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Filter {
    All,
    OurEtherType,
    UnregisteredMulticast,
    UnknownUnicast,
}

/// Drops some frames on their way across a wire, in one direction.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Obstacle {
    pub wire: usize,
    /// The ports whose frames it drops. If there are none, it drops those of every port and of the wire's own host.
    #[serde(default)]
    pub from: Vec<usize>,
    /// Likewise, the ports that it keeps them from.
    #[serde(default)]
    pub to: Vec<usize>,
    pub drops: Filter,
}

impl Obstacle {
    /// An end of `None` is the wire's own host.
    pub fn stops(&self, wire: usize, [from, to]: [Option<usize>; 2], frame: FrameKind) -> bool {
        let is_among =
            |ports: &[usize], end: Option<usize>| ports.is_empty() || end.is_some_and(|port| ports.contains(&port));
        let is_dropped = match self.drops {
            Filter::All => true,
            Filter::OurEtherType => frame != FrameKind::Broadcast,
            Filter::UnregisteredMulticast => frame == FrameKind::OurMulticast,
            Filter::UnknownUnicast => frame == FrameKind::OurUnicast,
        };
        is_dropped && wire == self.wire && is_among(&self.from, from) && is_among(&self.to, to)
    }
}
