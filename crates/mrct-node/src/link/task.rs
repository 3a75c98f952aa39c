//! The task that keeps one link connected for as long as it is configured.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::{mpsc, watch},
    time::{sleep, timeout},
};

use super::{
    Entry, LinkError, Packet, Terms,
    acceptor::Caller,
    handshake::{self, Established},
    reporter::{Intake, Reporter},
    session,
};
use crate::event::LinkEvent;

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
    pub finished: tokio::task::JoinHandle<()>,
}

impl LinkTask {
    pub fn spawn(terms: Terms, serial: u64, intake: Intake) -> Self {
        let terms = Arc::new(terms);
        let (caller_sender, callers) = mpsc::channel(2);
        let (restart_sender, restarts) = watch::channel(());
        let reporter = Reporter { intake, peer: terms.peer, serial };
        let keeper = Keeper { terms: terms.clone(), reporter, callers, restarts, waiting: None };
        Self {
            entry: Entry { terms, callers: caller_sender },
            serial,
            restarts: restart_sender,
            finished: tokio::spawn(keeper.run()),
        }
    }

    /// Drops the connection or the attempt at once, and tries again without a pause.
    pub fn restart(&self) {
        self.restarts.send_replace(());
    }
}

struct Keeper {
    terms: Arc<Terms>,
    reporter: Reporter,
    callers: mpsc::Receiver<Box<Caller>>,
    /// Closed when the daemon has no more use for this task.
    restarts: watch::Receiver<()>,
    /// The caller that ended the last connection.
    waiting: Option<Box<Caller>>,
}

impl Keeper {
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
                    (pause, backoff) = (Duration::ZERO, FIRST_RETRY);
                    continue;
                }
            };
            let cause = match attempt {
                Ok(established) => {
                    backoff = FIRST_RETRY;
                    self.serve(established, restarts).await
                }
                Err(cause) => cause,
            };
            pause = backoff.mul_f64(0.5 + fastrand::f64() / 2.0);
            backoff = LAST_RETRY.min(2 * backoff);
            if let LinkError::Refused(hold) = cause {
                pause = pause.max(hold.min(LAST_RETRY));
            }
            self.reporter.report(LinkEvent::Down(cause)).await;
        }
    }

    async fn establish(&mut self, pause: Duration) -> Result<Established, LinkError> {
        let (terms, patience) = (self.terms.clone(), self.terms.timers.handshake);
        if let Some(address) = &terms.address {
            if !pause.is_zero() {
                sleep(pause).await;
            }
            self.reporter.ask(LinkEvent::WouldDial).await?;
            return timeout(patience, handshake::dial(&terms, address)).await.unwrap_or(Err(LinkError::SlowHandshake));
        }
        let caller = match self.waiting.take() {
            Some(caller) => caller,
            None => self.callers.recv().await.ok_or(LinkError::Dropped)?,
        };
        let (mut channel, hello) = (*caller)?;
        let leave = self.reporter.ask(LinkEvent::Called).await?;
        let answer = async {
            let Err(cause) = leave else { return handshake::welcome(&terms, channel, hello).await };
            let hold = if let LinkError::Damped(hold) = cause { hold } else { Duration::ZERO };
            channel.send(&Packet::Refusal(hold.as_millis() as u32)).await?;
            Err(cause)
        };
        timeout(patience, answer).await.unwrap_or(Err(LinkError::SlowHandshake))
    }

    async fn serve(&mut self, established: Established, mut restarts: watch::Receiver<()>) -> LinkError {
        let (sender, outgoing) = mpsc::channel(QUEUE);
        let (weight, peer_probes) = (established.weight, established.theirs.offers_probes());
        self.reporter.report(LinkEvent::Up { weight, peer_probes, outgoing: sender }).await;
        // Only a proved caller may end a live connection: its process has restarted, unnoticed.
        let proved_caller = async {
            while let Some(caller) = self.callers.recv().await {
                if caller.is_ok() {
                    return Some(caller);
                }
            }
            None
        };
        tokio::select! {
            biased;
            Ok(()) = restarts.changed() => LinkError::Dropped,
            cause = session::carry(&self.terms, established, outgoing, &self.reporter) => cause,
            Some(caller) = proved_caller => {
                self.waiting = Some(caller);
                LinkError::Replaced
            }
        }
    }
}
