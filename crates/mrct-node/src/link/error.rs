//! Why a link is down.

use std::{io, net::IpAddr, time::Duration};

use mrct_proto::{Generation, wire::DecodeError};
use serde::{Deserialize, Serialize};

/// Why a connection is closed on purpose. The order of variants is the wire format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum Farewell {
    #[error("the peer finished its one run")]
    Finished(Generation),
    #[error("the peer shut down")]
    Leaving,
    #[error("the peer reloaded its config")]
    Reconfigured,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("the connection was closed")]
    Closed,
    #[error("this end closed the connection")]
    Dropped,
    #[error("nothing was heard for {}", humantime::format_duration(*.0))]
    Silent(Duration),
    #[error("the handshake took too long")]
    SlowHandshake,
    #[error("an older node with the peer's id has connected")]
    Replaced,
    #[error("the peer already has a link to an older node with this id, at {0}; is this host a clone?")]
    IsDuplicate(IpAddr),
    #[error("an older node has this id")]
    KeepingOut(Duration),
    /// The config has changed in a way that the connection cannot follow.
    #[error("{0}")]
    Outdated(&'static str),
    #[error("{0}")]
    Left(Farewell),
    #[error("no port can carry it")]
    NoPort,
    #[error("held down, because it flaps")]
    Damped(Duration),
    #[error("this node is restarting")]
    Restarting,
    #[error("the peer is holding the link down")]
    Refused(Duration),
    #[error("the other end is not an mrct node")]
    Stranger,
    #[error("authentication failed: the two ends have different keys")]
    WrongKey,
    #[error("a frame failed authentication")]
    Forged,
    #[error("the peer sent {0}")]
    Malformed(#[from] DecodeError),
    #[error("the peer sent a packet that is out of place")]
    OutOfPlace,
    /// The two configs disagree, or this one forbids the connection. Only an operator can mend it.
    #[error("{0}")]
    Mismatch(String),
}
