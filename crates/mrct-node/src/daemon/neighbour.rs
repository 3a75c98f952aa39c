//! The daemon's side of one link: passes what its task reports to the state machine, and logs what comes of that.

use std::time::Duration;

use mrct_proto::{Choice, Frame, Greeting, Loss, Misconduct, NodeId, Notice, RoundTrip};
use tokio::{
    sync::{
        mpsc::{self, error::TrySendError},
        oneshot,
    },
    task::JoinHandle,
};

use super::{error::NodeError, protocol::Protocol};
use crate::{
    NeighbourConfig,
    link::{Farewell, LinkError, LinkTask, Packet, disagreement},
};

pub(super) struct Neighbour {
    pub config: NeighbourConfig,
    pub task: LinkTask,
    /// Whether one end of the last connection ran only once.
    pub is_rigid: bool,
    /// Discovery has found the link, and no config names it.
    pub is_found: bool,
    /// Why the link is not connected.
    pub detail: String,
    pub failures: u64,
    /// What this link has shown of two nodes with one id, and when it last did.
    pub duplicate_warning: Option<(String, Duration)>,
    /// The task is waiting for this, as leave to dial.
    pub would_dial: Option<oneshot::Sender<bool>>,
    /// The link has been paused for a restart, and has neither resumed nor been lost since.
    pub is_paused: bool,
    /// The link is paused, and its task has yet to report that the connection has ended.
    pub is_parting: bool,
    connection: Option<mpsc::Sender<Vec<u8>>>,
    /// The cable that we last logged as carrying the link.
    logged_choice: Option<Choice>,
    /// The node runs only once, so any failure of the link ends it.
    runs_once: bool,
    /// A single run starts at once, and its packets wait here for the connection.
    early: Vec<Vec<u8>>,
}

impl Neighbour {
    pub fn new(config: NeighbourConfig, task: LinkTask, runs_once: bool, is_found: bool) -> Self {
        Self {
            config,
            task,
            is_rigid: false,
            is_found,
            detail: "not connected yet".to_owned(),
            failures: 0,
            duplicate_warning: None,
            would_dial: None,
            is_paused: false,
            is_parting: false,
            connection: None,
            logged_choice: None,
            runs_once,
            early: Vec::new(),
        }
    }

    fn peer(&self) -> NodeId {
        self.config.peer
    }

    pub fn name(&self) -> String {
        self.config.peer_name()
    }

    pub fn is_connected(&self) -> bool {
        self.connection.is_some()
    }

    /// Goes on with a link that an earlier program in this process has had.
    pub fn resume(&mut self, protocol: &Protocol, failures: u64) {
        self.failures = failures;
        self.is_paused = protocol.machine.is_paused(self.peer());
        self.logged_choice = protocol.machine.choice(self.peer());
    }

    /// Ends the connection of a link that is paused, once all that is queued has been written.
    pub fn part(&mut self) {
        self.is_paused = true;
        self.is_parting |= self.connection.take().is_some();
    }

    /// Whether the link may connect now.
    pub fn admit(&self, protocol: &Protocol) -> Result<(), LinkError> {
        let machine = &protocol.machine;
        if !machine.has_port(self.peer()) {
            return Err(LinkError::NoPort);
        }
        match machine.hold(protocol.now(), self.peer()) {
            Some(_) if machine.is_restarting() => Err(LinkError::Restarting),
            Some(hold) if machine.is_duplicate() => Err(LinkError::KeepingOut(hold)),
            Some(hold) => Err(LinkError::Damped(hold)),
            None => Ok(()),
        }
    }

    pub fn handle_connection(
        &mut self,
        protocol: &mut Protocol,
        greeting: Greeting,
        outgoing: mpsc::Sender<Vec<u8>>,
    ) -> Result<(), NodeError> {
        let now = protocol.now();
        if !protocol.machine.handle_connection(now, self.peer(), greeting) {
            if self.is_paused && !protocol.machine.is_paused(self.peer()) {
                return self
                    .lose(protocol, "the peer came back from a restart with probes turned on or off".to_owned());
            }
            // Dropping `outgoing` ends the connection.
            return Ok(());
        }
        for packet in self.early.drain(..) {
            let _ = outgoing.try_send(packet);
        }
        self.connection = Some(outgoing);
        self.log_choice(protocol);
        self.report_disagreements(protocol)
    }

    /// A connection has ended, or an attempt at one has failed.
    pub fn handle_down(&mut self, protocol: &mut Protocol, cause: LinkError) -> Result<(), NodeError> {
        self.is_parting = false;
        if !self.is_connected() {
            return self.handle_failed_attempt(cause);
        }
        if protocol.machine.is_paused(self.peer()) {
            let now = protocol.now();
            protocol.machine.handle_link_down(now, self.peer(), Loss::Planned);
            if protocol.machine.is_paused(self.peer()) {
                self.connection = None;
                self.is_paused = true;
                return Ok(());
            }
        }
        if let LinkError::Left(Farewell::Reconfigured) | LinkError::Outdated(_) = cause {
            let now = protocol.now();
            protocol.machine.handle_link_down(now, self.peer(), Loss::Planned);
        }
        self.lose(protocol, cause.to_string())
    }

    fn handle_failed_attempt(&mut self, cause: LinkError) -> Result<(), NodeError> {
        let detail = cause.to_string();
        let needs_operator = matches!(cause, LinkError::Mismatch(_) | LinkError::WrongKey | LinkError::IsDuplicate(_));
        if needs_operator && self.runs_once {
            return Err(NodeError::Link(self.name(), detail));
        }
        // These two only follow from a cause that we have already, and would hide it.
        if detail == self.detail || matches!(cause, LinkError::Dropped | LinkError::NoPort) {
            return Ok(());
        }
        if needs_operator {
            tracing::warn!(peer = self.name(), cause = detail, "link refused");
        } else {
            tracing::debug!(peer = self.name(), cause = detail, "link still down");
        }
        self.detail = detail;
        Ok(())
    }

    pub fn handle_notice(&mut self, protocol: &mut Protocol, notice: Notice) -> Result<(), NodeError> {
        if let Err(misconduct) = protocol.handle_notice(self.peer(), notice) {
            return self.handle_misconduct(protocol, misconduct);
        }
        if let Notice::Pause(_) | Notice::Resume(Some(_)) = notice {
            self.is_paused = protocol.machine.is_paused(self.peer());
        }
        if let Notice::Tree(..) = notice {
            self.explain_change_elsewhere(protocol);
            return Ok(());
        }
        self.log_choice(protocol);
        if let Notice::Terms(_) = notice {
            self.report_disagreements(protocol)?;
            protocol.explain_epoch(|| format!("{} has a new config", self.name()));
        }
        self.log_new_weight(protocol);
        Ok(())
    }

    pub fn handle_frame(&mut self, protocol: &mut Protocol, frame: Frame) -> Result<(), NodeError> {
        if let Err(misconduct) = protocol.handle_frame(self.peer(), frame) {
            return self.handle_misconduct(protocol, misconduct);
        }
        self.explain_change_elsewhere(protocol);
        Ok(())
    }

    pub fn handle_round_trip(&mut self, protocol: &mut Protocol, ping: RoundTrip) {
        let now = protocol.now();
        protocol.machine.handle_round_trip(now, self.peer(), ping);
        self.log_new_weight(protocol);
    }

    pub fn handle_misconduct(&mut self, protocol: &mut Protocol, misconduct: Misconduct) -> Result<(), NodeError> {
        protocol.counters.violations += 1;
        self.lose(protocol, format!("protocol violation: the peer {}", misconduct.violation))
    }

    /// Takes the link down, and ends its connection.
    pub fn lose(&mut self, protocol: &mut Protocol, cause: String) -> Result<(), NodeError> {
        let name = self.name();
        if self.runs_once {
            return Err(NodeError::Link(name, cause));
        }
        let now = protocol.now();
        protocol.machine.handle_link_down(now, self.peer(), Loss::Failure);
        protocol.explain_epoch(|| format!("link to {name} went down: {cause}"));
        if self.logged_choice.take().is_some() {
            tracing::warn!(peer = name, cause, "link down");
            self.failures += 1;
        }
        self.connection = None;
        self.is_paused = false;
        self.detail = cause;
        Ok(())
    }

    /// Returns false if the peer's queue was full, which has cost it the link.
    pub fn send(&mut self, protocol: &mut Protocol, packet: &Packet) -> Result<bool, NodeError> {
        let Some(outgoing) = &self.connection else {
            if self.runs_once {
                self.early.push(packet.encode());
            }
            return Ok(true);
        };
        // If the queue is closed, the task's report of why is already on its way.
        if let Err(TrySendError::Full(_)) = outgoing.try_send(packet.encode()) {
            self.lose(protocol, "the peer does not read what it is sent".to_owned())?;
            return Ok(false);
        }
        Ok(true)
    }

    /// Sends a packet that may be lost.
    pub fn send_if_idle(&self, packet: &Packet) {
        // The protocol needs half the queue, and a full one would cost the link.
        if let Some(outgoing) = &self.connection
            && outgoing.capacity() > outgoing.max_capacity() * 2 / 3
        {
            let _ = outgoing.try_send(packet.encode());
        }
    }

    /// Says goodbye, and returns the task that is still writing it.
    pub fn dismiss(self, farewell: Farewell) -> Option<JoinHandle<()>> {
        let outgoing = self.connection?;
        let _ = outgoing.try_send(Packet::Goodbye(farewell).encode());
        Some(self.task.finished)
    }

    /// How the configs at the two ends of the link differ.
    pub fn disagreements(&self, protocol: &Protocol) -> Vec<String> {
        match (protocol.machine.own_terms(self.peer()), protocol.machine.peer_terms(self.peer())) {
            (Some(ours), Some(theirs)) => disagreement::between_ends(&ours, &theirs),
            _ => Vec::new(),
        }
    }

    /// A single run cannot follow other terms than its own.
    fn report_disagreements(&self, protocol: &Protocol) -> Result<(), NodeError> {
        for difference in self.disagreements(protocol) {
            if self.runs_once {
                return Err(NodeError::Link(self.name(), format!("mismatch: {difference}")));
            }
            tracing::warn!(peer = self.name(), difference, "the configs disagree");
        }
        Ok(())
    }

    /// Logs the link if it has come up, or has changed its cable or its health.
    pub fn log_choice(&mut self, protocol: &mut Protocol) {
        let Some(choice) = protocol.machine.choice(self.peer()) else { return };
        let (message, change) = match self.logged_choice.replace(choice) {
            None => ("link up", "came up"),
            Some(former) if former.cable != choice.cable => ("link moved to another cable", "moved to another cable"),
            Some(former) if former.is_degraded == choice.is_degraded => return,
            Some(_) if choice.is_degraded => ("link degraded", "became degraded"),
            Some(_) => ("link no longer degraded", "is no longer degraded"),
        };
        let weight = protocol.machine.link(self.peer()).map(|link| link.weight).unwrap_or_default();
        let port = self.config.ports().nth(choice.cable.into());
        tracing::info!(peer = self.name(), %weight, port, "{message}");
        protocol.explain_epoch(|| format!("link to {} {change}", self.name()));
    }

    /// An epoch that this link has begun, and that nothing else has explained, comes of a new weight.
    fn log_new_weight(&self, protocol: &mut Protocol) {
        if protocol.has_new_epoch() {
            let weight = protocol.machine.link(self.peer()).map(|link| link.weight).unwrap_or_default();
            tracing::info!(peer = self.name(), %weight, "link weighed anew");
            protocol.explain_epoch(|| format!("link to {} now weighs {weight}", self.name()));
        }
    }

    fn explain_change_elsewhere(&self, protocol: &mut Protocol) {
        protocol.explain_epoch(|| format!("a change elsewhere, heard from {}", self.name()));
    }
}
