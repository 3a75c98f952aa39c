//! Down each gainful cycle: claims, which compete for its links.

use std::mem;

use super::state::{Arrivals, Descent};
use crate::{
    model::{
        Port, Step,
        step::{Claim, Spare, Wave},
    },
    run::{
        refine::swaps,
        sender::{Outbox, Sender},
    },
};

impl Descent {
    pub(super) fn pass_claims(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let mut routes = mem::take(&mut self.batch.routes);
        let mut wanted: Vec<Claim> = (arrivals.iter())
            .filter_map(|arrival| match arrival.message {
                Step::Claim(claim) => Some(claim),
                _ => None,
            })
            .collect();
        self.batch.owes_parent = !wanted.is_empty();
        wanted.extend(self.batch.decided_here.iter().flatten());
        wanted.sort_by_key(|claim| claim.spare);
        let claim_on = |&(spare, port): &(Spare, Port)| {
            wanted.binary_search_by_key(&spare, |claim| claim.spare).ok().map(|index| (port, wanted[index]))
        };
        self.batch.claims = routes.iter().filter_map(claim_on).collect();
        swaps::admit(&mut self.batch.claims, self.batch.label.position.level);

        self.send_down(Step::Claim, sender);
        routes.dedup_by_key(|&mut (_, port)| port);
        let bidders = self.children_among(routes.iter().map(|&(_, port)| port));
        sender.send_each(&bidders, self.clock, Step::End(Wave::Claims));
        self.expect(Wave::Grants, self.claimed_children());
    }
}
