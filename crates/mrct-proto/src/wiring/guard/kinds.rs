//! How a port comes under the guard, and what the guard lets it do.

use serde::{Deserialize, Serialize};

use crate::wiring::probe::Origin;

/// What the guard lets an unlisted port do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortUse {
    /// The port carries nothing.
    Closed,
    /// The port is open and has heard no other port of the network, so it may stay open with no node running.
    Edge,
    /// The port is open, but another would take its place. It must close when the node exits, and if it can have a
    /// lease, within [`crate::GUARD_LEASE`] of the last poll.
    Shared,
}

/// What is known of a port before it has heard anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum PortKind {
    New,
    /// It leads to a container or a virtual machine of this host.
    Guest,
    /// It was forwarding as an edge port before this process started.
    Inherited,
    /// It is both a guest's port and inherited.
    InheritedGuest,
    /// The operator wants it open whatever it hears. It sends nothing until it has heard another port.
    Exempt,
}

impl PortKind {
    pub fn leads_to_guest(self) -> bool {
        matches!(self, Self::Guest | Self::InheritedGuest)
    }
}

/// How a port comes back to the guard, when it no longer has cables to other nodes.
#[derive(Debug)]
pub(crate) enum Resumption {
    /// It was its segment's open port, and stays so.
    Open,
    Listening,
    /// It no longer hears this port, which was the open one. The wire between them may come back to life at any time.
    Unanswered(Origin),
}

/// Why a rival comes first. The last of these that any rival has is the one that the status names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Claim {
    /// It is not open, but would open before this port.
    Waiting,
    /// It shows a way back into the network that no other unlisted port can close.
    Loop,
    /// It is an unlisted port that forwards.
    Open,
}
