//! What the state machine hears of its connections: which to take, and what arrives or is measured on them.

use std::time::Duration;

use mrct_units::Weight;

use super::state::StateMachine;
use crate::{
    member::{
        instance::Misconduct,
        neighbour::{LinkChange, Neighbour},
        peer_terms::{Greeting, PeerTerms},
        round_trip::{HEAVIEST, RoundTrip},
    },
    model::{Epoch, NodeId, Notice, Terms},
};

/// A duplicate is refused again about once a second, so it keeps out for as long as the older node is there.
const DUPLICATE_HOLD: Duration = Duration::from_secs(5);
/// A new measured weight must be able to change the routing cost by one part in this many.
const WORTHWHILE_PARTS: f64 = 50.0;

impl StateMachine {
    /// If the link may not come up yet, returns about how long that will last.
    pub fn hold(&self, now: Duration, peer: NodeId) -> Option<Duration> {
        if self.is_restarting() {
            return Some(Duration::ZERO);
        }
        if let Some((witness, until)) = self.duplicate
            && witness != peer
        {
            return Some(until.saturating_sub(now));
        }
        if !self.held.contains(&peer) {
            return None;
        }
        // Only a poll ends a hold, so we ask a copy.
        let mut damping = self.neighbours.get(&peer)?.damping;
        Some(damping.hold(now, false))
    }

    /// A link has connected. Returns false if it is unknown, is held down or has no port. The
    /// caller must then end the connection.
    #[must_use]
    pub fn handle_connection(&mut self, now: Duration, peer: NodeId, greeting: Greeting) -> bool {
        if self.pauses.is_drained(peer) {
            return self.resume_link(now, peer, greeting);
        }
        // A hang-up that the caller has yet to carry out would end the new connection in place of the old.
        if self.hold(now, peer).is_some() || self.hang_ups.contains(&peer) {
            return false;
        }
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return false };
        if !neighbour.connect(greeting) {
            return false;
        }
        self.duplicate = None;
        // The config may have changed during the handshake.
        if self.own_terms(peer) != Some(greeting.ours) {
            self.has_new_terms = true;
        }
        self.apply(now, peer, LinkChange::Chosen(None));
        true
    }

    /// `witness` has a link to an older node with our id. Two nodes with one id could make a loop, so this one leaves
    /// the network, and tries only that link until it is let in.
    pub fn handle_duplicate_id(&mut self, now: Duration, witness: NodeId) {
        self.duplicate = Some((witness, now + DUPLICATE_HOLD));
        let peers: Vec<NodeId> = self.neighbours.keys().copied().collect();
        for peer in peers {
            if self.terms(peer).is_some() {
                self.apply(now, peer, LinkChange::Lost);
            }
        }
    }

    /// Whether the node keeps out of the network, because an older node has its id.
    pub fn is_duplicate(&self) -> bool {
        self.duplicate.is_some()
    }

    pub(super) fn terms(&self, peer: NodeId) -> Option<&PeerTerms> {
        self.neighbours.get(&peer)?.terms()
    }

    /// What the peer's config says of a link that is connected.
    pub fn peer_terms(&self, peer: NodeId) -> Option<Terms> {
        Some(self.terms(peer)?.greeting.theirs)
    }

    /// Takes a notice from a link's connection. `ceiling` is as in [`crate::TreeInstance::handle_frame`].
    pub fn handle_notice(
        &mut self,
        now: Duration,
        peer: NodeId,
        notice: Notice,
        ceiling: Epoch,
    ) -> Result<(), Misconduct> {
        if self.handle_for_pause(now, peer, Some(notice)) {
            return self.conclude(now, Ok(()));
        }
        let handled = match notice {
            Notice::Tree(tree, notice) => self.handle_tree_notice(now, peer, (tree, notice), ceiling),
            Notice::Uplink(port, news) => {
                self.handle_uplink_news(now, peer, port, news);
                Ok(())
            }
            _ => self.handle_link_notice(now, peer, notice),
        };
        self.conclude(now, handled)
    }

    fn handle_link_notice(&mut self, now: Duration, peer: NodeId, notice: Notice) -> Result<(), Misconduct> {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return Ok(()) };
        let change =
            neighbour.handle_notice(&self.prober, notice).map_err(|violation| Misconduct { peer, violation })?;
        if let Some(change) = change {
            if let Notice::Terms(_) = notice {
                self.notices.push((peer, Notice::Seen));
            }
            self.apply(now, peer, change);
        }
        Ok(())
    }

    /// At the end with the higher id, a ping has come back. A measured link gets a new weight if its floor has moved.
    pub fn handle_round_trip(&mut self, now: Duration, peer: NodeId, ping: RoundTrip) {
        let weight = match self.terms(peer) {
            Some(terms) if terms.is_measured() => terms.greeting.measured,
            _ => return,
        };
        let worthwhile = self.least_worthwhile_change();
        if let Some(neighbour) = self.neighbours.get_mut(&peer)
            && let Some(new_weight) = neighbour.floor.sample(now, ping, weight, worthwhile)
        {
            self.reweigh(now, peer, new_weight);
        }
    }

    /// The least change to one link's weight that could change the routing cost enough to be worth an epoch.
    fn least_worthwhile_change(&self) -> Weight {
        let Some(served) = self.instance.served() else { return Weight(0) };
        let summary = served.outcome.summary;
        // A link carries most when half the terminals are on each side of it, and that is half of all pairs.
        let most_pairs = f64::from(summary.demand.max(1)).powi(2) / 2.0;
        let change = summary.cost.0 as f64 / most_pairs / WORTHWHILE_PARTS;
        Weight(change as u64).min(HEAVIEST)
    }

    /// At the end with the higher id, gives a measured link this weight and tells the peer. Returns false for a link
    /// that is not measured, or not connected.
    pub fn reweigh(&mut self, now: Duration, peer: NodeId, weight: Weight) -> bool {
        let Some(terms) = self.neighbours.get_mut(&peer).and_then(Neighbour::terms_mut) else { return false };
        if !terms.is_measured() {
            return false;
        }
        terms.greeting.measured = weight;
        self.notices.push((peer, Notice::Measured(weight)));
        self.apply(now, peer, LinkChange::Revised);
        true
    }
}
