//! The state machine, with its clock and with what the status says of its past.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use mrct_proto::{COUNTING_INTERVAL, Epoch, Frame, Misconduct, NodeId, Notice, Stage, StateMachine, TreeInstance};
use tokio::time::Instant;

use crate::{Counters, NodeConfig};

pub(super) struct Protocol {
    pub machine: StateMachine,
    pub counters: Counters,
    /// The state machine's time counts from here.
    started: Instant,
    /// The last epoch whose cause is known, and that cause.
    explained: Epoch,
    reason: String,
    /// The last tree that [`Self::take_new_tree`] has told of.
    last_tree: Option<(Epoch, Stage)>,
}

/// Honest networks never get near 2^40 epochs, so their clocks do not matter. A neighbour that lies can push the epoch
/// up to the ceiling, but the ceiling moves on.
fn epoch_ceiling() -> Epoch {
    let milliseconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    Epoch((1 << 40) + milliseconds as u64)
}

impl Protocol {
    pub fn new(config: &NodeConfig, incarnation: u64) -> Self {
        let instance = TreeInstance::new(config.id, config.effective_demand(), config.run.settings());
        Self {
            explained: instance.epoch(),
            reason: "the node started".to_owned(),
            machine: StateMachine::new(instance, incarnation, Duration::ZERO),
            counters: Counters::default(),
            started: Instant::now(),
            last_tree: None,
        }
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
