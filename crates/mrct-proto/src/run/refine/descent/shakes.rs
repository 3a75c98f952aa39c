//! On a dense graph single swaps stop in poor trees. A shake descends on disturbed weights, then on the
//! true ones, and keeps the tree if it is cheaper.

use std::ops::Range;

use mrct_units::Weight;

use super::state::{Arrivals, Descent, Shaking};
use crate::{
    model::{
        Fault, Port, Step, Vertex, Violation,
        step::{Ending, Fate, Measure, Turn, Wave},
    },
    run::{
        sampling::mix,
        sender::{Outbox, Sender},
    },
};

/// A node's lightest links bid in a narrow descent. Hubs have long spokes, so fewer would miss good trees.
pub const LIGHT_LINKS: usize = 32;
/// In 1024ths, the most that a shake takes off a weight. Each shake draws its own from this range.
const DEPTH: Range<u64> = 450..650;

impl Descent {
    /// The weight that the descent counts. Both ends draw the same factor, and it is at most 1, so nothing overflows.
    pub(super) fn weight(&self, vertex: &Vertex, port: Port) -> Weight {
        let link = vertex.link(port);
        let Some(shaking) = self.shaking.as_ref().filter(|shaking| shaking.turn.shake != 0) else { return link.weight };
        let seed = mix(self.limits.seed << 32 | u64::from(shaking.turn.shake));
        let low = vertex.id.min(link.peer);
        let high = vertex.id.max(link.peer);
        let draw = mix(seed ^ (u64::from(low.0) << 32 | u64::from(high.0))) % 1024;
        let depth = DEPTH.start + seed % (DEPTH.end - DEPTH.start);
        Weight(((u128::from(link.weight.0) * u128::from(1024 * 1024 - depth * draw)) >> 20) as u64)
    }

    pub(super) fn may_bid(&self, port: Port) -> bool {
        self.shaking.as_ref().is_none_or(|shaking| !shaking.turn.is_narrow || shaking.is_light[port.index()])
    }

    /// At the root, in place of a plain review: ends a descent on one set of weights, and chooses the next.
    pub(super) fn steer(&mut self, whole: Measure, batches: u32, converged: bool, sender: &mut Sender<impl Outbox>) {
        let Some(shaking) = &mut self.shaking else { return };
        let Turn { shake, is_narrow, .. } = shaking.turn;
        // Back at the best tree, it has nowhere to go.
        let is_back = shake == 0 && is_narrow && Some(whole.cost) == shaking.best_cost;
        // The allowance of those that gave way is this descent's too.
        let is_spent = whole.messages >= self.limits.messages.max(shaking.allowance.unwrap_or(0).saturating_mul(2));
        if !converged && !is_back && batches < self.limits.batches && !is_spent {
            return;
        }
        shaking.batches += batches;
        let turn = if !is_narrow {
            let ending = Ending { cost: whole.cost, batches: shaking.batches, cut_short: !converged || whole.skipped };
            return self.stop(ending, sender);
        } else if shake != 0 {
            Turn { fate: Fate::Open, shake: 0, is_narrow }
        } else {
            let is_best = shaking.best_cost.is_none_or(|best| whole.cost < best);
            shaking.best_cost = if is_best { Some(whole.cost) } else { shaking.best_cost };
            shaking.shakes += 1;
            // The last descent has every link, so that no single swap improves its tree.
            let percent = self.limits.shaking.unwrap_or(0);
            let goes_on =
                whole.messages < *shaking.allowance.get_or_insert(whole.messages.saturating_mul(percent) / 100);
            let fate = if is_best { Fate::Kept } else { Fate::Dropped };
            Turn { fate, shake: if goes_on { shaking.shakes } else { 0 }, is_narrow: goes_on }
        };
        self.turn(turn, sender);
    }

    /// Passes a turn down the present tree, and measures the one that it leaves.
    pub(super) fn turn(&mut self, turn: Turn, sender: &mut Sender<impl Outbox>) {
        sender.send_each(&self.family.children, self.clock, Step::Turn(turn));
        self.history = None;
        let Some(shaking) = &mut self.shaking else { return self.rank_links(turn, sender) };
        shaking.turn = turn;
        match turn.fate {
            Fate::Kept => shaking.best.clone_from(&self.family),
            Fate::Dropped => self.family.clone_from(&shaking.best),
            Fate::Open => {}
        }
        self.expect(Wave::Measures, self.family.children.clone());
    }

    /// A link bids if it is among the lightest at either end.
    fn rank_links(&mut self, turn: Turn, sender: &mut Sender<impl Outbox>) {
        let vertex = sender.vertex;
        let mut ports: Vec<Port> = vertex.ports().collect();
        // Ties fall at random, so that equal weights do not leave all bids to the lowest ids.
        ports.sort_by_cached_key(|&port| {
            (vertex.link(port).weight, mix(u64::from(vertex.id.0 ^ vertex.link(port).peer.0)))
        });
        let mut is_light = vec![false; ports.len()];
        for port in ports.iter().take(LIGHT_LINKS) {
            is_light[port.index()] = true;
        }
        for port in vertex.ports() {
            sender.send(port, self.clock, Step::Rank(is_light[port.index()]));
        }
        self.shaking = Some(Box::new(Shaking {
            turn,
            is_light,
            best: self.family.clone(),
            best_cost: None,
            allowance: None,
            shakes: 0,
            batches: 0,
        }));
        self.expect(Wave::Ranks, vertex.ports());
    }

    pub(super) fn take_ranks(&mut self, arrivals: Arrivals) {
        for arrival in arrivals.iter().filter(|arrival| arrival.message == Step::Rank(true)) {
            if let Some(shaking) = &mut self.shaking {
                shaking.is_light[arrival.port.index()] = true;
            }
        }
        self.expect(Wave::Measures, self.family.children.clone());
    }

    /// Takes the parent's turn, which only a descent that shakes may get.
    pub(super) fn take_turn(&mut self, turn: Turn, port: Port, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        Violation::Unexpected("turn").unless(self.limits.shaking.is_some(), port)?;
        self.turn(turn, sender);
        Ok(())
    }
}
