//! Leads a restart in place: tries the new program out, pauses the links, and executes it.

use std::time::Duration;

use tokio::{sync::mpsc, time::Instant};

use super::{record, state::NodeState};
use crate::{Program, event::Event, hook::Hook};

/// We look this often whether the `on_change` program has ended.
const HOOK_CHECK: Duration = Duration::from_millis(20);
/// A neighbour that has confirmed the pause gets this long to end the connection, which shows that it has all our words.
const PARTING: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Idle,
    /// The new program is checking the config. If another signal comes, the program may have changed again.
    Trying {
        is_outdated: bool,
    },
    /// The next program could not wait for a child of this one.
    AwaitingHook,
    Pausing,
    /// Every link is paused, and by this time their connections should have ended.
    Parting(Instant),
}

pub(super) struct Restarter {
    /// A node that runs once has none.
    program: Option<Program>,
    events: mpsc::Sender<Event>,
    step: Step,
}

impl Restarter {
    pub fn new(program: Option<Program>, events: mpsc::Sender<Event>) -> Self {
        Self { program, events, step: Step::Idle }
    }

    pub fn handle_request(&mut self) {
        match (self.step, self.program.clone()) {
            (Step::Idle, Some(program)) => {
                self.step = Step::Trying { is_outdated: false };
                let events = self.events.clone();
                tokio::spawn(async move { events.send(Event::Trial(program.try_out().await)).await });
            }
            (Step::Trying { .. }, _) => self.step = Step::Trying { is_outdated: true },
            (Step::AwaitingHook, _) => {
                self.step = Step::Idle;
                self.handle_request();
            }
            _ => {}
        }
    }

    pub fn handle_trial(&mut self, node: &mut NodeState, outcome: Result<(), String>) {
        if self.step == (Step::Trying { is_outdated: true }) {
            self.step = Step::Idle;
            return self.handle_request();
        }
        match outcome {
            Ok(()) => self.step = Step::AwaitingHook,
            Err(cause) => self.give_up(node, cause),
        }
    }

    /// This must come before the state machine is polled.
    pub fn pause_links(&mut self, node: &mut NodeState, hook: &Hook) {
        if self.step == Step::AwaitingHook && hook.is_idle() {
            tracing::info!("restarting in place");
            let now = node.protocol.now();
            node.protocol.machine.begin_restart(now);
            self.step = Step::Pausing;
        }
    }

    /// This must come after the state machine has been polled. If all is ready and goes well, it does not return.
    /// Returns whether the state machine must be polled again.
    pub fn execute(&mut self, node: &mut NodeState) -> bool {
        if !node.protocol.machine.is_ready_for_record() {
            return false;
        }
        if self.step == Step::Pausing {
            self.step = Step::Parting(Instant::now() + PARTING);
        }
        let is_early = matches!(self.step, Step::Parting(deadline) if Instant::now() < deadline);
        let Some(program) = self.program.as_ref().filter(|_| !is_early || !node.links.is_any_parting()) else {
            return false;
        };
        if let Some(finder) = &node.finder {
            // The kernel resets its own connections, so that no caller waits for an answer from this program.
            finder.network.reset_all();
        }
        let cause = match record::encode(node) {
            Ok(record) => {
                let sockets: Vec<_> = node.bridge().into_iter().flat_map(|bridge| bridge.packet_sockets()).collect();
                program.execute(&record, &sockets)
            }
            Err(cause) => cause.to_string(),
        };
        self.give_up(node, cause);
        true
    }

    fn give_up(&mut self, node: &mut NodeState, cause: String) {
        tracing::error!(cause, "kept the old program");
        node.protocol.machine.end_restart();
        node.restart_error = Some(cause);
        self.step = Step::Idle;
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        match self.step {
            Step::AwaitingHook => Some(Instant::now() + HOOK_CHECK),
            Step::Parting(deadline) => Some(deadline),
            _ => None,
        }
    }
}
