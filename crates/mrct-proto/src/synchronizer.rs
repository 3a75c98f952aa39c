//! The barrier between neighbours, and the guard of the round model.

use std::collections::VecDeque;

use crate::{
    model::{Batch, Fault, MAX_BATCH, Message, Port, Round, Signal, Vertex, Violation},
    run::{Node, Outbox, descent_of},
};

/// Runs a [`Node`] over links that keep order but not time.
///
/// A link of delay d that has delivered its rounds before t lets this node run those before t + d.
/// Once growth is over the node knows which links owe it a message, and the others fall silent.
#[derive(Debug)]
pub struct Synchronizer {
    node: Node,
    heard: Vec<Heard>,
    queues: Queues,
    /// By port, the `until` of the last batch sent.
    promised: Vec<Round>,
    /// Every round before this has run.
    ran: Round,
    /// The fewest rounds worth running at once. At the least delay itself, a node would often miss it by a round or two and
    /// wait a whole step longer. Much less would multiply the frames for little gain.
    stride: u64,
}

#[derive(Debug)]
struct Queues(Vec<VecDeque<(Round, Message)>>);

impl Outbox for Queues {
    fn send(&mut self, port: Port, round: Round, message: Message) {
        self.0[port.index()].push_back((round, message));
    }
}

/// The rounds that a neighbour has used up.
#[derive(Clone, Debug, Default)]
struct Heard {
    until: Round,
    /// It may use no round before this.
    free: Round,
    /// The same for each descent, whose rounds no other can use. Empty until refinement.
    descents: Vec<Round>,
}

impl Synchronizer {
    /// Starts a run.
    pub(crate) fn new(vertex: Vertex) -> Self {
        let ports = vertex.links().len();
        let least_delay = vertex.links().iter().map(|link| link.rounds()).min().unwrap_or(0);
        Self {
            heard: vec![Heard::default(); ports],
            queues: Queues(vec![VecDeque::new(); ports]),
            promised: vec![Round(0); ports],
            ran: Round(0),
            stride: least_delay - least_delay / 4,
            node: Node::new(vertex),
        }
    }

    /// The node inside.
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// See [`Node::refine`].
    pub(crate) fn refine(&mut self) -> bool {
        self.node.refine()
    }

    /// Checks a neighbour's batch against the model and takes it in.
    pub(crate) fn handle_batch(&mut self, port: Port, batch: Batch) -> Result<(), Fault> {
        let vertex = self.node.vertex();
        let settings = vertex.settings;
        let delay = vertex.link(port).rounds();
        let backlog_limit = (1 << 18) + (1 << 12) * vertex.links().len();
        let heard = &mut self.heard[port.index()];
        Violation::TooMany("messages in a frame").unless(batch.messages.len() <= MAX_BATCH, port)?;
        Violation::BackInTime(heard.until, batch.until).unless(heard.until <= batch.until, port)?;
        if self.node.next_round().is_some() {
            let allowed = self.ran.max(self.node.last_booked()) + delay;
            Violation::AheadOfBarrier(batch.until).unless(batch.until <= allowed, port)?;
        }
        for (round, message) in batch.messages {
            let reused = Violation::RoundReused(round);
            reused.unless(heard.free <= round && round < Round::NEVER, port)?;
            if let Message::Step(_) = message {
                let descent = descent_of(&settings, round).ok_or(Violation::Unexpected("refinement").on(port))?;
                heard.descents.resize(settings.effort.starts.into(), Round(0));
                reused.unless(heard.descents[descent] <= round, port)?;
                heard.descents[descent] = round + 1;
            } else {
                Violation::Unexpected("message after refinement began").unless(heard.descents.is_empty(), port)?;
                heard.free = round + 1;
            }
            if let Message::Signal(Signal::Settled(_)) = message {
                // This neighbour will promise nothing more, so the last step may have to be a short one.
                self.stride = 0;
            }
            self.node.handle_message(port, round, message);
        }
        heard.until = batch.until;
        heard.free = heard.free.max(batch.until);
        self.node.check_backlog(backlog_limit)
    }

    /// Runs what the barrier allows and hands over the batches that are due.
    /// No round from `pace` on is run or sent; pass [`Round::NEVER`] for full speed.
    pub(crate) fn poll(&mut self, pace: Round, mut transmit: impl FnMut(Port, Batch)) -> Result<(), Fault> {
        if self.node.next_round().is_some() {
            let barrier = self.barrier().map_or(Round::NEVER, |(_, round)| round).min(pace);
            // The node that is furthest behind can always go this far, and smaller steps only add frames.
            if barrier >= self.ran + self.stride || barrier == pace {
                self.ran = self.ran.max(barrier);
            }
        }
        self.node.advance(self.ran, &mut self.queues)?;

        let in_lockstep = self.node.next_round().is_some();
        for (port, queue) in self.node.vertex().ports().zip(&mut self.queues.0) {
            let promised = &mut self.promised[port.index()];
            let mut due = queue.iter().take_while(|(round, _)| *round < pace).count();
            while due > 0 || (in_lockstep && *promised < self.ran) {
                let messages: Vec<_> = queue.drain(..due.min(MAX_BATCH)).collect();
                due -= messages.len();
                if in_lockstep && due == 0 {
                    *promised = self.ran;
                }
                transmit(port, Batch { until: *promised, messages });
            }
            if queue.is_empty() {
                queue.shrink_to_fit();
            }
        }
        Ok(())
    }

    /// The link that is furthest behind, and the first round for which it has not delivered.
    fn barrier(&self) -> Option<(Port, Round)> {
        let vertex = self.node.vertex();
        let limits =
            vertex.ports().zip(&self.heard).map(|(port, heard)| (port, heard.free + vertex.link(port).rounds()));
        limits.min_by_key(|&(_, round)| round)
    }

    /// The link that holds this node at the barrier, while there is one.
    pub fn waiting_for(&self) -> Option<Port> {
        self.node.next_round().and(self.barrier()).map(|(port, _)| port)
    }

    /// The latest round that this node has reached.
    pub fn round(&self) -> Round {
        let last_arrival = Round(self.node.traffic().total_rounds());
        if self.node.next_round().is_some() { self.ran } else { last_arrival }
    }

    /// Whether pacing still holds messages back.
    pub(crate) fn has_unsent(&self) -> bool {
        self.queues.0.iter().any(|queue| !queue.is_empty())
    }
}

#[cfg(test)]
mod tests;
