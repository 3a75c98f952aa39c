//! Up both halves of each spare link's cycle: the best link to drop for it.

use std::mem;

use super::state::{Arrivals, Descent};
use crate::{
    model::{
        Port, Step, Vertex,
        step::{Bid, Curve, Cut, Spare, Wave},
    },
    run::{
        inbox::Arrival,
        refine::{label, pricing::Uplink, swaps},
        sender::{Outbox, Sender},
    },
};

impl Descent {
    /// Starts a bid for each spare link. Both ends leave out the same links.
    pub(super) fn bid(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let uplink = self.uplink(sender);
        let near = self.batch.label.position;
        let better_parent = self.better_parent(&arrivals, sender.vertex);

        for label in arrivals.chunk_by(|a, b| a.port == b.port) {
            let Some(&Arrival { port, message: Step::Position(_, far), .. }) = label.last() else { continue };
            let forks = label.iter().filter_map(|part| match part.message {
                Step::Fork(_, fork) => Some(fork),
                _ => None,
            });
            let (top, top_depth) = label::meeting(&self.batch.label, forks, &far);
            let link = sender.vertex.link(port);
            let Some(curve) = Curve::new(&near, &far, top_depth, self.weight(sender.vertex, port), self.total_demand)
            else {
                continue;
            };
            let cycle_links = u64::from(near.level.saturating_sub(top)) + u64::from(far.level.saturating_sub(top)) + 1;
            if cycle_links > self.limits.longest_cycle {
                self.own.skipped = true;
                continue;
            }
            let cut = Cut { level: if better_parent == Some(port) { near.level } else { 0 }, ..Cut::default() };
            let spare = Spare { near: sender.vertex.id, far: link.peer };
            self.pass_bid(Bid { spare, top, curve, cut }, port, uplink.as_ref(), sender);
        }
        self.expect(Wave::Bids, self.family.children.clone());
    }

    /// For a node that carries no traffic, the spare link over which it would be nearest to the
    /// terminals. Moving it gains nothing yet, but lays the short paths of unused nodes that a later
    /// swap can take whole.
    fn better_parent(&self, labels: &[Arrival<Step>], vertex: &Vertex) -> Option<Port> {
        let through = |arrival: &Arrival<Step>| match arrival.message {
            Step::Position(_, far) if self.batch.demand_below == 0 => {
                Some((far.child(self.weight(vertex, arrival.port), 0, self.total_demand).remoteness, arrival.port))
            }
            _ => None,
        };
        let (remoteness, port) = labels.iter().filter_map(through).min()?;
        (remoteness < self.batch.label.position.remoteness).then_some(port)
    }

    fn uplink(&self, sender: &Sender<impl Outbox>) -> Option<(Port, Uplink)> {
        let parent = self.family.parent?;
        let weight = self.weight(sender.vertex, parent);
        Some((parent, Uplink::new(&self.batch.label.position, weight, self.batch.demand_below, self.total_demand)))
    }

    fn pass_bid(
        &mut self,
        mut bid: Bid,
        from: Port,
        uplink: Option<&(Port, Uplink)>,
        sender: &mut Sender<impl Outbox>,
    ) {
        self.batch.routes.push((bid.spare, from));
        match uplink {
            Some((parent, uplink)) if bid.top < self.batch.label.position.level => {
                bid.cut = bid.cut.max(uplink.price(&bid.curve).unwrap_or_default());
                sender.send(*parent, self.clock, Step::Bid(bid));
            }
            _ => self.batch.topped.push(bid),
        }
    }

    pub(super) fn pass_bids(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let uplink = self.uplink(sender);
        self.batch.routes.reserve_exact(arrivals.len());
        for Arrival { port, message, .. } in arrivals {
            if let Step::Bid(bid) = message {
                self.pass_bid(bid, port, uplink.as_ref(), sender);
            }
        }
        sender.send_each(self.family.parent.as_slice(), self.clock, Step::End(Wave::Bids));
        // From here on, a wave uses only the links on which the one before had something to say.
        let passed_some = self.batch.routes.len() > self.batch.topped.len();
        // Paired now, since a hub tops thousands of bids and few of them gain anything.
        self.batch.decided_here = swaps::from_bids(mem::take(&mut self.batch.topped));
        self.expect(Wave::Claims, self.family.parent.filter(|_| passed_some));
    }
}
