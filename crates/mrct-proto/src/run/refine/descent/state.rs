//! What a descent remembers between waves, and the steps that several waves share.

use mrct_units::Cost;

use crate::{
    model::{
        Family, Port, Round, Step,
        step::{Bid, Claim, Ending, Measure, Spare, Turn, Wave},
    },
    run::{
        inbox::Arrival,
        refine::label::Label,
        sender::{Outbox, Sender},
    },
};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub batches: u32,
    pub messages: u64,
    /// In links. It bounds the messages of a single batch.
    pub longest_cycle: u64,
    /// On a dense graph, the messages after which no more shakes begin, in percent of those before the
    /// first. With 0 the descent gives way to others.
    pub shaking: Option<u64>,
    /// Makes this descent's shakes its own.
    pub seed: u64,
}

#[derive(Debug)]
pub struct Descent {
    pub(super) family: Family,
    pub(super) total_demand: u32,
    pub(super) limits: Limits,
    /// The wave that it waits for, and on which links.
    pub(super) wave: Wave,
    pub(super) awaited: Vec<Port>,
    pub(super) clock: Round,
    /// This node's own terms of the next measure.
    pub(super) own: Measure,
    pub(super) batch: Batch,
    /// At the root: batches made, and the cost before the last.
    pub(super) history: Option<(u32, Cost)>,
    pub(super) ending: Option<Ending>,
    pub(super) shaking: Option<Box<Shaking>>,
}

/// What a node remembers from its first turn on.
#[derive(Debug)]
pub(super) struct Shaking {
    pub(super) turn: Turn,
    /// By port, whether the link bids in a narrow descent.
    pub(super) is_light: Vec<bool>,
    /// Its place in the best tree so far.
    pub(super) best: Family,
    /// At the root: that tree's cost, the messages allowed, the shakes begun, and the batches before the last turn.
    pub(super) best_cost: Option<Cost>,
    pub(super) allowance: Option<u64>,
    pub(super) shakes: u32,
    pub(super) batches: u32,
}

/// What a node remembers from one wave of a batch to the next.
#[derive(Debug, Default)]
pub(super) struct Batch {
    pub(super) demand_below: u32,
    /// By child, its nodes and demand.
    pub(super) subtrees: Vec<(u32, u32)>,
    pub(super) label: Label,
    /// For each half cycle through this node, the way down to its spare link.
    pub(super) routes: Vec<(Spare, Port)>,
    /// Bids whose cycles have this node as their top.
    pub(super) topped: Vec<Bid>,
    /// The claims that have got this far, ordered by port.
    pub(super) claims: Vec<(Port, Claim)>,
    /// The swaps that this node decides.
    pub(super) decided_here: Vec<[Claim; 2]>,
    /// The last wave from the parent had something in it, so the parent expects an answer.
    pub(super) owes_parent: bool,
}

pub(super) type Arrivals = Vec<Arrival<Step>>;

impl Descent {
    pub fn new(family: Family, total_demand: u32, limits: Limits, clock: Round) -> Self {
        Self {
            wave: Wave::Measures,
            awaited: family.children.clone(),
            family,
            total_demand,
            limits,
            clock,
            own: Measure::default(),
            batch: Batch::default(),
            history: None,
            ending: None,
            shaking: None,
        }
    }

    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    pub fn into_family(self) -> Family {
        self.family
    }

    pub(super) fn expect(&mut self, wave: Wave, ports: impl IntoIterator<Item = Port>) {
        self.wave = wave;
        self.awaited.clear();
        self.awaited.extend(ports);
    }

    pub(super) fn stop(&mut self, ending: Ending, sender: &mut Sender<impl Outbox>) {
        sender.send_each(&self.family.children, self.clock, Step::Stop(ending));
        self.ending = Some(ending);
    }

    /// Sends a step for each surviving claim whose way goes on down the tree.
    pub(super) fn send_down(&self, step: impl Fn(Claim) -> Step, sender: &mut Sender<impl Outbox>) {
        for &(port, claim) in &self.batch.claims {
            if self.family.child_index(port).is_some() {
                sender.send(port, self.clock, step(claim));
            }
        }
    }

    pub(super) fn claimed_children(&self) -> Vec<Port> {
        self.children_among(self.batch.claims.iter().map(|&(port, _)| port))
    }

    pub(super) fn children_among(&self, ports: impl Iterator<Item = Port>) -> Vec<Port> {
        sorted(ports.filter(|&port| self.family.child_index(port).is_some()))
    }
}

/// The half cycles that a wave of grants or commits names, ascending.
pub(super) fn spares_in(arrivals: &[Arrival<Step>]) -> Vec<Spare> {
    sorted(arrivals.iter().filter_map(|arrival| match arrival.message {
        Step::Grant(spare) | Step::Commit(spare) => Some(spare),
        _ => None,
    }))
}

pub(super) fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}
