//! What a port that may carry links is on its segment.

use serde::{Deserialize, Serialize};

/// Who decides whether the port is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum SegmentRole {
    /// The guard does, and the port has no cable.
    Guarded,
    /// The port is the one that the guard opened on its segment. It stays open, and each member has a cable to it.
    Designated,
    /// The port is designated, but has closed while the guard listens again. A member that was open has fallen silent,
    /// and its bridge may be forwarding without it.
    Verifying,
    /// The port has a cable to the designated one, and is open only while the tree uses that.
    Member,
}
