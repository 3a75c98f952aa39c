//! What neighbours say of a VLAN's own tree. It goes only to a neighbour whose greeting allows it.
//! The order of variants and fields is the wire format.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{frame::Frame, ids::PortId, moves::Move, terms::Basis};

/// The ids that a VLAN can have.
pub const VLAN_IDS: RangeInclusive<u16> = 1..=4094;
/// The most VLANs that can have trees of their own.
pub const MAX_VLAN_TREES: usize = 64;

/// How a VLAN's frames leave a port. If a link's two ends differ in this, the frames would arrive in another VLAN or in none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Tagging {
    /// They have the VLAN's tag.
    Tagged,
    /// They have no tag.
    Untagged,
}

/// A notice that concerns one VLAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum VlanNotice {
    /// How the sender's end carries the VLAN, if it does and the sender has a tree for it. To that tree, the link goes down. It
    /// comes up again if both ends now say the same.
    Carries(Option<Tagging>),
    /// The sender has seen our `Carries`. All that it said of the tree before this was meant for the link that went down.
    Seen,
    /// Whether every node that has had a say in the common tree's rounds that follow lists the VLAN.
    Unanimous(bool),
    /// The sender's bridge follows the VLAN's own tree, so the receiver may open this link by that tree. It names the
    /// sender's port. `None` withdraws that.
    Permit(Option<PortId>),
    /// The sender no longer acts on the permit that was withdrawn.
    Closed,
    /// A step in mending or switching the VLAN's tree.
    Move(Move),
    /// Hosts have moved, so the receiver flushes its learned addresses and passes this on along the VLAN's open links.
    Flush {
        /// The cause is a mend by a backup.
        is_for_mend: bool,
    },
}

impl VlanNotice {
    /// A permit names this in place of a port to say only that its sender follows the VLAN's tree. No member opens by it.
    pub(crate) const NO_PORT: PortId = PortId(u32::MAX);
}

/// Rounds of the run for one VLAN's tree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VlanFrame {
    pub(crate) vlan: u16,
    basis: Basis,
    /// A basis leaves this out of its own encoding, which release 2 has fixed.
    id_mask: u32,
    pub(crate) frame: Frame,
}

impl VlanFrame {
    pub(crate) fn new(vlan: u16, basis: Basis, frame: Frame) -> Self {
        Self { vlan, basis, id_mask: basis.id_mask, frame }
    }

    pub(crate) fn basis(&self) -> Basis {
        Basis { id_mask: self.id_mask, ..self.basis }
    }

    /// The rounds themselves.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }
}
