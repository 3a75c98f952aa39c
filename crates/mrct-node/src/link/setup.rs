//! What the config says of one link.

use mrct_proto::NodeId;
use serde::{Deserialize, Serialize};

use super::packet::Hello;
use crate::{Key, Timers};

/// Everything that shapes a link's connections.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Setup {
    pub path: Path,
    /// The newest first. Empty if links are not authenticated.
    pub keys: Vec<Key>,
    pub hello: Hello,
    pub timers: Timers,
}

/// Where a link runs. If any of this changes, it starts afresh; all else changes while it stays up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Path {
    pub id: NodeId,
    pub peer: NodeId,
    /// Present at the end that dials.
    pub address: Option<String>,
    pub is_keyed: bool,
    pub loopback_only: bool,
    pub bridge: Option<String>,
    pub ports: Vec<String>,
    pub probes: bool,
}
