//! What a bridge has in its VLANs, as the caller sees it.

/// Why a bridge's ports cannot be opened for single VLANs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum VlanObstacle {
    /// The bridge is not there.
    #[error("the bridge is not there yet")]
    NoBridge,
    /// Its ports are closed by nftables.
    #[error("the bridge has no port states; give it stp_state 2")]
    NoPortStates,
    /// It takes no notice of VLANs.
    #[error("the bridge does not filter VLANs; give it vlan_filtering 1")]
    NoFiltering,
    /// It is in the kernel's MST mode.
    #[error("the bridge is in MST mode; give it mst_enabled 0")]
    Mst,
    /// The kernel is too old.
    #[error("the kernel has no states for VLANs, which came with Linux 5.6")]
    OldKernel,
    /// A chip would go on forwarding a VLAN that is blocked.
    #[error("a link's port belongs to a switch chip, which takes no notice of a VLAN's state")]
    SwitchChip,
}

/// What a bridge has in one VLAN.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VlanPorts {
    /// The ports that have carrier, each with whether the VLAN's frames leave it with a tag.
    pub ports: Vec<(u32, bool)>,
    /// The host has an IP address in the VLAN, on the bridge itself or on a VLAN interface above it.
    pub has_address: bool,
}
