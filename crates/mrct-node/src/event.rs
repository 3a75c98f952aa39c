//! All that the daemon's tasks tell its loop.

use mrct_proto::{Frame, NodeId, Notice};
use mrct_units::Weight;
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};

use crate::{NodeStatus, link::LinkError};

#[derive(Debug)]
pub(crate) enum Event {
    Link { peer: NodeId, serial: u64, event: LinkEvent },
    Query(oneshot::Sender<NodeStatus>),
    Watchdog,
    Heartbeat,
    Reload,
    Shutdown,
}

/// What a link's task tells the daemon.
#[derive(Debug)]
pub(crate) enum LinkEvent {
    /// Asks leave to dial. The answer comes once the link may come up.
    WouldDial(oneshot::Sender<()>),
    /// Asks whether to take the peer's call.
    Called(oneshot::Sender<Result<(), LinkError>>),
    /// Dropping the sender ends the connection, once all that was queued is written.
    Up {
        weight: Weight,
        peer_probes: bool,
        outgoing: mpsc::Sender<Vec<u8>>,
    },
    /// With the room that its messages take until the daemon has handled them.
    Frame(Frame, OwnedSemaphorePermit),
    Notice(Notice),
    /// Measurement gave a new weight. The end that dials decides, and must tell the other.
    Reweigh(Weight),
    /// A connection ended, or an attempt failed.
    Down(LinkError),
}
