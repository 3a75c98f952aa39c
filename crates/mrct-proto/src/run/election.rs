//! Echo with extinction: the lowest id wins, and its echo tree counts the network.

use mrct_units::MAX_DEMAND;

use super::sender::{Outbox, Sender};
use crate::model::{Family, Fault, NodeId, Port, Round, Signal, Vertex, Violation, message::Census};

#[derive(Debug)]
pub(crate) struct Election {
    /// The least id that this node knows of. Waves of greater ones die here.
    pub candidate: NodeId,
    /// This node's place in the candidate's tree.
    pub family: Family,
    /// Of this node's subtree; at the winner, of the network.
    pub census: Census,
    /// Links on which the candidate has not been heard.
    unheard: usize,
    state: State,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// A neighbour has a lower id, so this node starts no wave: it could not win.
    Waiting,
    Joined,
    Flooded,
    Echoed,
}

impl Election {
    pub fn new(vertex: &Vertex) -> Self {
        let candidate = vertex.links().first().map_or(vertex.id, |link| link.peer.min(vertex.id));
        Self {
            candidate,
            family: Family::default(),
            census: own_census(vertex, Round(0)),
            unheard: vertex.links().len(),
            state: if candidate == vertex.id { State::Joined } else { State::Waiting },
        }
    }

    pub fn handle_wave(&mut self, vertex: &Vertex, port: Port, round: Round, candidate: NodeId) -> Result<(), Fault> {
        if candidate > self.candidate {
            return Ok(());
        }
        if candidate < self.candidate || self.state == State::Waiting {
            self.candidate = candidate;
            self.family.parent = Some(port);
            self.family.children.clear();
            self.census = own_census(vertex, round);
            self.unheard = vertex.links().len();
            self.state = State::Joined;
        }
        self.hear(port)
    }

    pub fn handle_echo(&mut self, port: Port, candidate: NodeId, subtree: Census) -> Result<(), Fault> {
        if candidate != self.candidate {
            return Ok(());
        }
        let (State::Flooded, Err(place)) = (self.state, self.family.children.binary_search(&port)) else {
            return Err(Violation::Unexpected("echo").on(port));
        };
        self.family.children.insert(place, port);
        self.census = Census {
            nodes: self.census.nodes.saturating_add(subtree.nodes),
            terminals: self.census.terminals.saturating_add(subtree.terminals),
            demand: self.census.demand.saturating_add(subtree.demand),
            reach: self.census.reach.max(subtree.reach),
        };
        Violation::OutOfRange("a demand").unless(self.census.demand <= MAX_DEMAND, port)?;
        self.hear(port)
    }

    fn hear(&mut self, port: Port) -> Result<(), Fault> {
        self.unheard = self.unheard.checked_sub(1).ok_or(Violation::Unexpected("wave").on(port))?;
        Ok(())
    }

    /// Returns whether this node has just won.
    #[inline]
    pub fn act(&mut self, round: Round, sender: &mut Sender<impl Outbox>) -> bool {
        if self.state == State::Joined {
            self.state = State::Flooded;
            for port in sender.vertex.ports().filter(|&port| Some(port) != self.family.parent) {
                sender.send(port, round, Signal::Wave(self.candidate));
            }
        }
        if self.state != State::Flooded || self.unheard > 0 {
            return false;
        }
        self.state = State::Echoed;
        if let Some(parent) = self.family.parent {
            sender.send(parent, round, Signal::Echo(self.candidate, self.census));
        }
        self.family.parent.is_none()
    }

    /// Whether the leader's tree may carry orders to this node.
    pub fn has_echoed(&self) -> bool {
        self.state == State::Echoed
    }
}

fn own_census(vertex: &Vertex, round: Round) -> Census {
    Census {
        nodes: 1,
        terminals: (vertex.demand > 0).into(),
        demand: vertex.demand,
        reach: round.0.try_into().unwrap_or(u32::MAX),
    }
}
