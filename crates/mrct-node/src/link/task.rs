//! The task that keeps one link connected for as long as it is configured.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use mrct_proto::Damping;
use tokio::{
    sync::{mpsc, watch},
    time::{Instant, sleep, timeout},
};

use super::{
    Entry, Farewell, LinkError, LinkEvent, Packet, Terms,
    acceptor::Caller,
    handshake::{self, Established},
    reporter::{Intake, Reporter},
    session,
};

const FIRST_RETRY: Duration = Duration::from_millis(10);
const LAST_RETRY: Duration = Duration::from_secs(1);
/// Twice the most frames that an honest run queues at once. A peer that falls further behind loses the link.
const QUEUE: usize = 2 * mrct_proto::MAX_ROOTS / mrct_proto::MAX_BATCH;

/// The daemon's hold on a link's task. Dropping it ends the task, after any goodbye has gone out.
pub(crate) struct LinkTask {
    pub entry: Entry,
    /// Tells this task's events from those of an earlier one for the same peer.
    pub serial: u64,
    pub carrier: watch::Sender<bool>,
    pub finished: tokio::task::JoinHandle<()>,
}

impl LinkTask {
    pub fn spawn(terms: Terms, serial: u64, has_carrier: bool, has_agreed: Arc<AtomicBool>, intake: Intake) -> Self {
        let terms = Arc::new(terms);
        let (caller_sender, callers) = mpsc::channel(2);
        let (carrier_sender, carrier) = watch::channel(has_carrier);
        let reporter = Reporter { intake, peer: terms.peer, serial };
        let keeper = Keeper {
            terms: terms.clone(),
            reporter,
            callers,
            carrier,
            damping: Damping::default(),
            has_agreed,
            born: Instant::now(),
            waiting: None,
        };
        Self {
            entry: Entry { terms, callers: caller_sender },
            serial,
            carrier: carrier_sender,
            finished: tokio::spawn(keeper.run()),
        }
    }
}

struct Keeper {
    terms: Arc<Terms>,
    reporter: Reporter,
    callers: mpsc::Receiver<Box<Caller>>,
    /// Closed when the daemon has no more use for this task.
    carrier: watch::Receiver<bool>,
    damping: Damping,
    has_agreed: Arc<AtomicBool>,
    born: Instant,
    /// The caller that ended the last connection.
    waiting: Option<Box<Caller>>,
}

impl Keeper {
    async fn run(mut self) {
        let mut pause = Duration::ZERO;
        let mut backoff = FIRST_RETRY;
        while self.carrier.has_changed().is_ok() {
            let mut carrier = self.carrier.clone();
            carrier.mark_unchanged();
            let attempt = tokio::select! {
                // On the heap, so that a link that is up does not keep the handshake's memory.
                attempt = Box::pin(self.establish(pause)) => attempt,
                _ = carrier.changed() => {
                    (pause, backoff) = (Duration::ZERO, FIRST_RETRY);
                    continue;
                }
            };
            let cause = match attempt {
                Ok(established) => {
                    backoff = FIRST_RETRY;
                    self.serve(established, carrier).await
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

    fn hold(&mut self) -> Duration {
        self.damping.hold(self.born.elapsed(), self.has_agreed.load(Ordering::Relaxed))
    }

    async fn establish(&mut self, pause: Duration) -> Result<Established, LinkError> {
        let (terms, patience) = (self.terms.clone(), self.terms.timers.handshake);
        let has_carrier = *self.carrier.borrow();
        if let Some(address) = &terms.address {
            if !has_carrier {
                std::future::pending::<()>().await;
            }
            if !self.hold().is_zero() {
                self.reporter.report(LinkEvent::Down(LinkError::Damped)).await;
            }
            let mut wait = pause.max(self.hold());
            while !wait.is_zero() {
                sleep(wait).await;
                wait = self.hold();
            }
            return timeout(patience, handshake::dial(&terms, address)).await.unwrap_or(Err(LinkError::SlowHandshake));
        }
        let caller = match self.waiting.take() {
            Some(caller) => caller,
            None => self.callers.recv().await.ok_or(LinkError::Dropped)?,
        };
        let (mut channel, hello) = (*caller)?;
        let hold = self.hold();
        let answer = async {
            if has_carrier && hold.is_zero() {
                return handshake::welcome(&terms, channel, hello).await;
            }
            channel.send(&Packet::Refusal(hold.as_millis() as u32)).await?;
            Err(if has_carrier { LinkError::Damped } else { LinkError::NoCarrier })
        };
        timeout(patience, answer).await.unwrap_or(Err(LinkError::SlowHandshake))
    }

    async fn serve(&mut self, established: Established, mut carrier: watch::Receiver<bool>) -> LinkError {
        let (sender, outgoing) = mpsc::channel(QUEUE);
        self.damping.handle_up(self.born.elapsed());
        self.reporter.report(LinkEvent::Up { weight: established.weight, outgoing: sender }).await;
        // Only a proved caller may end a live connection: its process has restarted, unnoticed.
        let proved_caller = async {
            while let Some(caller) = self.callers.recv().await {
                if caller.is_ok() {
                    return Some(caller);
                }
            }
            None
        };
        let cause = tokio::select! {
            biased;
            Ok(()) = carrier.changed() => LinkError::NoCarrier,
            cause = session::carry(&self.terms, established, outgoing, &self.reporter) => cause,
            Some(caller) = proved_caller => {
                self.waiting = Some(caller);
                LinkError::Replaced
            }
        };
        if !matches!(cause, LinkError::Left(Farewell::Reconfigured)) {
            self.damping.handle_down(self.born.elapsed());
        }
        cause
    }
}
