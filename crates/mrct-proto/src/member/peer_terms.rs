//! What the two ends of a connection have told each other of their configs.
//!
//! Configs change one host at a time, so the two ends of a link may disagree for a while. Each end knows both sets of
//! terms and applies the same rule to them, so both still count the link alike.

use mrct_units::Weight;

use super::round_trip::HEAVIEST;
use crate::{
    model::{Link, NodeId, Notice, Terms, Violation},
    wire::record::TermsRecord,
};

/// What the handshake of a connection has settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Greeting {
    /// What this end said.
    pub ours: Terms,
    /// What the peer said.
    pub theirs: Terms,
    /// The measured round trip, which is the link's weight if neither end has configured one.
    pub measured: Weight,
    /// Both ends offer probes, so the link comes up only once they pass.
    pub is_probed: bool,
}

impl Greeting {
    /// The greeting between two ends that do not probe.
    pub fn new(ours: Terms, theirs: Terms) -> Self {
        let measured = ours.weight.max(theirs.weight).unwrap_or_default();
        Self { ours, theirs, measured, is_probed: false }
    }
}

#[derive(Debug)]
pub(super) struct PeerTerms {
    /// The handshake's greeting, with every change that either end has announced since.
    pub greeting: Greeting,
    /// How many of our changes the peer has yet to acknowledge. Until it has, its rounds may rest on the old terms.
    unacknowledged: u32,
}

impl PeerTerms {
    pub fn new(greeting: Greeting) -> Self {
        Self { greeting, unacknowledged: 0 }
    }

    /// Whether a paused link can go on as it was, over a connection with this greeting. The terms
    /// stay, because any change to them is among the notices that the two ends have held back.
    pub fn can_resume(&self, greeting: Greeting) -> bool {
        greeting.is_probed == self.greeting.is_probed
    }

    /// The link as both ends count it: with the greater of their weights, and the greater of their delays.
    pub fn link(&self, peer: NodeId) -> Link {
        let Greeting { ours, theirs, measured, .. } = self.greeting;
        Link { peer, weight: ours.weight.max(theirs.weight).unwrap_or(measured), delay: ours.delay.max(theirs.delay) }
    }

    pub fn is_measured(&self) -> bool {
        self.greeting.ours.weight.is_none() && self.greeting.theirs.weight.is_none()
    }

    pub fn awaits_acknowledgement(&self) -> bool {
        self.unacknowledged > 0
    }

    /// Returns the notice that announces our terms, if they have changed .
    pub fn announce_terms(&mut self, terms: Terms) -> Option<Notice> {
        if self.greeting.ours == terms {
            return None;
        }
        self.greeting.ours = terms;
        self.unacknowledged += 1;
        Some(Notice::Terms(terms))
    }

    /// Takes a notice about terms. Returns whether the terms are new, so that the run on the old ones must end.
    pub fn handle_notice(&mut self, notice: Notice, is_from_higher_id: bool) -> Result<bool, Violation> {
        const OUT_OF_RANGE: Violation = Violation::OutOfRange("a weight or a setting");
        const UNEXPECTED: Violation = Violation::Unexpected("notice");
        match notice {
            Notice::Measured(weight) if weight > HEAVIEST => Err(OUT_OF_RANGE),
            // A measurement may cross our notice of a fixed weight.
            Notice::Measured(weight) if is_from_higher_id => {
                self.greeting.measured = weight;
                Ok(true)
            }
            Notice::Terms(terms) if !terms.are_in_range() => Err(OUT_OF_RANGE),
            Notice::Terms(terms) => {
                self.greeting.theirs = terms;
                Ok(true)
            }
            Notice::Seen if self.awaits_acknowledgement() => {
                self.unacknowledged -= 1;
                Ok(false)
            }
            _ => Err(UNEXPECTED),
        }
    }

    pub fn record(&self) -> TermsRecord {
        let Greeting { ours, theirs, measured, is_probed } = self.greeting;
        TermsRecord { ours, theirs, measured, is_probed, unacknowledged: self.unacknowledged }
    }

    pub fn restore(TermsRecord { ours, theirs, measured, is_probed, unacknowledged }: TermsRecord) -> Self {
        Self { greeting: Greeting { ours, theirs, measured, is_probed }, unacknowledged }
    }
}
