//! What one host has in its VLANs, and the changes that an operator makes to that.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use mrct_proto::{PortId, Tagging, VlanMembers};
use serde::{Deserialize, Serialize};

/// The VLANs of every simulated network.
pub const VLANS: [u16; 3] = [10, 20, 30];

/// This outlasts the host's node.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HostVlans {
    /// The VLANs that the node's config gives trees of their own.
    pub listed: BTreeSet<u16>,
    /// Those in which the host has an address.
    pub addresses: BTreeSet<u16>,
    /// Each port is in every VLAN, except as given here.
    pub lacking: BTreeSet<(usize, u16)>,
}

fn toggle<T: Ord>(set: &mut BTreeSet<T>, item: T) {
    if !set.remove(&item) {
        set.insert(item);
    }
}

impl HostVlans {
    /// Most hosts list most VLANs, so that whole networks often agree on one.
    pub(super) fn random(rng: &mut Rng) -> Self {
        let listed = VLANS.into_iter().filter(|_| rng.u8(..16) > 0).collect();
        Self { listed, addresses: VLANS.into_iter().filter(|_| rng.bool()).collect(), ..Self::default() }
    }

    /// Makes a random change to the list, the addresses or these ports.
    pub(super) fn change(&mut self, ports: &[usize], rng: &mut Rng) {
        let vlan = VLANS[rng.usize(..VLANS.len())];
        match (rng.u8(..6), rng.choice(ports)) {
            (0, _) => toggle(&mut self.listed, vlan),
            (1, _) => self.listed = VLANS.into(),
            (2, _) => self.lacking.clear(),
            (3 | 4, Some(&port)) => toggle(&mut self.lacking, (port, vlan)),
            _ => toggle(&mut self.addresses, vlan),
        }
    }

    /// What the daemon would tell its state machine, of a bridge with these ports.
    pub(super) fn members(&self, ports: &[usize]) -> BTreeMap<u16, VlanMembers> {
        let mut listed = BTreeMap::new();
        for &vlan in &self.listed {
            let mut members = VlanMembers { ports: BTreeMap::new(), has_address: self.addresses.contains(&vlan) };
            for &port in ports.iter().filter(|&&port| !self.lacking.contains(&(port, vlan))) {
                members.ports.insert(PortId(port as u32), Tagging::Tagged);
            }
            listed.insert(vlan, members);
        }
        listed
    }
}
