//! One vertex for one run: hands messages to the current phase and moves to the next.

use std::{mem, slice};

use prefetch_index::prefetch_index;

use super::{
    agreement::Decision,
    costs::Settled,
    inbox::{self, Arrival},
    lockstep::Lockstep,
    refine::Refinement,
    sender::{Lane, Outbox, Sender},
    summing::Summing,
};
use crate::model::{
    Family, Fault, Message, NodeId, Outcome, Phase, Port, Round, Signal, Summary, Traffic, Vertex, Violation,
    message::Tally,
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
    /// Those that came before or after their time.
    tallies: Vec<Arrival<Tally>>,
    refinement: Refinement,
    paper_tree: Option<Box<Outcome>>,
}

// Lockstep is the hot state, and a box around it would cost a cache miss a round.
#[allow(clippy::large_enum_variant)]
#[derive(Debug)]
enum State {
    Lockstep(Lockstep),
    /// Growth is over. The sums are set up when they are first needed.
    Grown(Box<(Lockstep, Settled)>),
    Summing(Box<Summing>),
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
            (Message::Tally(message), State::Summing(summing)) => {
                summing.handle(&self.vertex, Arrival { round, port, message })
            }
            (Message::Tally(message), _) => {
                self.tallies.push(Arrival { round, port, message });
                self.begin_sums();
            }
            (Message::Step(message), _) => self.refinement.handle(&self.vertex, sent, Arrival { round, port, message }),
        }
    }

    /// Asks for the node's own fields to be brought into the cache. Like the two below it is only
    /// a hint, for a caller that runs many nodes in turn and gives each some time to arrive.
    #[inline]
    pub fn prefetch_fields(&self) {
        const CACHE_LINE: usize = 64;
        // A hint needs a slice to count from, but not an index within it.
        let base = slice::from_ref(&self.vertex.id);
        let offset = mem::offset_of!(Self, vertex.id);
        for byte in (0..size_of::<Self>()).step_by(CACHE_LINE) {
            prefetch_index(base, byte.wrapping_sub(offset) / size_of::<NodeId>());
        }
    }

    /// Likewise for the ends of its tables, and the places where `signals` will be looked up.
    #[inline]
    pub fn prefetch_tables<'a>(&self, signals: impl IntoIterator<Item = &'a Signal>) {
        prefetch_index(self.vertex.links(), 0);
        match &self.state {
            State::Lockstep(lockstep) => {
                lockstep.trees.prefetch_ends();
                for root in roots_offered(signals) {
                    lockstep.trees.prefetch_slot(root);
                }
            }
            State::Summing(summing) => prefetch_index(slice::from_ref(&**summing), 0),
            _ => {}
        }
    }

    /// Likewise for the routes that `signals` may replace, and the next to be offered.
    #[inline]
    pub fn prefetch_routes<'a>(&self, signals: impl IntoIterator<Item = &'a Signal>) {
        if let State::Lockstep(lockstep) = &self.state {
            lockstep.trees.prefetch_next();
            lockstep.trees.prefetch_routes_to(roots_offered(signals));
        }
    }

    /// Does all that can be done, given that every signal arriving before `until` has been handed over.
    ///
    /// It pauses once, when the paper's tree is known, if refinement is to follow; see [`Self::refine`].
    pub fn advance(&mut self, until: Round, out: &mut impl Outbox) -> Result<(), Fault> {
        self.try_advance(until, out).inspect_err(|_| self.state = State::Failed)
    }

    /// Takes `signals` and runs the rounds before `until`, like [`Self::advance`], but goes no further than the end of
    /// growth.
    ///
    /// This is quickest if they are in order of round and then of port, and all arrive before `until`.
    #[inline]
    pub fn run_rounds(
        &mut self,
        signals: &[Arrival<Signal>],
        until: Round,
        out: &mut impl Outbox,
    ) -> Result<(), Fault> {
        let State::Lockstep(lockstep) = &mut self.state else { return Ok(()) };
        let sender = &mut Sender { vertex: &self.vertex, lane: &mut self.lane, traffic: &mut self.traffic, out };
        if let Some(settled) = lockstep.run(signals, until, sender).inspect_err(|_| self.state = State::Failed)?
            && let State::Lockstep(lockstep) = mem::replace(&mut self.state, State::Failed)
        {
            self.state = State::Grown(Box::new((lockstep, settled)));
        }
        Ok(())
    }

    fn begin_sums(&mut self) {
        if matches!(self.state, State::Grown(_))
            && let State::Grown(grown) = mem::replace(&mut self.state, State::Failed)
        {
            let mut summing = Box::new(Summing::new(&self.vertex, grown.0, grown.1));
            for arrival in mem::take(&mut self.tallies) {
                summing.handle(&self.vertex, arrival);
            }
            self.state = State::Summing(summing);
        }
    }

    fn try_advance(&mut self, until: Round, out: &mut impl Outbox) -> Result<(), Fault> {
        self.run_rounds(&[], until, out)?;
        self.begin_sums();
        let vertex = &self.vertex;
        if let State::Summing(summing) = &mut self.state
            && let Some(decision) =
                summing.act(&mut Sender { vertex, lane: &mut self.lane, traffic: &mut self.traffic, out })?
        {
            let outcome = self.outcome_of(decision.summary, &decision.shortlist[0].1);
            self.state = if vertex.settings.effort.starts == 0 {
                State::Done(outcome)
            } else {
                self.paper_tree = Some(outcome);
                State::Decided(Box::new(decision))
            };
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
            State::Grown(_) => Phase::Sum,
            State::Summing(summing) => summing.phase(),
            _ if self.paper_tree.is_some() => Phase::Refine,
            _ => Phase::Agree,
        }
    }

    /// What it has sent so far.
    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// The tree before refinement, once known, in a run that refines.
    pub(crate) fn paper_tree(&self) -> Option<&Outcome> {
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

#[inline]
fn roots_offered<'a>(signals: impl IntoIterator<Item = &'a Signal>) -> impl Iterator<Item = NodeId> {
    signals.into_iter().filter_map(|signal| if let Signal::Offer(offer) = signal { Some(offer.root) } else { None })
}
