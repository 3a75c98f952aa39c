//! Up the tree: sizes and costs, by which the root decides whether to go on.

use super::state::{Arrivals, Batch, Descent};
use crate::{
    model::{
        Fault, Step, Violation,
        step::{Ending, Fate, Measure, Turn, Wave},
    },
    run::{
        inbox::Arrival,
        sender::{Outbox, Sender},
    },
};

impl Descent {
    pub(super) fn measure(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        let mut sum = Measure { nodes: 1, demand: sender.vertex.demand, ..self.own };
        self.own = Measure { messages: self.own.messages, ..Measure::default() };
        self.batch = Batch { subtrees: vec![(0, 0); self.family.children.len()], ..Batch::default() };
        for Arrival { port, message, .. } in arrivals {
            let (Step::Measure(part), Some(child)) = (message, self.family.child_index(port)) else { continue };
            self.batch.subtrees[child] = (part.nodes, part.demand);
            sum = sum.plus(part);
            Violation::OutOfRange("a demand").unless(sum.demand <= self.total_demand, port)?;
        }
        self.batch.demand_below = sum.demand;
        self.expect(Wave::Label, self.family.parent);
        match self.family.parent {
            Some(parent) => {
                sum.cost = sum.cost + self.weight(sender.vertex, parent).link_cost(sum.demand, self.total_demand);
                sender.send(parent, self.clock, Step::Measure(sum));
            }
            None => self.review(sum, sender)?,
        }
        Ok(())
    }

    /// At the root: checks the last batch and decides whether to try another.
    fn review(&mut self, whole: Measure, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        let mut batches = 0;
        let mut converged = false;
        if let Some((made, cost_before)) = self.history {
            let witness = self.family.children.first().copied().unwrap_or_default();
            Violation::Unexpected("cost after a batch").unless(whole.cost + whole.gain == cost_before, witness)?;
            converged = whole.swaps == 0;
            batches = made + u32::from(!converged);
        }
        self.history = Some((batches, whole.cost));
        if self.shaking.is_some() {
            self.steer(whole, batches, converged, sender);
        } else if self.limits.shaking == Some(0) {
            self.stop(Ending { cost: whole.cost, batches, cut_short: false }, sender);
        } else if self.limits.shaking.is_some() {
            self.turn(Turn { fate: Fate::Open, shake: 0, is_narrow: true }, sender);
        } else if converged || batches >= self.limits.batches || whole.messages >= self.limits.messages {
            self.stop(Ending { cost: whole.cost, batches, cut_short: !converged || whole.skipped }, sender);
        }
        Ok(())
    }
}

impl Measure {
    fn plus(self, other: Self) -> Self {
        Self {
            nodes: self.nodes.saturating_add(other.nodes),
            demand: self.demand.saturating_add(other.demand),
            cost: self.cost + other.cost,
            gain: self.gain + other.gain,
            swaps: self.swaps.saturating_add(other.swaps),
            messages: self.messages.saturating_add(other.messages),
            skipped: self.skipped || other.skipped,
        }
    }
}
