//! The daemon's side of its links.

use std::time::{SystemTime, UNIX_EPOCH};

use mrct_proto::{Epoch, Frame, Loss, Misconduct, NodeId};
use tokio::sync::mpsc::error::TrySendError;

use super::{error::NodeError, state::Daemon};
use crate::{
    event::LinkEvent,
    link::{Farewell, LinkError, Packet},
};

/// Honest networks never get near 2^40 epochs, so their clocks do not matter. A liar can push the
/// epoch to the ceiling, but the ceiling moves on.
fn epoch_ceiling() -> Epoch {
    let milliseconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    Epoch((1 << 40) + milliseconds as u64)
}

impl Daemon {
    pub(super) fn handle_link_event(&mut self, peer: NodeId, serial: u64, event: LinkEvent) -> Result<(), NodeError> {
        let now = self.now();
        let Some(neighbour) = self.neighbours.get_mut(&peer).filter(|neighbour| neighbour.task.serial == serial) else {
            return Ok(());
        };
        match (event, &mut neighbour.connection) {
            (LinkEvent::WouldDial(leave), _) => {
                if neighbour.would_dial.replace(leave).is_none() {
                    self.dialers.push(peer);
                }
            }
            (LinkEvent::Called(answer), _) => drop(answer.send(self.admission(peer))),
            (LinkEvent::Up { weight, peer_probes, outgoing }, _) => {
                let is_taken = if peer_probes && neighbour.task.entry.terms.hello.offers_probes() {
                    self.agent.handle_probed_connection(neighbour.link(weight))
                } else {
                    self.agent.handle_link_up(now, neighbour.link(weight))
                };
                if is_taken {
                    neighbour.early.drain(..).for_each(|packet| drop(outgoing.try_send(packet)));
                    neighbour.connection = Some(outgoing);
                    self.note_choice(peer);
                }
            }
            (LinkEvent::Notice(notice), Some(_)) => match self.agent.handle_notice(now, peer, notice) {
                Ok(()) => self.note_choice(peer),
                Err(misconduct) => self.punish(misconduct)?,
            },
            (LinkEvent::Frame(frame, _room), Some(_)) => self.handle_frame(peer, frame)?,
            (LinkEvent::Reweigh(weight), Some(_)) => {
                let (name, link) = (neighbour.config.peer_name(), neighbour.link(weight));
                tracing::info!(peer = name, %weight, "link measured anew");
                // The peer must hear of the weight before any frame of the epoch that counts it.
                if peer > self.config.id || self.send(peer, &Packet::Reweigh(weight))? {
                    self.agent.handle_reweigh(now, link);
                    self.note_change(|_| format!("link to {name} now weighs {weight}"));
                }
            }
            // A peer finishes only when every node knows the tree, so its part is done.
            (LinkEvent::Down(LinkError::Left(Farewell::Finished)), Some(_)) if self.options.once => {
                neighbour.task.finished.abort()
            }
            (LinkEvent::Down(cause), Some(_)) => {
                if matches!(cause, LinkError::Left(Farewell::Reconfigured)) {
                    self.agent.handle_link_down(now, peer, Loss::Planned);
                }
                self.lose_link(peer, cause.to_string())?;
            }
            (LinkEvent::Down(cause), None) => {
                let (name, detail) = (neighbour.config.peer_name(), cause.to_string());
                let is_lasting = matches!(cause, LinkError::Mismatch(_) | LinkError::WrongKey);
                if is_lasting && self.options.once {
                    return Err(NodeError::Link(name, detail));
                }
                if detail != neighbour.detail && !matches!(cause, LinkError::Dropped | LinkError::NoPort) {
                    if is_lasting {
                        tracing::warn!(peer = name, cause = detail, "link refused");
                    } else {
                        tracing::debug!(peer = name, cause = detail, "link still down");
                    }
                    neighbour.detail = detail;
                }
            }
            // What was under way when this end gave the connection up.
            (LinkEvent::Frame(..) | LinkEvent::Notice(_) | LinkEvent::Reweigh(_), _) => {}
        }
        Ok(())
    }

    /// Whether the link may connect now.
    fn admission(&self, peer: NodeId) -> Result<(), LinkError> {
        if !self.agent.has_port(peer) {
            return Err(LinkError::NoPort);
        }
        self.agent.hold(self.now(), peer).map_or(Ok(()), |hold| Err(LinkError::Damped(hold)))
    }

    pub(super) fn release_dialers(&mut self) {
        for peer in std::mem::take(&mut self.dialers) {
            let admission = self.admission(peer);
            let Some(neighbour) = self.neighbours.get_mut(&peer) else { continue };
            match admission {
                Ok(()) => drop(neighbour.would_dial.take().map(|leave| leave.send(()))),
                Err(LinkError::NoPort) => self.dialers.push(peer),
                Err(cause) => {
                    neighbour.detail = cause.to_string();
                    self.dialers.push(peer);
                }
            }
        }
    }

    fn handle_frame(&mut self, peer: NodeId, frame: Frame) -> Result<(), NodeError> {
        self.counters.frames_received += 1;
        if let Err(misconduct) = self.agent.handle_frame(self.now(), peer, frame, epoch_ceiling()) {
            return self.punish(misconduct);
        }
        self.note_change(|daemon| format!("a change elsewhere, heard from {}", daemon.name_of(peer)));
        Ok(())
    }

    pub(super) fn punish(&mut self, misconduct: Misconduct) -> Result<(), NodeError> {
        self.counters.violations += 1;
        self.lose_link(misconduct.peer, format!("protocol violation: the peer {}", misconduct.violation))
    }

    /// Returns false if the link was lost for it.
    pub(super) fn send(&mut self, peer: NodeId, packet: &Packet) -> Result<bool, NodeError> {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return Ok(true) };
        match &neighbour.connection {
            Some(outgoing) => {
                // If the queue is closed, the task's report of why is already on its way.
                if let Err(TrySendError::Full(_)) = outgoing.try_send(packet.encode()) {
                    return self.lose_link(peer, "the peer does not read what it is sent".to_owned()).map(|()| false);
                }
            }
            None if self.options.once => neighbour.early.push(packet.encode()),
            None => {}
        }
        Ok(true)
    }

    fn lose_link(&mut self, peer: NodeId, cause: String) -> Result<(), NodeError> {
        let name = self.name_of(peer);
        if self.options.once {
            return Err(NodeError::Link(name, cause));
        }
        self.agent.handle_link_down(self.now(), peer, Loss::Failure);
        self.note_change(|_| format!("link to {name} went down: {cause}"));
        if let Some(neighbour) = self.neighbours.get_mut(&peer) {
            if neighbour.choice.take().is_some() {
                tracing::warn!(peer = name, cause, "link down");
                neighbour.failures += 1;
            }
            (neighbour.connection, neighbour.detail) = (None, cause);
        }
        Ok(())
    }

    /// Ends the connection of a link that no cable carries any more.
    pub(super) fn hang_up(&mut self, peer: NodeId) -> Result<(), NodeError> {
        let Some(neighbour) = self.neighbours.get(&peer).filter(|to| to.connection.is_some()) else { return Ok(()) };
        neighbour.task.restart();
        let cause = self.cable_faults(neighbour).unwrap_or_else(|| "its cable stopped carrying frames".to_owned());
        self.lose_link(peer, cause)
    }

    /// Logs a link that has come up, or changed its cable or its health.
    pub(super) fn note_choice(&mut self, peer: NodeId) {
        let (Some(choice), Some(neighbour)) = (self.agent.choice(peer), self.neighbours.get_mut(&peer)) else { return };
        let (name, port) = (neighbour.config.peer_name(), neighbour.config.ports().nth(choice.cable.into()));
        let (message, change) = match neighbour.choice.replace(choice) {
            None => ("link up", "came up"),
            Some(former) if former.cable != choice.cable => ("link moved to another cable", "moved to another cable"),
            Some(former) if former.is_degraded == choice.is_degraded => return,
            Some(_) if choice.is_degraded => ("link degraded", "became degraded"),
            Some(_) => ("link no longer degraded", "is no longer degraded"),
        };
        tracing::info!(peer = name, weight = %choice.effective_weight(), port, "{message}");
        self.note_change(|_| format!("link to {name} {change}"));
    }
}
