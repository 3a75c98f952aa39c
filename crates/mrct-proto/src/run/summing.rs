//! The cost sums and the agreement, which overlap: ballots come from children that are done with their sums.

use super::{
    agreement::{Agreement, Decision},
    costs::{Costs, Settled},
    inbox::Arrival,
    lockstep::Lockstep,
    sender::{Outbox, Sender},
};
use crate::model::{Fault, Phase, Vertex, message::Tally};

#[derive(Debug)]
pub(crate) struct Summing {
    costs: Costs,
    agreement: Agreement,
    /// The first, until [`Self::act`] reports it.
    fault: Option<Fault>,
}

impl Summing {
    pub fn new(vertex: &Vertex, Lockstep { election, trees, .. }: Lockstep, settled: Settled) -> Self {
        let agreement = Agreement::new(vertex, election, settled.total_demand);
        Self { costs: Costs::new(vertex, trees, settled), agreement, fault: None }
    }

    /// A tally is counted as it comes, since to queue it would take longer.
    #[inline]
    pub fn handle(&mut self, vertex: &Vertex, arrival: Arrival<Tally>) {
        let handled = match arrival.message {
            _ if self.fault.is_some() => return,
            Tally::Sum { root, demand, cost } => {
                self.costs.handle_sum(arrival.port, arrival.round, (root, demand, cost))
            }
            _ => self.agreement.handle(vertex, arrival),
        };
        if let Err(fault) = handled {
            self.fault = Some(fault);
        }
    }

    pub fn act(&mut self, sender: &mut Sender<impl Outbox>) -> Result<Option<Decision>, Fault> {
        self.fault.take().map_or(Ok(()), Err)?;
        self.costs.act(sender);
        self.agreement.act(&self.costs, sender)
    }

    pub fn phase(&self) -> Phase {
        if self.costs.is_done() { Phase::Agree } else { Phase::Sum }
    }
}
