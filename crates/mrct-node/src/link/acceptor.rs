//! Takes incoming connections as far as a proved and matching hello, and hands them to their link.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use mrct_proto::{NodeId, wire};
use tokio::{
    net::TcpListener,
    sync::{mpsc, watch},
    time::timeout,
};

use super::{
    LinkError, Setup,
    codec::Channel,
    handshake::{self, Call},
    packet::Preamble,
};
use crate::{
    admission::{self, Admission},
    port_tcp::PortStream,
};

/// Unproved connections allowed beyond one for each link.
const STRANGERS: usize = 128;

/// A connection for a link's task, or why one that claimed to be its peer was turned away.
pub(crate) type Caller = Result<Call, LinkError>;

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub setup: Arc<Setup>,
    pub callers: mpsc::Sender<Box<Caller>>,
}

/// Who may connect.
#[derive(Clone, Debug, Default)]
pub(crate) struct Directory {
    pub id: NodeId,
    pub patience: Duration,
    pub links: BTreeMap<NodeId, Entry>,
}

/// Where calls come from.
pub(crate) enum Listener {
    Host(TcpListener),
    Ports(mpsc::Receiver<PortStream>),
}

impl Listener {
    /// Returns the next connection and where it is from, or `None` if there will be no more.
    async fn accept(&mut self) -> Option<(Result<Channel, LinkError>, String)> {
        match self {
            Self::Host(listener) => {
                let (stream, from) = admission::accept(|| listener.accept()).await;
                Some((Channel::new(stream), from.to_string()))
            }
            Self::Ports(streams) => Some((Ok(Channel::through_port(streams.recv().await?)), "a port".to_owned())),
        }
    }
}

pub(crate) async fn listen(
    mut listener: Listener,
    directory: watch::Receiver<Arc<Directory>>,
    rejected: Arc<AtomicU64>,
) {
    let mut admission = Admission::new();
    while let Some((channel, from)) = listener.accept().await {
        let directory = directory.borrow().clone();
        let counter = rejected.clone();
        let limit = STRANGERS + directory.links.len();
        let task = async move {
            let mut claimed = None;
            let Err(cause) = timeout(directory.patience, admit(channel, &directory, &mut claimed))
                .await
                .unwrap_or(Err(LinkError::SlowHandshake))
            else {
                return;
            };
            let count = counter.fetch_add(1, Ordering::Relaxed) + 1;
            match claimed {
                Some(entry) => {
                    let _ = entry.callers.try_send(Box::new(Err(cause)));
                }
                // Ever more rarely, so that strangers cannot fill the log.
                None if count <= 8 || count.is_power_of_two() => {
                    tracing::warn!(%from, %cause, count, "turned a connection away")
                }
                None => tracing::debug!(%from, %cause, "turned a connection away"),
            }
        };
        if admission.spawn(limit, task).await {
            rejected.fetch_add(1, Ordering::Relaxed);
        }
    }
}

async fn admit<'a>(
    channel: Result<Channel, LinkError>,
    directory: &'a Directory,
    claimed: &mut Option<&'a Entry>,
) -> Result<(), LinkError> {
    let mut channel = channel?;
    let prologue = channel.reader.frame().await?;
    let theirs = Preamble::decode(&prologue);
    let caller = theirs.as_ref().ok().filter(|theirs| theirs.to == directory.id && theirs.from > directory.id);
    *claimed = caller.and_then(|theirs| directory.links.get(&theirs.from));
    if !matches!(theirs, Err(LinkError::Stranger)) {
        // Even a refusal gets a preamble, so that the other end can name both values.
        let to = theirs.as_ref().map_or(NodeId(0), |theirs| theirs.from);
        let keyed = claimed.is_some_and(|entry| entry.setup.path.is_keyed);
        channel.writer.queue(
            Preamble { version: wire::version(), from: directory.id, to, keyed, known: claimed.is_some() }.encode(),
        )?;
    }
    let (Ok(theirs), Some(entry)) = (&theirs, *claimed) else {
        channel.writer.flush().await?;
        let Preamble { from, to, .. } = theirs?;
        let id = directory.id;
        return Err(LinkError::Mismatch(format!(
            "mismatch: node {from} asks for a link to node {to}, but this is node {id} and has no such link"
        )));
    };
    let call = handshake::answer(channel, &prologue, *theirs, &entry.setup).await?;
    entry.callers.send(Box::new(Ok(call))).await.map_err(|_| LinkError::Dropped)
}
