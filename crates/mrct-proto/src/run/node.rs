//! One vertex for one run: hands messages to the current phase and moves to the next.

use std::mem;

use prefetch_index::prefetch_index;

use super::{
    agreement::{Agreement, Decision},
    costs::Costs,
    inbox::{self, Arrival},
    lockstep::Lockstep,
    refine::Refinement,
    sender::{Lane, Outbox, Sender},
};
use crate::model::{
    Family, Fault, Message, Outcome, Phase, Port, Round, Signal, Summary, Traffic, Vertex, Violation, message::Tally,
};

/// The protocol in the synchronous model.
///
/// What it sends, and in which round, depends only on what arrives in which round. Messages may be
/// handed over early and in any order between links, so long as each link keeps its own order.
#[derive(Debug)]
pub struct Node {
    vertex: Vertex,
    state: State,
    lane: Lane,
    traffic: Traffic,
    tallies: Vec<Arrival<Tally>>,
    refinement: Refinement,
    paper_tree: Option<Box<Outcome>>,
}

// Lockstep is the hot state, and a box around it would cost a cache miss a round.
#[allow(clippy::large_enum_variant)]
#[derive(Debug)]
enum State {
    Lockstep(Lockstep),
    Summing(Box<(Costs, Agreement)>),
    /// The paper's tree is known, and refinement waits for leave to start.
    Decided(Box<Decision>),
    Refining(Box<Decision>),
    Done(Box<Outcome>),
    Failed,
}

impl Node {
    /// A node about to run round 0.
    pub fn new(vertex: Vertex) -> Self {
        Self {
            state: State::Lockstep(Lockstep::new(&vertex)),
            lane: Lane::new(vertex.links().len(), Round(0), 1, 0),
            traffic: Traffic::default(),
            tallies: Vec::new(),
            refinement: Refinement::default(),
            paper_tree: None,
            vertex,
        }
    }

    /// What it was told.
    pub fn vertex(&self) -> &Vertex {
        &self.vertex
    }

    /// Takes a message that the neighbour on `port` sent in round `sent`.
    #[inline]
    pub fn handle_message(&mut self, port: Port, sent: Round, message: Message) {
        let round = sent + self.vertex.link(port).rounds();
        match (message, &mut self.state) {
            (_, State::Done(_) | State::Failed) => {}
            (Message::Signal(message), State::Lockstep(lockstep)) => {
                lockstep.inbox.push(Arrival { round, port, message })
            }
            // Neighbours that learn of the end of growth at the same time tell each other.
            (Message::Signal(_), _) => {}
            (Message::Tally(message), _) => self.tallies.push(Arrival { round, port, message }),
            (Message::Step(message), _) => self.refinement.handle(&self.vertex, sent, Arrival { round, port, message }),
        }
    }

    /// Asks for the ends of the node's tables to be brought into the cache. Like the two below it is
    /// only a hint, for a caller that runs many nodes in turn and gives each some time to arrive.
    #[inline]
    pub fn prefetch_tables(&self) {
        prefetch_index(self.vertex.links(), 0);
        match &self.state {
            State::Lockstep(lockstep) => {
                prefetch_index(&lockstep.inbox, lockstep.inbox.len());
                lockstep.trees.prefetch_ends();
            }
            State::Summing(summing) => prefetch_index(std::slice::from_ref(&**summing), 0),
            _ => {}
        }
    }

    /// Likewise for the place where `signal` will be looked up.
    #[inline]
    pub fn prefetch_for(&self, signal: &Signal) {
        if let (State::Lockstep(lockstep), Signal::Offer(offer)) = (&self.state, signal) {
            lockstep.trees.prefetch_slot(offer.root);
        }
    }

    /// Likewise for the routes that the next `advance` will read.
    #[inline]
    pub fn prefetch(&self) {
        if let State::Lockstep(lockstep) = &self.state {
            lockstep.trees.prefetch_next();
            for arrival in &lockstep.inbox {
                if let Signal::Offer(offer) = &arrival.message {
                    lockstep.trees.prefetch_route_to(offer.root);
                }
            }
        }
    }

    /// Does all that can be done, given that every signal arriving before `until` has been handed over.
    ///
    /// It pauses once, when the paper's tree is known, if refinement is to follow; see [`Self::refine`].
    pub fn advance(&mut self, until: Round, out: &mut impl Outbox) -> Result<(), Fault> {
        self.try_advance(until, out).inspect_err(|_| self.state = State::Failed)
    }

    fn try_advance(&mut self, until: Round, out: &mut impl Outbox) -> Result<(), Fault> {
        let vertex = &self.vertex;
        let sender = &mut Sender { vertex, lane: &mut self.lane, traffic: &mut self.traffic, out };
        if let State::Lockstep(lockstep) = &mut self.state
            && let Some(settled) = lockstep.run(until, sender)?
            && let State::Lockstep(Lockstep { election, trees, .. }) = mem::replace(&mut self.state, State::Failed)
        {
            let agreement = Agreement::new(vertex, election, settled.total_demand);
            self.state = State::Summing(Box::new((Costs::start(trees, settled, sender), agreement)));
        }
        if let State::Summing(summing) = &mut self.state {
            let (costs, agreement) = &mut **summing;
            for arrival in mem::take(&mut self.tallies) {
                match arrival.message {
                    Tally::Sum { root, demand, cost } => {
                        costs.handle_sum(arrival.port, arrival.round, (root, demand, cost), sender)?
                    }
                    _ => agreement.handle(vertex, arrival)?,
                }
            }
            if let Some(decision) = agreement.act(costs, sender)? {
                let outcome = self.outcome_of(decision.summary, &decision.shortlist[0].1);
                self.state = if vertex.settings.effort.starts == 0 {
                    State::Done(outcome)
                } else {
                    self.paper_tree = Some(outcome);
                    State::Decided(Box::new(decision))
                };
            }
        }
        if let State::Refining(decision) = &self.state
            && self.refinement.advance(vertex, &mut self.traffic, out)?
        {
            let (summary, family) = mem::take(&mut self.refinement).finish(decision);
            self.state = State::Done(self.outcome_of(summary, &family));
        }
        Ok(())
    }

    /// Lets refinement start, if the node is waiting for that, and says whether it was.
    /// When this is called changes no round and no message.
    pub fn refine(&mut self) -> bool {
        let State::Decided(decision) = &self.state else { return false };
        self.refinement.start(&self.vertex, decision, self.lane.idle_from().max(decision.round));
        self.state = State::Refining(decision.clone());
        true
    }

    fn outcome_of(&self, summary: Summary, family: &Family) -> Box<Outcome> {
        let peer = |port: &Port| self.vertex.link(*port).peer;
        Box::new(Outcome {
            summary,
            parent: family.parent.as_ref().map(peer),
            children: family.children.iter().map(peer).collect(),
            traffic: self.traffic,
        })
    }

    /// While the node needs the barrier: the next round with work in it, as of the last `advance`.
    pub fn next_round(&self) -> Option<Round> {
        match &self.state {
            State::Lockstep(lockstep) => Some(lockstep.next_round()),
            _ => None,
        }
    }

    /// The phase that it is in, or ended with.
    pub fn phase(&self) -> Phase {
        match &self.state {
            State::Lockstep(lockstep) => lockstep.phase(),
            State::Summing(summing) if !summing.0.is_done() => Phase::Sum,
            _ if self.paper_tree.is_some() => Phase::Refine,
            _ => Phase::Agree,
        }
    }

    /// What it has sent so far.
    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// The tree before refinement, once known, in a run that refines.
    pub fn paper_tree(&self) -> Option<&Outcome> {
        self.paper_tree.as_deref()
    }

    /// The final tree, once known.
    pub fn outcome(&self) -> Option<&Outcome> {
        match &self.state {
            State::Done(outcome) => Some(outcome),
            _ => None,
        }
    }

    /// The round after the last one that it has used before refinement.
    pub(crate) fn last_booked(&self) -> Round {
        self.lane.idle_from()
    }

    /// Fails if more than `limit` messages of one kind wait, and blames the link that sent most.
    pub(crate) fn check_backlog(&self, limit: usize) -> Result<(), Fault> {
        let signals = match &self.state {
            State::Lockstep(lockstep) => inbox::flooder(&lockstep.inbox, limit),
            _ => None,
        };
        let flooder =
            signals.or_else(|| inbox::flooder(&self.tallies, limit)).or_else(|| self.refinement.flooder(limit));
        flooder.map_or(Ok(()), |port| Err(Violation::TooMany("messages").on(port)))
    }
}
