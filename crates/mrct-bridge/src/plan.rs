//! What the caller asks for.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    time::Duration,
};

use serde::{Deserialize, Serialize};

/// A bridge, and what its ports are for. A port goes by its name or by an altname.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    /// The bridge, which need not exist yet.
    pub bridge: String,
    /// These ports are closed unless the caller opens them. They need not exist yet either.
    pub listed: BTreeSet<String>,
    /// These ports are always open. In a name here, `*` stands for any characters and `?` for any one.
    pub unguarded: BTreeSet<String>,
    /// Whether all other ports are closed too, unless the caller opens them.
    pub guards: bool,
    /// Whether to send and receive probes.
    pub probes: bool,
    /// The destination address of the frames for the next node, which the bridge must never forward.
    pub next_node: [u8; 6],
    /// The destination address of guard probes. The filter holds them back only while it guards and the caller is alive
    /// to hear them. Under port states they always pass.
    pub guard_probes: [u8; 6],
    /// How long a listed port stays open unless its lease is renewed. Under port states nothing has a lease.
    pub lease: Duration,
    /// How long a shared port stays open unless its lease is renewed.
    pub shared_lease: Duration,
    /// Whether to treat the ports of a switch chip as ordinary ones.
    pub allows_switchdev: bool,
    /// The file for the list of closed ports, by which they stay closed through a reboot.
    pub ledger: Option<PathBuf>,
    /// Whether to ask the kernel for port states whenever the bridge turns up with STP off.
    pub prefers_states: bool,
    /// Whether the caller may open ports for single VLANs. It then hears when the host gains or loses an address in one.
    pub has_vlan_trees: bool,
    /// Whether to log each change and make none.
    pub dry_run: bool,
}

/// The ports that carry traffic, each by its interface index.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Openings {
    /// The listed ports, each of which holds a lease.
    pub listed: BTreeSet<u32>,
    /// The guarded ports whose place another port could take. Each holds a lease, so that it closes if the caller dies.
    pub shared: BTreeSet<u32>,
    /// The guarded ports that lead only to hosts. They hold no lease, and stay open when the caller has gone.
    pub edges: BTreeSet<u32>,
    /// Those of the edge ports that lead to a switch with other ways into the network. They are flushed with the others.
    pub to_switches: BTreeSet<u32>,
    /// For each of these VLANs, the ports that take the place of the listed ones. Where [`crate::Survey::vlan_obstacle`] rules
    /// that out, a listed port is open only if it is so for all of them.
    pub vlans: BTreeMap<u16, BTreeSet<u32>>,
}

impl Openings {
    /// The ports that pass any frames at all.
    pub(crate) fn all(&self) -> BTreeSet<u32> {
        self.links().chain(&self.shared).chain(&self.edges).copied().collect()
    }

    /// The ports that are open towards other nodes, for any VLAN. One may come more than once.
    pub(crate) fn links(&self) -> impl Iterator<Item = &u32> {
        self.listed.iter().chain(self.vlans.values().flatten())
    }

    /// Whether one of [`Self::links`] passes this VLAN.
    pub(crate) fn passes(&self, port: u32, vlan: u16) -> bool {
        self.vlans.get(&vlan).unwrap_or(&self.listed).contains(&port)
    }

    pub(crate) fn treat_vlans_alike(&mut self) {
        for ports in std::mem::take(&mut self.vlans).values() {
            self.listed.retain(|port| ports.contains(port));
        }
    }
}
