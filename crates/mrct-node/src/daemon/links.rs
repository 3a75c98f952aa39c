//! The daemon's side of its links.

use std::time::{SystemTime, UNIX_EPOCH};

use mrct_proto::{Epoch, Frame, Link, Misconduct, NodeId};
use mrct_units::Weight;
use tokio::sync::mpsc::{self, error::TrySendError};

use tokio::time::Instant;

use super::{Daemon, NodeError, PATCH_HEAD_START};
use crate::{
    LinkConfig,
    link::{Farewell, LinkError, LinkEvent, LinkTask, Packet},
};

pub(super) struct Neighbour {
    pub config: LinkConfig,
    pub task: LinkTask,
    pub connection: Option<(Weight, mpsc::Sender<Vec<u8>>)>,
    /// In a single run the protocol starts at once, and its frames wait here for the connection.
    early: Vec<Vec<u8>>,
    /// Why it is down.
    pub detail: String,
    pub failures: u64,
}

impl Neighbour {
    pub fn new(config: LinkConfig, task: LinkTask) -> Self {
        let detail =
            if *task.carrier.borrow() { "not connected yet".to_owned() } else { LinkError::NoCarrier.to_string() };
        Self { config, task, connection: None, early: Vec::new(), detail, failures: 0 }
    }

    pub fn is_up(&self) -> bool {
        self.connection.is_some()
    }

    pub fn link(&self, weight: Weight) -> Link {
        Link { peer: self.config.peer, weight, delay: self.config.delay }
    }

    /// Says goodbye, and returns the task that is still writing it.
    pub fn dismiss(self, farewell: Farewell) -> Option<tokio::task::JoinHandle<()>> {
        let (_, outgoing) = self.connection?;
        let _ = outgoing.try_send(Packet::Goodbye(farewell).encode());
        Some(self.task.finished)
    }
}

/// Honest networks never get near 2^40 epochs, so their clocks do not matter. A liar can push the
/// epoch to the ceiling, but the ceiling moves on.
fn epoch_ceiling() -> Epoch {
    let milliseconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    Epoch((1 << 40) + milliseconds as u64)
}

impl Daemon {
    pub(super) fn handle_link_event(&mut self, peer: NodeId, serial: u64, event: LinkEvent) -> Result<(), NodeError> {
        let Some(neighbour) = self.neighbours.get_mut(&peer).filter(|neighbour| neighbour.task.serial == serial) else {
            return Ok(());
        };
        match (event, &mut neighbour.connection) {
            (LinkEvent::Up { weight, outgoing }, connection) if *neighbour.task.carrier.borrow() => {
                neighbour.early.drain(..).for_each(|packet| drop(outgoing.try_send(packet)));
                *connection = Some((weight, outgoing));
                let (name, link) = (neighbour.config.peer_name(), neighbour.link(weight));
                tracing::info!(peer = name, %weight, "link up");
                if !(self.options.once && neighbour.config.weight.fixed().is_some()) {
                    self.member.handle_link_up(link);
                    self.note_change(|| format!("link to {name} came up"));
                }
            }
            (LinkEvent::Frame(frame, _room), Some(_)) => self.handle_frame(peer, frame)?,
            (LinkEvent::Reweigh(weight), Some((current, _))) => {
                *current = weight;
                let (name, link) = (neighbour.config.peer_name(), neighbour.link(weight));
                tracing::info!(peer = name, %weight, "link measured anew");
                // The peer must hear of the weight before any frame of the epoch that counts it.
                if peer > self.config.id || self.send(peer, &Packet::Reweigh(weight))? {
                    self.member.handle_link_up(link);
                    self.note_change(|| format!("link to {name} now weighs {weight}"));
                }
            }
            // A peer finishes only when every node knows the tree, so its part is done.
            (LinkEvent::Down(LinkError::Left(Farewell::Finished)), Some(_)) if self.options.once => {
                neighbour.task.finished.abort()
            }
            (LinkEvent::Down(cause), Some(_)) => self.lose_link(peer, cause.to_string())?,
            (LinkEvent::Down(cause), None) => {
                let (name, detail) = (neighbour.config.peer_name(), cause.to_string());
                let is_lasting = matches!(cause, LinkError::Mismatch(_) | LinkError::WrongKey);
                if is_lasting && self.options.once {
                    return Err(NodeError::Link(name, detail));
                }
                if detail != neighbour.detail && !matches!(cause, LinkError::Dropped) {
                    if is_lasting {
                        tracing::warn!(peer = name, cause = detail, "link refused");
                    } else {
                        tracing::debug!(peer = name, cause = detail, "link still down");
                    }
                    neighbour.detail = detail;
                }
            }
            // What was under way when this end gave the connection up.
            (LinkEvent::Up { .. } | LinkEvent::Frame(..) | LinkEvent::Reweigh(_), _) => {}
        }
        Ok(())
    }

    fn handle_frame(&mut self, peer: NodeId, frame: Frame) -> Result<(), NodeError> {
        self.counters.frames_received += 1;
        if let Err(misconduct) = self.member.handle_frame(peer, frame, epoch_ceiling()) {
            return self.punish(misconduct);
        }
        if self.member.epoch() != self.change.0 {
            let name = self.name_of(peer);
            self.note_change(|| format!("a change elsewhere, heard from {name}"));
        }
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
            Some((_, outgoing)) => {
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
        tracing::warn!(peer = name, cause, "link down");
        if self.bridge.is_some() && self.member.open_links().contains(&peer) {
            self.grace_until.get_or_insert(Instant::now() + PATCH_HEAD_START);
        }
        self.member.handle_link_down(peer);
        self.note_change(|| format!("link to {name} went down: {cause}"));
        if let Some(neighbour) = self.neighbours.get_mut(&peer) {
            neighbour.failures += u64::from(neighbour.connection.take().is_some());
            neighbour.detail = cause;
        }
        Ok(())
    }

    /// Takes a port's loss of carrier, even a brief one, as the loss of its link.
    pub(super) fn follow_carriers(&mut self) -> Result<(), NodeError> {
        let Some(bridge) = &mut self.bridge else { return Ok(()) };
        for (peer, has_carrier) in bridge.carrier_changes()? {
            let Some(neighbour) = self.neighbours.get_mut(&peer) else { continue };
            neighbour.task.carrier.send_replace(has_carrier);
            if neighbour.is_up() {
                self.lose_link(peer, LinkError::NoCarrier.to_string())?;
            } else if !has_carrier {
                neighbour.detail = LinkError::NoCarrier.to_string();
            }
        }
        Ok(())
    }

    pub(super) fn name_of(&self, peer: NodeId) -> String {
        self.neighbours.get(&peer).map_or_else(|| peer.to_string(), |neighbour| neighbour.config.peer_name())
    }
}
