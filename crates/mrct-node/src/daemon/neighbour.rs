//! What the daemon holds of one link.

use mrct_proto::Link;
use mrct_units::Weight;
use tokio::sync::{mpsc, oneshot};

use crate::{
    LinkConfig,
    link::{Farewell, LinkError, LinkTask, Packet},
};

pub(super) struct Neighbour {
    pub config: LinkConfig,
    pub task: LinkTask,
    pub connection: Option<(Weight, mpsc::Sender<Vec<u8>>)>,
    /// In a single run the protocol starts at once, and its frames wait here for the connection.
    pub early: Vec<Vec<u8>>,
    /// Why it is down.
    pub detail: String,
    pub failures: u64,
    pub has_carrier: bool,
    /// The task waits for leave to dial.
    pub would_dial: Option<oneshot::Sender<()>>,
}

impl Neighbour {
    pub fn new(config: LinkConfig, task: LinkTask, has_carrier: bool) -> Self {
        let detail = if has_carrier { "not connected yet".to_owned() } else { LinkError::NoCarrier.to_string() };
        Self { config, task, connection: None, early: Vec::new(), detail, failures: 0, has_carrier, would_dial: None }
    }

    pub fn is_up(&self) -> bool {
        self.connection.is_some()
    }

    pub fn link(&self, weight: Weight) -> Link {
        Link { peer: self.config.peer, weight, delay: self.config.delay }
    }

    /// Says goodbye, and returns the task that is still writing it.
    pub fn dismiss(self, farewell: Farewell) -> Option<tokio::task::JoinHandle<()>> {
        let (_, outgoing) = self.connection?;
        let _ = outgoing.try_send(Packet::Goodbye(farewell).encode());
        Some(self.task.finished)
    }
}
