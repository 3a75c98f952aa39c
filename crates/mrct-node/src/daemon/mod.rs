//! The loop that joins links, protocol, bridge and reports.

mod links;
mod reload;
mod report;
mod startup;

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::Duration,
};

use links::Neighbour;
use mrct_proto::{Epoch, Member, NodeId, Round, Stage};
pub use startup::run;
use tokio::{
    sync::{mpsc, oneshot, watch},
    time::{Instant, timeout_at},
};

use crate::{
    Config, ConfigError, Counters, Status,
    bridge::{Bridge, BridgeError},
    hook::Hook,
    link::{Directory, Farewell, Intake, LinkEvent, Packet},
};

/// At start a node waits this long for its links, so that it does not first agree with itself alone.
const GRACE: Duration = Duration::from_millis(1200);

/// After a forwarding link fails, the new run waits this long, so that the patch has the processors.
const PATCH_HEAD_START: Duration = Duration::from_millis(30);

/// How to run a node.
#[derive(Debug, Default)]
pub struct RunOptions {
    /// Wait for every link, agree once and return. Any failure is then an error.
    pub once: bool,
    /// Log what would change on the bridge, and change nothing.
    pub dry_run: bool,
    /// A socket to use in place of the config's `listen`.
    pub listener: Option<std::net::TcpListener>,
    /// Called every second.
    pub heartbeat: Option<fn(&Status)>,
}

/// Why a node stopped.
#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    /// The config or the keys cannot be used.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The operating system refused something.
    #[error("cannot {0}: {1}")]
    System(String, std::io::Error),
    /// The bridge cannot be driven.
    #[error("{0}")]
    Bridge(String),
    /// A single run lost a link.
    #[error("link to node {0} failed: {1}")]
    Link(String, String),
    /// A single run was told to stop.
    #[error("stopped by a signal before agreement")]
    Interrupted,
}

impl From<BridgeError> for NodeError {
    fn from(cause: BridgeError) -> Self {
        Self::Bridge(cause.to_string())
    }
}

#[derive(Debug)]
pub(crate) enum Event {
    Link {
        peer: NodeId,
        serial: u64,
        event: LinkEvent,
    },
    Query(oneshot::Sender<Status>),
    /// Something happened to one of the bridge's interfaces.
    Interfaces,
    Heartbeat,
    Reload,
    Shutdown,
}

struct Daemon {
    path: PathBuf,
    config: Config,
    options: RunOptions,
    listening_on: std::net::SocketAddr,
    member: Member,
    neighbours: BTreeMap<NodeId, Neighbour>,
    bridge: Option<Bridge>,
    hook: Hook,
    intake: Intake,
    directory: watch::Sender<Arc<Directory>>,
    /// Link tasks spawned.
    serial: u64,
    grace_until: Option<Instant>,
    /// The current epoch, when it began and why.
    change: (Epoch, Instant, String),
    /// The tree last announced.
    announced: Option<(Epoch, Stage)>,
    /// Whether the tree is final, for the links that damping holds down until then.
    has_agreed: Arc<AtomicBool>,
    config_error: Option<String>,
    counters: Counters,
    rejected: Arc<AtomicU64>,
}

impl Daemon {
    async fn serve(&mut self, events: &mut mpsc::Receiver<Event>) -> Result<Farewell, NodeError> {
        let mut batch = Vec::new();
        loop {
            self.advance().await?;
            let has_agreed = self.member.stage() == Some(Stage::Final);
            self.has_agreed.store(has_agreed, Ordering::Relaxed);
            if self.options.once && has_agreed {
                return Ok(Farewell::Finished);
            }
            // All that is waiting is taken before the protocol runs, which makes for fewer, fuller frames.
            let arrived = events.recv_many(&mut batch, usize::MAX);
            match self.next_deadline() {
                Some(deadline) => drop(timeout_at(deadline, arrived).await),
                None => drop(arrived.await),
            }
            let mut queries = Vec::new();
            for event in batch.drain(..) {
                match event {
                    Event::Link { peer, serial, event } => self.handle_link_event(peer, serial, event)?,
                    Event::Query(reply) => queries.push(reply),
                    Event::Interfaces => self.follow_carriers()?,
                    Event::Heartbeat => self.options.heartbeat.iter().for_each(|report| report(&self.status())),
                    Event::Reload => self.reload(),
                    Event::Shutdown if self.options.once => return Err(NodeError::Interrupted),
                    Event::Shutdown => return Ok(Farewell::Leaving),
                }
            }
            queries.into_iter().for_each(|reply| drop(reply.send(self.status())));
        }
    }

    /// Runs the protocol as far as it goes, and carries out what it decides.
    async fn advance(&mut self) -> Result<(), NodeError> {
        self.grace_until =
            self.grace_until.filter(|&end| Instant::now() < end && !self.neighbours.values().all(Neighbour::is_up));
        let mut frames = Vec::new();
        loop {
            self.member.poll_patch(&mut frames);
            let polled = if self.grace_until.is_none() { self.member.poll(self.pace(), &mut frames) } else { Ok(()) };
            // Ports first: a frame may tell a neighbour that this node's old ports are closed.
            if let Some(bridge) = &mut self.bridge {
                bridge.follow(&self.member)?;
            }
            let mut lost_a_link = polled.is_err();
            for (peer, frame) in frames.drain(..) {
                self.counters.frames_sent += 1;
                lost_a_link |= !self.send(peer, &Packet::Frame(frame))?;
            }
            if let Err(misconduct) = polled {
                self.punish(misconduct)?;
            }
            self.announce();
            if self.member.refine() {
                // What restores the neighbours' traffic goes out before refinement takes the processor.
                tokio::task::yield_now().await;
            } else if !lost_a_link {
                return Ok(());
            }
        }
    }

    /// The first round whose time has not come.
    fn pace(&self) -> Round {
        let rounds = self.change.1.elapsed().as_nanos().checked_div(self.config.run.round_time.as_nanos());
        rounds.map_or(Round::NEVER, |rounds| Round(rounds as u64) + 1)
    }

    /// When there is work to do even if nothing happens.
    fn next_deadline(&self) -> Option<Instant> {
        let round_time = self.config.run.round_time;
        let is_paced = !round_time.is_zero() && self.member.stage() != Some(Stage::Final);
        let next_round = is_paced.then(|| Instant::now() + round_time);
        [next_round, self.grace_until, self.bridge.as_ref().and_then(Bridge::renewal_due)].into_iter().flatten().min()
    }

    /// Records why the epoch changed, if it has.
    fn note_change(&mut self, reason: impl FnOnce() -> String) {
        if self.member.epoch() != self.change.0 {
            self.change = (self.member.epoch(), Instant::now(), reason());
            tracing::debug!(epoch = self.change.0.0, reason = self.change.2, "new epoch");
        }
    }
}
