//! Down: the swaps that won both halves are made.

use super::state::{Arrivals, Descent, sorted, spares_in};
use crate::{
    model::{Step, step::Wave},
    run::{
        refine::{pricing, swaps},
        sender::{Outbox, Sender},
    },
};

impl Descent {
    pub(super) fn commit(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let decided = &self.batch.decided_here;
        self.own.swaps = decided.len() as u32;
        self.own.gain = decided.iter().map(|[claim, _]| claim.cut.gain).sum();
        let committed =
            sorted(spares_in(&arrivals).into_iter().chain(decided.iter().flatten().map(|claim| claim.spare)));
        let granters = self.claimed_children();
        self.batch.claims.retain(|(_, claim)| committed.binary_search(&claim.spare).is_ok());
        self.send_down(|claim| Step::Commit(claim.spare), sender);
        sender.send_each(&granters, self.clock, Step::End(Wave::Commits));

        let before = self.family.clone();
        for on_link in self.batch.claims.chunk_by(|a, b| a.0 == b.0) {
            let port = on_link[0].0;
            let moved = on_link.iter().map(|(_, claim)| claim.cut.moved);
            self.own.gain = self.own.gain + pricing::shared_gain(self.weight(sender.vertex, port), moved);
            for (_, claim) in on_link {
                swaps::rewire(
                    &mut self.family,
                    self.batch.label.position.level,
                    port,
                    claim,
                    before.child_index(port).is_none(),
                );
            }
        }
        self.expect(Wave::Measures, self.family.children.clone());
    }
}
