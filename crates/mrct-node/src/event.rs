//! All that the daemon's tasks tell its loop.

use std::{net::IpAddr, sync::Arc, time::Duration};

use mrct_proto::{Frame, Greeting, NodeId, Notice};
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};

use crate::{NodeStatus, link::LinkError, survey};

#[derive(Debug)]
pub(crate) enum Event {
    Link {
        peer: NodeId,
        serial: u64,
        event: LinkEvent,
    },
    Query(oneshot::Sender<NodeStatus>),
    /// Asks for every node's status, as JSON.
    Survey(oneshot::Sender<Arc<str>>),
    Watchdog,
    Heartbeat,
    Reload,
    Restart,
    /// The program for a restart in place has checked the config, or cannot start for this reason.
    Trial(Result<(), String>),
    Shutdown,
}

/// What a link's task tells the daemon.
#[derive(Debug)]
pub(crate) enum LinkEvent {
    /// Asks leave to dial. The answer comes once the link may come up, and says whether it is paused for a restart.
    WouldDial(oneshot::Sender<bool>),
    /// Asks whether to take the peer's call.
    Called(oneshot::Sender<Result<(), LinkError>>),
    /// Dropping the sender ends the connection, once all that was queued is written.
    Up {
        greeting: Greeting,
        /// One end runs only once.
        is_rigid: bool,
        outgoing: mpsc::Sender<Vec<u8>>,
    },
    /// With the room that its messages take until the daemon has handled them.
    Frame(Frame, OwnedSemaphorePermit),
    Notice(Notice),
    RoundTrip(Duration),
    Survey(survey::Step),
    /// The peer has refused a node at this address, which has this node's id.
    HasDuplicate(IpAddr),
    /// Two nodes have the peer's id.
    RefusedDuplicate {
        kept: IpAddr,
        refused: IpAddr,
    },
    /// A connection ended, or an attempt failed.
    Down(LinkError),
}
