//! The state machine, with its clock and with what the status says of its past.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use mrct_proto::{COUNTING_INTERVAL, Epoch, Frame, Misconduct, NodeId, Notice, Stage, StateMachine};
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use crate::{Counters, NodeConfig};

pub(super) struct Protocol {
    pub machine: StateMachine,
    pub counters: Counters,
    /// How often the process has gone on from a record.
    pub restarts: u64,
    /// The state machine's time counts from here.
    started: Instant,
    /// The last epoch whose cause is known, and that cause.
    explained: Epoch,
    reason: String,
    /// The last tree that [`Self::take_new_tree`] has told of.
    last_tree: Option<(Epoch, Stage)>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ProtocolRecord {
    machine: mrct_proto::Record,
    counters: Counters,
    restarts: u64,
    /// The state machine's time and the kernel's, at one moment.
    clocks: [Duration; 2],
    explained: Epoch,
    reason: String,
    last_tree: Option<(Epoch, Stage)>,
}

/// The clock behind [`Instant`], which that does not show.
fn monotonic_time() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default()
}

/// Honest networks never get near 2^40 epochs, so their clocks do not matter. A neighbour that lies can push the epoch
/// up to the ceiling, but the ceiling moves on.
fn epoch_ceiling() -> Epoch {
    let milliseconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    Epoch((1 << 40) + milliseconds as u64)
}

impl Protocol {
    pub fn new(config: &NodeConfig, incarnation: u64) -> Self {
        let machine =
            StateMachine::new(config.id, incarnation, config.effective_demand(), config.run.settings(), Duration::ZERO);
        Self {
            explained: machine.instance().epoch(),
            reason: "the node started".to_owned(),
            machine,
            counters: Counters::default(),
            restarts: 0,
            started: Instant::now(),
            last_tree: None,
        }
    }

    pub fn record(&mut self) -> ProtocolRecord {
        ProtocolRecord {
            machine: self.machine.record(),
            counters: self.counters,
            restarts: self.restarts,
            clocks: [self.now(), monotonic_time()],
            explained: self.explained,
            reason: self.reason.clone(),
            last_tree: self.last_tree,
        }
    }

    /// The state machine's clock has gone on in between, so to it the restart was a short freeze.
    pub fn resume(record: ProtocolRecord) -> Self {
        let ProtocolRecord { machine, counters, restarts, clocks, explained, reason, last_tree } = record;
        let machine = StateMachine::restore(machine);
        let [machine_time, kernel_time] = clocks;
        let now = machine_time + monotonic_time().saturating_sub(kernel_time);
        Self { machine, counters, restarts: restarts + 1, started: Instant::now() - now, explained, reason, last_tree }
    }

    /// Probes are due at multiples of an interval. If all hosts count those from the wall clock, a node hears its
    /// neighbours when it is awake anyway. This must come before the state machine is told any time.
    pub fn align_with_wall_clock(&mut self) {
        let wall = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let into_interval = Duration::from_micros((wall.as_micros() % COUNTING_INTERVAL.as_micros()) as u64);
        self.started = Instant::now().checked_sub(into_interval).unwrap_or(self.started);
    }

    pub fn now(&self) -> Duration {
        self.started.elapsed()
    }

    /// One of the state machine's times, on the runtime's clock.
    pub fn instant(&self, time: Duration) -> Instant {
        self.started + time
    }

    pub fn handle_notice(&mut self, peer: NodeId, notice: Notice) -> Result<(), Misconduct> {
        self.machine.handle_notice(self.now(), peer, notice, epoch_ceiling())
    }

    pub fn handle_frame(&mut self, peer: NodeId, frame: Frame) -> Result<(), Misconduct> {
        self.counters.frames_received += 1;
        self.machine.handle_frame(self.now(), peer, frame, epoch_ceiling())
    }

    /// Whether an epoch has begun for which no reason has been recorded.
    pub fn has_new_epoch(&self) -> bool {
        self.machine.instance().epoch() != self.explained
    }

    /// Records why the current epoch began, unless that is known already. It follows every call that can begin one.
    pub fn explain_epoch(&mut self, reason: impl FnOnce() -> String) {
        if self.has_new_epoch() {
            self.explained = self.machine.instance().epoch();
            self.reason = reason();
            tracing::debug!(epoch = self.explained.0, reason = self.reason, "new epoch");
        }
    }

    /// Why the current epoch began.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// Whether a tree has come into service since the last call.
    pub fn take_new_tree(&mut self) -> bool {
        let served = self.machine.instance().served().map(|served| (served.epoch, served.stage));
        if served == self.last_tree {
            return false;
        }
        self.last_tree = served;
        self.counters.trees += 1;
        true
    }
}
