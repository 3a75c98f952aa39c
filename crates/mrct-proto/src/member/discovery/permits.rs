//! Lets a link close at its designated end, although that end's port stays open.
//!
//! The tree is free of loops only if either end of a link can close it. So a member opens its port for a child only
//! with a permit from the designated end. That end gives one while the tree wants its side open, and withdraws it otherwise. Until the
//! member has confirmed a withdrawal, we must take its port to be open.

use std::collections::VecDeque;

use crate::{
    model::{PortId, Violation},
    wire::record::PermitsRecord,
};

/// The permits of one link, for as long as its connection lasts. A permit names the designated port.
#[derive(Debug, Default)]
pub(crate) struct Permits {
    given: Option<PortId>,
    /// For each of our notices that the peer has yet to confirm, the permit that it withdraws.
    withdrawn: VecDeque<PortId>,
    received: Option<PortId>,
}

impl Permits {
    pub fn given(&self) -> Option<PortId> {
        self.given
    }

    pub fn received(&self) -> Option<PortId> {
        self.received
    }

    /// Whether the peer may have its port open towards this one of ours.
    pub fn may_be_in_use(&self, port: PortId) -> bool {
        self.given == Some(port) || self.withdrawn.contains(&port)
    }

    /// Whether the peer may have any port open by a permit of ours.
    pub fn is_any_in_use(&self) -> bool {
        self.given.is_some() || !self.withdrawn.is_empty()
    }

    /// Returns whether this is a change, of which the peer must be told.
    pub fn give(&mut self, port: Option<PortId>) -> bool {
        if self.given == port {
            return false;
        }
        self.withdrawn.extend(self.given);
        self.given = port;
        true
    }

    /// Returns whether a permit has been withdrawn, which we must confirm once the ports are set.
    pub fn handle_permit(&mut self, port: Option<PortId>) -> bool {
        std::mem::replace(&mut self.received, port).is_some()
    }

    pub fn handle_confirmation(&mut self) -> Result<(), Violation> {
        self.withdrawn.pop_front().map(drop).ok_or(Violation::Unexpected("notice"))
    }

    pub fn record(&self) -> PermitsRecord {
        PermitsRecord { given: self.given, withdrawn: self.withdrawn.clone().into(), received: self.received }
    }

    pub fn restore(record: PermitsRecord) -> Self {
        Self { given: record.given, withdrawn: record.withdrawn.into(), received: record.received }
    }
}
