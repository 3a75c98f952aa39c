//! What the two ends of one connection have told each other of one VLAN.

use crate::{
    member::discovery::Permits,
    model::{Tagging, TreeNotice, Violation},
    wire::record::VlanLinkRecord,
};

#[derive(Debug, Default)]
pub(crate) struct VlanLink {
    /// How each end has last said that it carries the VLAN.
    ours: Option<Tagging>,
    pub theirs: Option<Tagging>,
    /// How many of our `Carries` the peer has yet to acknowledge.
    unacknowledged: u32,
    /// What each end has last said in `Unanimous`. A peer that says nothing objects.
    we_are_unanimous: bool,
    pub they_are_unanimous: bool,
    pub permits: Permits,
    /// How many of the peer's withdrawals we have yet to confirm.
    pub owed_confirmations: u32,
}

impl VlanLink {
    /// Whether the link is one of the VLAN's.
    pub fn is_carrying(&self) -> bool {
        self.ours.is_some() && self.ours == self.theirs
    }

    /// Whether the peer's moves and rounds are meant for the link as it is now.
    pub fn is_current(&self) -> bool {
        self.is_carrying() && self.unacknowledged == 0
    }

    /// Returns the notice that tells the peer, if this is a change.
    pub fn announce_tagging(&mut self, tagging: Option<Tagging>) -> Option<TreeNotice> {
        if self.ours == tagging {
            return None;
        }
        self.ours = tagging;
        self.unacknowledged = self.unacknowledged.saturating_add(1);
        Some(TreeNotice::Carries(tagging))
    }

    pub fn handle_acknowledgement(&mut self) -> Result<(), Violation> {
        self.unacknowledged = self.unacknowledged.checked_sub(1).ok_or(Violation::Unexpected("notice"))?;
        Ok(())
    }

    /// Returns the notice that must go ahead of the common tree's next rounds, if this is a change.
    pub fn announce_unanimity(&mut self, is_unanimous: bool) -> Option<TreeNotice> {
        let has_changed = std::mem::replace(&mut self.we_are_unanimous, is_unanimous) != is_unanimous;
        has_changed.then_some(TreeNotice::Unanimous(is_unanimous))
    }

    /// Whether the link is as it would be if neither end had ever spoken of the VLAN.
    pub fn is_blank(&self) -> bool {
        let is_carried = self.ours.is_some() || self.theirs.is_some() || self.unacknowledged > 0;
        let is_permitted = self.permits.is_any_in_use() || self.permits.received().is_some();
        !(is_carried || is_permitted || self.we_are_unanimous || self.they_are_unanimous || self.owed_confirmations > 0)
    }

    pub fn record(&self) -> VlanLinkRecord {
        VlanLinkRecord {
            tagging: [self.ours, self.theirs],
            unanimity: [self.we_are_unanimous, self.they_are_unanimous],
            unacknowledged: self.unacknowledged,
            permits: self.permits.record(),
            owed_confirmations: self.owed_confirmations,
        }
    }

    pub fn restore(record: VlanLinkRecord) -> Self {
        let [ours, theirs] = record.tagging;
        let [we_are_unanimous, they_are_unanimous] = record.unanimity;
        Self {
            ours,
            theirs,
            unacknowledged: record.unacknowledged,
            we_are_unanimous,
            they_are_unanimous,
            permits: Permits::restore(record.permits),
            owed_confirmations: record.owed_confirmations,
        }
    }
}
