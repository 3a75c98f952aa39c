//! What the config says of one link.

use mrct_proto::NodeId;

use super::packet::Hello;
use crate::{CableConfig, Key, Timers};

/// Everything that shapes a link's connections. If any of it changes, the link starts afresh.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Terms {
    pub id: NodeId,
    pub peer: NodeId,
    /// Present at the end that dials.
    pub address: Option<String>,
    pub key: Option<Key>,
    pub loopback_only: bool,
    pub bridge: Option<String>,
    pub port: Option<String>,
    pub standby: Vec<CableConfig>,
    pub hello: Hello,
    pub timers: Timers,
}
