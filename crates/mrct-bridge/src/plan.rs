//! What the caller asks for.

use std::{collections::BTreeSet, path::PathBuf, time::Duration};

/// A bridge, and what its ports are for. A port goes by its name or by an altname.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// The bridge, which need not exist yet.
    pub bridge: String,
    /// Closed unless the caller opens them. They need not exist yet either.
    pub listed: BTreeSet<String>,
    /// Always open.
    pub unguarded: BTreeSet<String>,
    /// All other ports too are closed unless the caller opens them.
    pub guards: bool,
    /// Whether to send and receive probes.
    pub probes: bool,
    /// The destination of probes that the bridge must never forward.
    pub link_probes: [u8; 6],
    /// Likewise, but only while it guards and the caller is there to hear them.
    pub guard_probes: [u8; 6],
    /// How long a listed port stays open unless that is renewed.
    pub lease: Duration,
    /// Likewise, for a shared port.
    pub shared_lease: Duration,
    /// Takes ports of a switch chip for ordinary ones.
    pub allows_switchdev: bool,
    /// A file in which the names of closed ports outlast a reboot.
    pub ledger: Option<PathBuf>,
    /// Log each change, and make none.
    pub dry_run: bool,
}

/// The ports that carry traffic, by index.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Openings {
    /// Listed ports, under a lease.
    pub listed: BTreeSet<u32>,
    /// Guarded ports that another could stand in for, under a lease.
    pub shared: BTreeSet<u32>,
    /// Guarded ports that stay open when the caller has gone.
    pub edges: BTreeSet<u32>,
}

impl Openings {
    pub(crate) fn all(&self) -> BTreeSet<u32> {
        self.listed.iter().chain(&self.shared).chain(&self.edges).copied().collect()
    }
}
