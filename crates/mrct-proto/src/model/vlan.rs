//! VLANs, as far as the protocol knows them.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

/// The ids that a VLAN can have.
pub const VLAN_IDS: RangeInclusive<u16> = 1..=4094;
/// The most VLANs that can have trees of their own.
pub const MAX_VLAN_TREES: usize = 64;

/// How a VLAN's frames leave a port. If a link's two ends differ in this, the frames would arrive in another VLAN or in none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tagging {
    /// They have the VLAN's tag.
    Tagged,
    /// They have no tag.
    Untagged,
}
