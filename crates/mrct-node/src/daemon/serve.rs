//! The loop: takes all waiting events, runs the state machine, sets the ports, and only then sends.

use std::{future::pending, time::Duration};

use mrct_bridge::{Activity, Bridge};
use mrct_proto::Output;
use tokio::{
    sync::{mpsc, oneshot},
    time::{Instant, timeout, timeout_at},
};

use super::{
    error::NodeError,
    ports::Ports,
    report::{announce_tree, status_of},
    restarter::Restarter,
    state::NodeState,
    surveyor::Surveyor,
};
use crate::{
    NodeStatus,
    event::{Event, LinkEvent},
    hook::Hook,
    link::{Farewell, disagreement},
    service,
};

/// How long a node that was told to stop waits for its goodbyes and its `on_change` program.
const PARTING: Duration = Duration::from_millis(500);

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
    pub heartbeat: Option<fn(&NodeStatus)>,
}

pub(super) struct Daemon {
    node: NodeState,
    options: RunOptions,
    surveyor: Surveyor,
    hook: Hook,
    restarter: Restarter,
    /// The clients that have asked for the status. They are answered once the events before theirs have taken effect.
    queries: Vec<oneshot::Sender<NodeStatus>>,
}

/// Waits until the bridge has news, which is for ever if there is no bridge.
async fn activity_of(node: &mut NodeState) -> Result<Activity, NodeError> {
    match &mut node.ports {
        Some(ports) => ports.activity(node.finder.as_ref().map(|finder| &finder.network)).await,
        None => pending().await,
    }
}

impl Daemon {
    pub fn new(node: NodeState, options: RunOptions, restarter: Restarter) -> Self {
        Self { node, options, surveyor: Surveyor::default(), hook: Hook::spawn(), restarter, queries: Vec::new() }
    }

    /// Runs until a signal comes, or until a single run has agreed. Returns what to tell the neighbours.
    pub async fn serve(&mut self, events: &mut mpsc::Receiver<Event>) -> Result<Farewell, NodeError> {
        let mut batch = Vec::new();
        loop {
            self.restarter.pause_links(&mut self.node, &self.hook);
            self.advance().await?;
            self.node.links.release_dialers(&self.node.protocol);
            self.surveyor.advance(&self.node);
            for reply in self.queries.drain(..) {
                let _ = reply.send(status_of(&self.node));
            }
            if self.restarter.execute(&mut self.node) {
                continue;
            }
            if self.options.once
                && let Some(farewell) = self.end_of_single_run()?
            {
                return Ok(farewell);
            }
            // All that is waiting is taken before the protocol runs again, which makes for fewer and fuller frames.
            if let Some(activity) = self.wait(events, &mut batch).await {
                self.node.handle_activity(activity?);
            }
            for event in batch.drain(..) {
                if let Some(farewell) = self.handle_event(event)? {
                    return Ok(farewell);
                }
            }
        }
    }

    /// Returns a farewell if the one run is over, and an error if it never will be.
    fn end_of_single_run(&self) -> Result<Option<Farewell>, NodeError> {
        let instance = self.node.protocol.machine.instance();
        let configured = self.node.config.in_force.run.settings();
        if instance.basis().settings != configured {
            return Err(NodeError::Settings(
                disagreement::with_the_run(&configured, &instance.basis().settings).join(", "),
            ));
        }
        if instance.is_finished() {
            return Ok(Some(Farewell::Finished(instance.generation())));
        }
        match self.node.links.first_finished {
            // Only nodes that run on can have caused this.
            Some((theirs, peer)) if theirs < instance.generation() => Err(NodeError::Link(
                self.node.links.name_of(peer),
                "the network changed after the peer had finished its one run".to_owned(),
            )),
            _ => Ok(None),
        }
    }

    /// Waits for events, which it adds to `batch`, for news from the bridge, which it returns, or for a deadline.
    async fn wait(
        &mut self,
        events: &mut mpsc::Receiver<Event>,
        batch: &mut Vec<Event>,
    ) -> Option<Result<Activity, NodeError>> {
        let deadline = self.next_deadline();
        let arrived = async {
            tokio::select! {
                _ = events.recv_many(batch, usize::MAX) => None,
                activity = activity_of(&mut self.node) => Some(activity),
            }
        };
        match deadline {
            Some(deadline) => timeout_at(deadline, arrived).await.unwrap_or_default(),
            None => arrived.await,
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        let protocol = &self.node.protocol;
        let deadlines = [
            protocol.machine.next_deadline().map(|time| protocol.instant(time)),
            self.surveyor.next_deadline().map(|time| protocol.instant(time)),
            self.node.ports.as_ref().and_then(Ports::counting_due).map(|time| protocol.instant(time)),
            self.restarter.next_deadline(),
            self.node.bridge().and_then(Bridge::renewal_due).map(Instant::from_std),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Returns a farewell if the event ends the node.
    fn handle_event(&mut self, event: Event) -> Result<Option<Farewell>, NodeError> {
        match event {
            Event::Link { peer, serial, .. } if !self.node.links.is_current(peer, serial) => {}
            Event::Link { peer, event: LinkEvent::Survey(step), .. } => {
                self.surveyor.handle_step(&self.node, peer, step)
            }
            Event::Link { peer, event, .. } => self.node.handle_link_event(peer, event)?,
            Event::Query(reply) => self.queries.push(reply),
            Event::Survey(reply) => self.surveyor.handle_request(reply),
            Event::Watchdog => service::alive(),
            Event::Heartbeat => {
                if let Some(report) = self.options.heartbeat {
                    report(&status_of(&self.node));
                }
            }
            Event::Reload => self.node.reload(),
            Event::Restart => self.restarter.handle_request(),
            Event::Trial(outcome) => self.restarter.handle_trial(&mut self.node, outcome),
            Event::Shutdown if self.options.once => return Err(NodeError::Interrupted),
            Event::Shutdown => return Ok(Some(Farewell::Leaving)),
        }
        Ok(None)
    }

    /// Runs the protocol as far as it goes.
    async fn advance(&mut self) -> Result<(), NodeError> {
        let mut output = Output::default();
        loop {
            let has_lost_a_link = self.node.poll(&mut output)?;
            if let Some(ports) = &mut self.node.ports {
                ports.flush(&self.node.protocol.machine).await;
            }
            // A tree that comes during a restart in place is left to the next program, with its `on_change` call.
            if !self.node.protocol.machine.is_restarting() && self.node.protocol.take_new_tree() {
                announce_tree(&self.node, &self.hook);
            }
            self.node.vlans.log_changes(&self.node.protocol.machine);
            if self.node.protocol.machine.refine() {
                // What restores the neighbours' traffic goes out before refinement takes the processor.
                tokio::task::yield_now().await;
            } else if !has_lost_a_link {
                return Ok(());
            }
        }
    }

    /// Closes the ports, says goodbye, and returns the last status.
    pub async fn leave(mut self, farewell: Farewell) -> NodeStatus {
        let status = status_of(&self.node);
        if farewell == Farewell::Leaving && self.node.ports.is_some() {
            Ports::resign(&mut self.node.protocol);
            // The ports close below in any case, and a standby that is not told takes over a little later.
            let _ = self.node.poll(&mut Output::default());
        }
        let closing = self.node.ports.map(|ports| ports.bridge.release()).unwrap_or_default();
        let mut goodbyes = self.node.links.dismiss(farewell);
        if self.node.finder.is_some() {
            // The hellos have said it, and without the ports no answer could come.
            goodbyes.clear();
        }
        let parted = async {
            futures_util::future::join_all(goodbyes).await;
            self.hook.finish().await;
        };
        // After a single run the neighbours still need our last frames, and both waits have timers of their own.
        let _ = timeout(if matches!(farewell, Farewell::Finished(_)) { Duration::MAX } else { PARTING }, parted).await;
        closing.wait();
        tracing::info!("stopped");
        status
    }
}
