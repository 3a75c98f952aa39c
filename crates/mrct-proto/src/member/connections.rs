//! The agent's side of its connections: which to take, and what is measured on them.

use std::time::Duration;

use mrct_units::Weight;

use super::{
    accord::Greeting,
    agent::Agent,
    floor::RoundTrip,
    neighbour::{Change, Neighbour},
};
use crate::model::{NodeId, Notice, Settings, Terms};

/// Several of a refused node's attempts fall within this.
const OUTCAST: Duration = Duration::from_secs(5);
/// A new weight must be able to change the routing cost by one part in this many.
const WORTHWHILE: f64 = 50.0;

impl Agent {
    /// If the link may not come up yet, about how long that will last.
    pub fn hold(&self, now: Duration, peer: NodeId) -> Option<Duration> {
        if let Some((_, until)) = self.outcast.filter(|&(witness, _)| witness != peer) {
            return Some(until.saturating_sub(now));
        }
        let mut damping = self.neighbours.get(&peer).filter(|_| self.held.contains(&peer))?.damping;
        Some(damping.hold(now, false))
    }

    /// The settings that a rigid peer must have, because others already hold the network to them.
    pub fn pinned_settings(&self) -> Option<Settings> {
        Some(self.member.basis()).filter(|basis| basis.is_pinned).map(|basis| basis.settings)
    }

    /// A link connected. Returns false if it is unknown, held down, without a port or pinned to other
    /// settings; the caller then hangs up.
    #[must_use]
    pub fn handle_connection(&mut self, now: Duration, peer: NodeId, greeting: Greeting) -> bool {
        let clashes = greeting.is_rigid && self.pinned_settings().is_some_and(|pin| pin != greeting.theirs.settings);
        let is_free = self.hold(now, peer).is_none() && !self.hang_ups.contains(&peer) && !clashes;
        let is_taken = is_free && self.neighbours.get_mut(&peer).is_some_and(|to| to.connect(greeting));
        if is_taken {
            self.outcast = None;
            // The config may have changed during the handshake.
            self.has_new_terms |= self.own_terms(peer) != Some(greeting.ours);
            self.follow_choice(now, peer, None);
        }
        is_taken
    }

    /// `witness` has a link to an elder node with this id. Two in one network could make a loop, so
    /// this one leaves, and tries only that link until it is let in.
    pub fn handle_elder_twin(&mut self, now: Duration, witness: NodeId) {
        self.outcast = Some((witness, now + OUTCAST));
        let connected = self.neighbours.iter().filter(|(_, neighbour)| neighbour.accord().is_some());
        for peer in connected.map(|(&peer, _)| peer).collect::<Vec<_>>() {
            self.apply(now, peer, None, Some(Change::Lost));
        }
    }

    /// Whether the node keeps out of the network, for its elder twin's sake.
    pub fn is_outcast(&self) -> bool {
        self.outcast.is_some()
    }

    /// What the peer's config says of a link that is connected.
    pub fn peer_terms(&self, peer: NodeId) -> Option<Terms> {
        Some(self.neighbours.get(&peer)?.accord()?.greeting.theirs)
    }

    /// At the higher id: a ping came back. That gives a measured link a new weight if its floor has moved.
    pub fn handle_round_trip(&mut self, now: Duration, peer: NodeId, ping: RoundTrip) {
        // A link can carry at most half of all pairs.
        let worthwhile = self.member.served().map(|served| served.outcome.summary).map_or(Weight(0), |summary| {
            let per_pair = summary.cost.0 as f64 / f64::from(summary.demand.max(1)).powi(2);
            Weight((2.0 * per_pair / WORTHWHILE) as u64).min(super::floor::HEAVIEST)
        });
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let Some(weight) = neighbour.accord().filter(|accord| accord.is_measured()).map(|it| it.greeting.measured)
        else {
            return;
        };
        if let Some(weight) = neighbour.floor.sample(now, ping, weight, worthwhile) {
            self.reweigh(now, peer, weight);
        }
    }

    /// At the higher id: gives a measured link this weight, and tells the peer. Returns false for any other link.
    pub fn reweigh(&mut self, now: Duration, peer: NodeId, weight: Weight) -> bool {
        let accord = self.neighbours.get_mut(&peer).and_then(Neighbour::accord_mut);
        let Some(accord) = accord.filter(|accord| accord.is_measured()) else { return false };
        accord.greeting.measured = weight;
        self.notices.push((peer, Notice::Measured(weight)));
        self.apply(now, peer, None, Some(Change::Revised));
        true
    }
}
