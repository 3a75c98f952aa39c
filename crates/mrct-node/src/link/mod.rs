//! A link's life: connect, shake hands, carry frames, fail, wait, connect again.

mod acceptor;
mod codec;
mod handshake;
mod packet;
mod reporter;
mod rtt;
mod session;
mod task;

use std::{io, time::Duration};

pub(crate) use acceptor::{Directory, Entry, listen};
use mrct_proto::{Frame, NodeId, wire::DecodeError};
use mrct_units::Weight;
pub use packet::exercise_decoders;
pub(crate) use packet::{Farewell, Hello, Packet};
pub(crate) use reporter::Intake;
pub(crate) use task::LinkTask;
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use crate::{Key, Timers};

/// Everything that shapes a link's connections. If any of it changes, the link starts afresh.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Terms {
    pub id: NodeId,
    pub peer: NodeId,
    /// Present at the end that dials.
    pub address: Option<String>,
    pub key: Option<Key>,
    pub loopback_only: bool,
    /// The bridge and its port, if the link stands for one.
    pub bridge: Option<(String, String)>,
    pub hello: Hello,
    pub timers: Timers,
}

/// What a link's task tells the daemon.
#[derive(Debug)]
pub(crate) enum LinkEvent {
    /// Dropping the sender ends the connection, once all that was queued is written.
    Up { weight: Weight, outgoing: mpsc::Sender<Vec<u8>> },
    /// With the room that its messages take until the daemon has handled them.
    Frame(Frame, OwnedSemaphorePermit),
    /// Measurement gave a new weight. The end that dials decides, and must tell the other.
    Reweigh(Weight),
    /// A connection ended, or an attempt failed.
    Down(LinkError),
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
    #[error("the peer connected anew")]
    Replaced,
    #[error("{0}")]
    Left(Farewell),
    #[error("the port has no carrier")]
    NoCarrier,
    #[error("held down, because it flaps")]
    Damped,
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
