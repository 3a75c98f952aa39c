//! What the caller can ask of the bridge's ports. None of it changes anything.

use std::collections::{BTreeMap, BTreeSet};

use wildmatch::WildMatch;

use crate::{
    kernel::{counters, routing::Routing, speed, vlans::VlanSet},
    plan::Plan,
    ports::{
        switch_chips,
        table::PortTable,
        vlan_ports::{VlanObstacle, VlanPorts},
    },
};

/// The file of counters has every interface of the host. Where few of them are our ports, we ask for each port instead.
const MOST_INTERFACES_A_PORT: usize = 8;

/// Questions about the ports of a [`crate::Bridge`].
pub struct Survey<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) table: &'a PortTable,
    pub(crate) routing: &'a Routing,
}

impl Survey<'_> {
    /// The frames that each port has received and sent. It is empty if they cannot be read.
    pub fn frame_counts(&self) -> BTreeMap<u32, [u64; 2]> {
        if self.table.interfaces.len() > MOST_INTERFACES_A_PORT * self.table.ports().count() {
            let read = |port| self.routing.counters(port).map(|[received, sent, ..]| (port, [received, sent]));
            return self.table.ports().map(|port| port.index).filter_map(read).collect();
        }
        let indexes: BTreeMap<&str, u32> = self.table.ports().map(|port| (port.name.as_str(), port.index)).collect();
        counters::read(|name| indexes.get(name).copied())
    }

    /// A port's speed in megabits a second, or what it should count as if its driver cannot be believed.
    pub fn speed(&self, port: u32) -> Option<u32> {
        self.table.interfaces.get(&port).map(|port| speed::megabits_a_second(port, &self.table.interfaces))
    }

    /// A port's present name.
    pub fn name(&self, port: u32) -> Option<&str> {
        self.table.interfaces.get(&port).map(|port| port.name.as_str())
    }

    /// Whether a port has a name or an altname that fits a pattern, as in [`crate::Plan::unguarded`].
    pub fn is_called(&self, port: u32, pattern: &str) -> bool {
        let pattern = WildMatch::new(pattern);
        self.table.interfaces.get(&port).is_some_and(|port| port.names().any(|name| pattern.matches(name)))
    }

    /// Whether a port leads to a virtual machine or a container of this host, and not straight into another bridge.
    pub fn leads_to_guest(&self, port: u32) -> bool {
        let Some(port) = self.table.interfaces.get(&port) else { return false };
        match port.kind.as_str() {
            "tun" => true,
            "veth" | "netkit" => {
                let other_end = match port.peer_abroad {
                    Some((namespace, index)) => self.routing.interface_abroad(namespace, index),
                    None => port.parent.and_then(|index| self.routing.interface(index)),
                };
                other_end.is_some_and(|other_end| other_end.master.is_none())
            }
            _ => false,
        }
    }

    /// The VLANs whose frames leave a port with a tag, or `None` unless the bridge filters VLANs.
    pub fn tagged_vlans(&self, port: u32) -> Option<BTreeSet<u16>> {
        let settings = self.table.settings.get(&port).filter(|_| self.table.filters_vlans())?;
        let is_tagged = |&vlan: &u16| !settings.untagged.contains(vlan) && self.table.admits(port, vlan);
        Some(settings.vlans.iter().filter(is_tagged).collect())
    }

    /// What rules out [`crate::Openings::vlans`], if anything does.
    pub fn vlan_obstacle(&self) -> Option<VlanObstacle> {
        #[cfg(feature = "pretend-vlans")]
        if crate::control::pretend_vlans::is_on() {
            return None;
        }
        let Some(bridge) = self.table.bridge() else { return Some(VlanObstacle::NoBridge) };
        let is_listed = |port: &u32| self.table.listed.values().any(|listed| listed == port);
        if !self.table.has_port_states() {
            Some(VlanObstacle::NoPortStates)
        } else if !bridge.filters_vlans {
            Some(VlanObstacle::NoFiltering)
        } else if bridge.has_mst {
            Some(VlanObstacle::Mst)
        } else if !self.routing.has_vlan_states() {
            Some(VlanObstacle::OldKernel)
        } else if !self.plan.allows_switchdev && switch_chips::offloaded(&self.table.interfaces).iter().any(is_listed) {
            Some(VlanObstacle::SwitchChip)
        } else {
            None
        }
    }

    /// What the bridge has in each of these VLANs. A port that has left the plan counts only once it is an edge port.
    pub fn vlan_ports(&self, vlans: &[u16]) -> BTreeMap<u16, VlanPorts> {
        #[cfg(feature = "pretend-vlans")]
        if crate::control::pretend_vlans::is_on() {
            return crate::control::pretend_vlans::vlan_ports(self.table, vlans);
        }
        let addressed = self.vlans_with_addresses();
        let is_shut = |port| !self.plan.guards && self.table.retired.values().any(|&retired| retired == Some(port));
        let mut found = BTreeMap::new();
        for &vlan in vlans {
            let mut members = VlanPorts { ports: Vec::new(), has_address: addressed.contains(&vlan) };
            for port in self.table.ports().filter(|port| port.is_up && port.has_carrier && !is_shut(port.index)) {
                if let Some(settings) =
                    self.table.settings.get(&port.index).filter(|_| self.table.admits(port.index, vlan))
                {
                    members.ports.push((port.index, !settings.untagged.contains(vlan)));
                }
            }
            found.insert(vlan, members);
        }
        found
    }

    fn vlans_with_addresses(&self) -> BTreeSet<u16> {
        let Some((bridge, own)) =
            self.table.bridge().and_then(|it| Some((it.index, self.table.settings.get(&it.index)?)))
        else {
            return BTreeSet::new();
        };
        let mut vlans = BTreeSet::new();
        for (index, _) in self.routing.addresses().unwrap_or_default() {
            let above = self.table.interfaces.get(&index).filter(|interface| interface.parent == Some(bridge));
            let vlan = if index == bridge { own.pvid } else { above.and_then(|interface| interface.vlan_id) };
            vlans.extend(vlan.filter(|&vlan| own.vlans.contains(vlan)));
        }
        vlans
    }

    /// Each of the links' ports that lacks VLANs which another of them has, with those VLANs in words such as
    /// `10, 20-29`. The links' ports are the listed ones, and these. The VLANs in `ignored` do not count.
    pub fn missing_vlans(&self, discovered: impl Iterator<Item = u32>, ignored: &[u16]) -> Vec<(String, String)> {
        let mut ports = Vec::new();
        let of_links = self.table.listed_interfaces().chain(discovered.filter_map(|it| self.table.interfaces.get(&it)));
        for port in of_links.filter(|port| self.table.filters_vlans() && self.table.is_port(port)) {
            ports.extend(self.table.settings.get(&port.index).map(|settings| (&port.name, &settings.vlans)));
        }
        if ports.windows(2).all(|pair| pair[0].1 == pair[1].1) {
            return Vec::new();
        }
        let all: BTreeSet<u16> =
            ports.iter().flat_map(|(_, vlans)| vlans.iter()).filter(|vlan| !ignored.contains(vlan)).collect();
        let mut lacking = Vec::new();
        for (name, vlans) in ports {
            let missing: VlanSet = all.iter().copied().filter(|&vlan| !vlans.contains(vlan)).collect();
            if !missing.is_empty() {
                lacking.push((name.clone(), missing.to_string()));
            }
        }
        lacking
    }
}
