//! The task that keeps one link connected for as long as it is configured.

use std::{sync::Arc, time::Duration};

use mrct_proto::Greeting;
use mrct_units::Weight;
use tokio::{
    sync::{mpsc, watch},
    time::timeout,
};

use super::{
    Entry, LinkError, Packet, Setup,
    acceptor::Caller,
    duplicates,
    handshake::{self, Call, Destination},
    reporter::{Intake, Reporter},
    resolver::Resolver,
    session::Session,
};
use crate::{event::LinkEvent, port_tcp::Endpoint};

const FIRST_RETRY: Duration = Duration::from_millis(10);
const LAST_RETRY: Duration = Duration::from_secs(1);
/// Twice the most frames that an honest run queues at once. A peer that falls further behind loses the link.
const QUEUE: usize = 2 * mrct_proto::MAX_ROOTS / mrct_proto::MAX_BATCH;

/// The daemon's hold on a link's task. Dropping it ends the task, after any goodbye has gone out.
pub(crate) struct LinkTask {
    pub entry: Entry,
    /// Tells this task's events from those of an earlier one for the same peer.
    pub serial: u64,
    restarts: watch::Sender<()>,
    setups: watch::Sender<Arc<Setup>>,
    pub finished: tokio::task::JoinHandle<()>,
}

impl LinkTask {
    /// A discovered link has an endpoint, and dials through that.
    pub fn spawn(setup: Setup, endpoint: Option<Endpoint>, serial: u64, intake: Intake) -> Self {
        let setup = Arc::new(setup);
        let (caller_sender, callers) = mpsc::channel(2);
        let (restart_sender, restarts) = watch::channel(());
        let (setup_sender, setups) = watch::channel(setup.clone());
        let reporter = Reporter { intake, peer: setup.path.peer, serial };
        let connector = Connector {
            setups,
            endpoint,
            reporter,
            callers,
            restarts,
            waiting: None,
            is_paused: false,
            resolver: Resolver::default(),
        };
        Self {
            entry: Entry { setup, callers: caller_sender },
            serial,
            restarts: restart_sender,
            setups: setup_sender,
            finished: tokio::spawn(connector.run()),
        }
    }

    /// Takes a new setup on the same path. The connection stays, if it can.
    pub fn revise(&mut self, setup: Setup) {
        if *self.entry.setup != setup {
            self.entry.setup = Arc::new(setup);
            self.setups.send_replace(self.entry.setup.clone());
        }
    }

    /// Drops the connection or the attempt at once, and tries again without a pause.
    pub fn restart(&self) {
        self.restarts.send_replace(());
    }
}

struct Connector {
    setups: watch::Receiver<Arc<Setup>>,
    endpoint: Option<Endpoint>,
    resolver: Resolver,
    reporter: Reporter,
    callers: mpsc::Receiver<Box<Caller>>,
    /// Closed when the daemon has no more use for this task.
    restarts: watch::Receiver<()>,
    /// A caller that came while the last connection lasted.
    waiting: Option<Box<Caller>>,
    /// The link was paused for a restart when we last dialled. The peer will be back at any moment, so we do not back off.
    is_paused: bool,
}

impl Connector {
    async fn run(mut self) {
        let mut pause = Duration::ZERO;
        let mut backoff = FIRST_RETRY;
        while self.restarts.has_changed().is_ok() {
            let mut restarts = self.restarts.clone();
            restarts.mark_unchanged();
            let attempt = tokio::select! {
                // On the heap, so that a link that is up does not keep the handshake's memory.
                attempt = Box::pin(self.establish(pause)) => attempt,
                _ = restarts.changed() => {
                    pause = Duration::ZERO;
                    backoff = FIRST_RETRY;
                    continue;
                }
            };
            let cause = match attempt {
                Ok((call, weight)) => {
                    backoff = FIRST_RETRY;
                    self.serve(call, weight, restarts).await
                }
                Err(cause) => cause,
            };
            if self.is_paused {
                backoff = FIRST_RETRY;
            }
            pause = backoff.mul_f64(0.5 + fastrand::f64() / 2.0);
            backoff = LAST_RETRY.min(2 * backoff);
            match cause {
                LinkError::Refused(hold) => pause = pause.max(hold.min(LAST_RETRY)),
                LinkError::IsDuplicate(_) => pause = LAST_RETRY,
                _ => {}
            }
            self.reporter.report(LinkEvent::Down(cause)).await;
        }
    }

    async fn establish(&mut self, pause: Duration) -> Result<(Call, Weight), LinkError> {
        let setups = self.setups.clone();
        let setup = || setups.borrow().clone();
        if let Some(address) = &setup().path.address {
            if !pause.is_zero() {
                // New keys are worth a try at once.
                self.setups.mark_unchanged();
                let _ = timeout(pause, self.setups.changed()).await;
            }
            self.is_paused = self.reporter.ask(LinkEvent::WouldDial).await?;
            if let Some(endpoint) = &self.endpoint {
                return handshake::dial(&setup(), Destination::Ports(endpoint)).await;
            }
            let addresses = self.resolver.addresses(address).await?;
            return handshake::dial(&setup(), Destination::Addresses(&addresses)).await;
        }
        let caller = match self.waiting.take() {
            Some(caller) => caller,
            None => self.callers.recv().await.ok_or(LinkError::Dropped)?,
        };
        let mut call = (*caller)?;
        let leave = self.reporter.ask(LinkEvent::Called).await?;
        let answer = async {
            let Err(cause) = leave else { return handshake::welcome(&mut call).await.map(|weight| (call, weight)) };
            let hold = match cause {
                LinkError::Damped(hold) | LinkError::KeepingOut(hold) => hold,
                _ => Duration::ZERO,
            };
            call.channel.send(&Packet::Refusal(hold.as_millis() as u32)).await?;
            Err(cause)
        };
        timeout(setup().timers.handshake, answer).await.unwrap_or(Err(LinkError::SlowHandshake))
    }

    async fn serve(&mut self, call: Call, weight: Weight, mut restarts: watch::Receiver<()>) -> LinkError {
        let Call { channel, credentials, ours, theirs } = call;
        let session = Session::new(self.setups.clone(), theirs.dead_after, credentials);
        let address = channel.peer;
        let greeting = Greeting {
            ours: ours.terms,
            theirs: theirs.terms,
            measured: weight,
            is_probed: ours.probes && theirs.probes,
        };
        let is_rigid = ours.runs_once || theirs.runs_once;
        let (sender, outgoing) = mpsc::channel(QUEUE);
        self.reporter.report(LinkEvent::Up { greeting, is_rigid, outgoing: sender }).await;
        let Self { callers, waiting, reporter, .. } = self;
        tokio::select! {
            biased;
            Ok(()) = restarts.changed() => LinkError::Dropped,
            cause = session.carry(channel, outgoing, reporter) => cause,
            Some(()) = duplicates::hear_callers(&session, address, callers, waiting, reporter) => LinkError::Replaced,
        }
    }
}
