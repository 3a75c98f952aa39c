//! The loop: takes all waiting events, runs the state machine, sets the ports, and only then sends.

use mrct_bridge::Bridge;
use tokio::{
    sync::mpsc,
    time::{Instant, timeout_at},
};

use super::{error::NodeError, state::Daemon};
use crate::{
    event::Event,
    link::{Farewell, Packet},
};

impl Daemon {
    pub(super) async fn serve(&mut self, events: &mut mpsc::Receiver<Event>) -> Result<Farewell, NodeError> {
        let mut batch = Vec::new();
        loop {
            self.advance().await?;
            self.release_dialers();
            if self.options.once && self.agent.has_agreed() {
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
        let mut frames = Vec::new();
        loop {
            let polled = self.agent.poll(self.now(), &mut frames);
            // Ports first: a frame may tell a neighbour that this node's old ports are closed.
            if let Some(bridge) = &mut self.bridge {
                bridge.follow(self.agent.member().open_links(), self.agent.member().path_changes())?;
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
            if self.agent.refine() {
                // What restores the neighbours' traffic goes out before refinement takes the processor.
                tokio::task::yield_now().await;
            } else if !lost_a_link {
                return Ok(());
            }
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        let renewal = self.bridge.as_ref().and_then(Bridge::renewal_due).map(Instant::from_std);
        self.agent.next_deadline().map(|deadline| self.started + deadline).into_iter().chain(renewal).min()
    }
}
