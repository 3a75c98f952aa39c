//! Works out which interface is which port, as interfaces come, go and are renamed. It changes nothing in the kernel.
//!
//! The aim is that no rename, re-creation or change of config opens a port by accident. So a port that was listed once
//! is *retired* when it stops being listed, and stays closed until something shows that it is safe.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

use crate::{
    error::BridgeError,
    kernel::{
        interface::{Interface, Stp},
        port_settings::PortSettings,
        vlans::VlanSet,
    },
    plan::Plan,
    ports::{
        port::{Absence, Port, Role},
        sets::PortSets,
        switch_chips,
    },
};

/// We remember at most so many retired names that no interface has, because renames could pile them up without end.
/// A retired port that exists is never forgotten.
const MOST_ABSENT_RETIRED: usize = 1024;

/// The index of the interface that has each name or altname.
type Names<'a> = BTreeMap<&'a str, u32>;

/// An interface's master, whether it is up, whether it has carrier, and how often that has changed. With any change to these it
/// gets a new tenure.
type Attachment = (Option<u32>, bool, bool, u32);

fn attachment(interface: &Interface) -> Attachment {
    (interface.master, interface.is_up, interface.has_carrier, interface.carrier_changes)
}

/// All of the table that the kernel cannot tell the next program.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TableRecord {
    tenures: BTreeMap<u32, (u64, Attachment)>,
    last_tenure: u64,
    bridge: Option<u32>,
    listed: BTreeMap<String, u32>,
    retired: BTreeMap<String, Option<u32>>,
}

#[derive(Debug, Default)]
pub(crate) struct PortTable {
    /// Every interface of the host, by its index.
    pub interfaces: BTreeMap<u32, Interface>,
    /// What its bridge holds about each interface that is, or has been, in one. Only our bridge's are kept up to date.
    pub settings: BTreeMap<u32, PortSettings>,
    /// The VLANs that we have blocked on each port, where we know that all its others are forwarding.
    pub blocked_vlans: BTreeMap<u32, VlanSet>,
    /// Each interface's [`Port::tenure`], and the last one that was given out.
    tenures: BTreeMap<u32, u64>,
    last_tenure: u64,
    /// The parent and the id of each VLAN interface.
    vlan_interfaces: BTreeSet<(u32, u16)>,
    bridge: Option<u32>,
    /// The interface of each listed port that exists, by the name that the plan gives it.
    pub listed: BTreeMap<String, u32>,
    /// The ports that were listed once and may still lead to a bridge, each with its interface if it has one.
    pub retired: BTreeMap<String, Option<u32>>,
    /// The ports that the operator wants open whatever they hear.
    pub unguarded: BTreeSet<u32>,
    /// The interfaces that we cannot drive, because they are, or rest on, ports of a switch chip.
    pub offloaded: BTreeSet<u32>,
}

impl PortTable {
    /// Takes what is now known of an interface, which is `None` if it is gone. Returns whether that bears on the
    /// bridge, in which case [`Self::resolve`] must follow.
    pub fn update(&mut self, plan: &Plan, index: u32, now: Option<Interface>) -> bool {
        let before = self.interfaces.remove(&index);
        if before.as_ref().map(attachment) != now.as_ref().map(attachment) {
            self.last_tenure += 1;
            self.tenures.insert(index, self.last_tenure);
            // The port may have left the bridge in between, and lost its VLANs' states with that.
            self.blocked_vlans.remove(&index);
        }
        let matters = before != now && before.iter().chain(&now).any(|interface| self.concerns(plan, interface));
        let tagging = |it: &Interface| it.parent.zip(it.vlan_id);
        if let Some(former) = before.as_ref().and_then(tagging) {
            self.vlan_interfaces.remove(&former);
        }
        self.vlan_interfaces.extend(now.as_ref().and_then(tagging));
        if let Some(interface) = now {
            self.interfaces.insert(index, interface);
        } else {
            self.tenures.remove(&index);
            self.settings.remove(&index);
        }
        matters
    }

    /// Whether an interface bears on the bridge. A busy host has many that do not, and they come and go all the time.
    pub fn concerns(&self, plan: &Plan, interface: &Interface) -> bool {
        let is_named =
            |name: &String| *name == plan.bridge || plan.listed.contains(name) || self.retired.contains_key(name);
        let master = interface.master.and_then(|master| self.interfaces.get(&master));
        self.is_port(interface)
            || self.bridge == Some(interface.index)
            || master.is_some_and(|bond| self.is_port(bond))
            || interface.names().any(is_named)
            || self.listed_and_retired().any(|index| index == interface.index)
    }

    fn listed_and_retired(&self) -> impl Iterator<Item = u32> {
        self.listed.values().chain(self.retired.values().flatten()).copied()
    }

    pub fn bridge(&self) -> Option<&Interface> {
        self.interfaces.get(&self.bridge?)
    }

    /// Whether the bridge takes a frame with this tag from the port. A VLAN interface on the port would take it first.
    pub fn admits(&self, port: u32, vlan: u16) -> bool {
        let is_filtered_out =
            self.filters_vlans() && !self.settings.get(&port).is_some_and(|it| it.vlans.contains(vlan));
        !is_filtered_out && !self.vlan_interfaces.contains(&(port, vlan))
    }

    pub fn filters_vlans(&self) -> bool {
        self.bridge().is_some_and(|bridge| bridge.filters_vlans)
    }

    /// Whether the kernel leaves the states of the bridge's ports to us.
    pub fn has_port_states(&self) -> bool {
        self.bridge().is_some_and(|bridge| bridge.stp == Stp::UserSpace)
    }

    /// Whether the bridge goes by the states that we give its ports' VLANs, provided that the kernel has such states.
    pub fn has_vlan_states(&self) -> bool {
        self.has_port_states() && self.bridge().is_some_and(|bridge| bridge.filters_vlans && !bridge.has_mst)
    }

    pub fn is_port(&self, interface: &Interface) -> bool {
        self.bridge.is_some() && interface.master == self.bridge
    }

    /// Whether the interface with this index is in the bridge.
    pub fn has_port(&self, index: u32) -> bool {
        self.interfaces.get(&index).is_some_and(|interface| self.is_port(interface))
    }

    /// The interfaces that are in the bridge.
    pub fn ports(&self) -> impl Iterator<Item = &Interface> {
        self.interfaces.values().filter(|interface| self.is_port(interface))
    }

    /// The interfaces of the listed ports, whether or not they are in the bridge.
    pub fn listed_interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.listed.values().filter_map(|index| self.interfaces.get(index))
    }

    /// Retires all that an earlier node had closed. [`Self::resolve`] then releases what the plan has a use for.
    pub fn inherit(&mut self, plan: &Plan, earlier: &PortSets) {
        for name in &earlier.names {
            self.retired.insert(name.clone(), None);
        }
        // Without a guard of our own, nothing would close again the ports that the earlier guard had closed.
        if !plan.guards {
            for &index in earlier.known.difference(&earlier.edges) {
                self.retire(index);
            }
        }
    }

    pub fn record(&self) -> TableRecord {
        let tenure = |port: &Interface| Some((port.index, (*self.tenures.get(&port.index)?, attachment(port))));
        TableRecord {
            tenures: self.ports().filter_map(tenure).collect(),
            last_tenure: self.last_tenure,
            bridge: self.bridge,
            listed: self.listed.clone(),
            retired: self.retired.clone(),
        }
    }

    /// Goes on from an earlier program's table. A port keeps its tenure only if nothing has happened to it in between.
    /// [`Self::resolve`] must follow.
    pub fn restore(&mut self, record: TableRecord) {
        self.last_tenure = record.last_tenure;
        for (index, interface) in &self.interfaces {
            self.last_tenure += 1;
            let unbroken = record.tenures.get(index).filter(|(_, then)| *then == attachment(interface));
            self.tenures.insert(*index, unbroken.map_or(self.last_tenure, |&(tenure, _)| tenure));
        }
        self.bridge = record.bridge;
        self.listed = record.listed;
        self.retired = record.retired;
    }

    pub fn retire(&mut self, index: u32) {
        if let Some(interface) = self.interfaces.get(&index) {
            self.retired.insert(interface.name.clone(), Some(index));
        }
    }

    /// Retires the ports that `next` no longer lists. One that the operator has taken out of the bridge is let go.
    pub fn replan(&mut self, plan: &Plan, next: &Plan) {
        for name in plan.listed.difference(&next.listed) {
            match self.listed.remove(name).and_then(|index| self.interfaces.get(&index)) {
                Some(interface) if self.is_port(interface) => self.retire(interface.index),
                Some(_) => {}
                None => {
                    self.retired.insert(name.clone(), None);
                }
            }
        }
    }

    /// A bridge that has been renamed is still ours, until another takes its name.
    pub fn find_bridge(&mut self, plan: &Plan) {
        let named = self.interfaces.values().find(|interface| interface.is_called(&plan.bridge));
        self.bridge = named.or(self.bridge()).map(|bridge| bridge.index);
    }

    /// Matches the plan's names to the interfaces that there are now.
    pub fn resolve(&mut self, plan: &Plan) {
        self.find_bridge(plan);
        let mut names = Names::new();
        for interface in self.interfaces.values() {
            for name in interface.names() {
                names.insert(name, interface.index);
            }
        }
        let listed = self.find_listed(plan, &names);
        let listed_indexes: BTreeSet<u32> = listed.values().copied().collect();
        let mut unguarded = self.find_unguarded(plan, &names);
        unguarded.retain(|index| !listed_indexes.contains(index));
        self.retired = self.find_retired(plan, &names, &(&listed_indexes | &unguarded));
        self.listed = listed;
        self.unguarded = unguarded;
        self.offloaded = self.find_offloaded(plan);
    }

    /// Whether an interface exists, and has not been given to another bridge or to a bond.
    fn is_ours_to_close(&self, index: u32) -> bool {
        self.interfaces.get(&index).is_some_and(|interface| interface.master.is_none() || self.is_port(interface))
    }

    /// A listed name means the interface that has it. If none does, it goes on meaning the one that had it last, so
    /// that a rename does not open a port. No interface counts for two names.
    fn find_listed(&self, plan: &Plan, names: &Names) -> BTreeMap<String, u32> {
        let mut listed = BTreeMap::new();
        let mut taken = BTreeSet::new();
        for name in &plan.listed {
            if let Some(&index) = names.get(name.as_str())
                && taken.insert(index)
            {
                listed.insert(name.clone(), index);
            }
        }
        for (name, &index) in &self.listed {
            if !listed.contains_key(name) && self.is_ours_to_close(index) && taken.insert(index) {
                listed.insert(name.clone(), index);
            }
        }
        listed
    }

    /// A pattern is meant for guests. It does not release a retired port, which must be named in full.
    fn find_unguarded(&self, plan: &Plan, names: &Names) -> BTreeSet<u32> {
        let mut unguarded = BTreeSet::new();
        let is_retired = |name: &str, index| {
            self.retired.contains_key(name) || self.listed_and_retired().any(|closed| closed == index)
        };
        for entry in &plan.unguarded {
            if let Some(&index) = names.get(entry.as_str()) {
                unguarded.insert(index);
            } else if entry.contains(['*', '?']) {
                let pattern = WildMatch::new(entry);
                let matching = names.iter().filter(|&(name, &index)| pattern.matches(name) && !is_retired(name, index));
                unguarded.extend(matching.map(|(_, index)| index));
            }
        }
        unguarded
    }

    /// The ports that stay retired, under their present names. `in_use` holds the interfaces that the plan has a use
    /// for.
    fn find_retired(&self, plan: &Plan, names: &Names, in_use: &BTreeSet<u32>) -> BTreeMap<String, Option<u32>> {
        let mut retired = BTreeMap::new();
        // A port that was listed until now is retired if another interface has taken its name.
        let mut candidates: Vec<u32> = self.listed.values().copied().collect();
        for (name, former_index) in &self.retired {
            let same_interface = former_index.filter(|index| self.interfaces.contains_key(index));
            if let Some(index) = same_interface.or(names.get(name.as_str()).copied()) {
                candidates.push(index);
                continue;
            }
            // No interface has the name, but one may be made later with the old cable still plugged in.
            let is_in_plan = plan.listed.contains(name) || plan.unguarded.contains(name);
            if !is_in_plan && retired.len() < MOST_ABSENT_RETIRED {
                retired.insert(name.clone(), None);
            }
        }
        for index in candidates {
            if !in_use.contains(&index) && self.is_ours_to_close(index) {
                retired.insert(self.interfaces[&index].name.clone(), Some(index));
            }
        }
        retired
    }

    /// A chip obeys a port's state, so under port states its listed ports can be driven. The guard cannot work on one,
    /// because a chip drops the probes that come to a blocked port.
    fn find_offloaded(&self, plan: &Plan) -> BTreeSet<u32> {
        if plan.allows_switchdev {
            return BTreeSet::new();
        }
        let mut offloaded = switch_chips::offloaded(&self.interfaces);
        if self.has_port_states() {
            for index in self.listed_and_retired() {
                offloaded.remove(&index);
            }
        }
        offloaded
    }

    /// Refuses a bridge that cannot be driven. A bridge that is not there yet is no error.
    pub fn check_bridge(&self, plan: &Plan) -> Result<(), BridgeError> {
        match self.bridge() {
            Some(bridge) if bridge.kind != "bridge" => Err(BridgeError::NotABridge(plan.bridge.clone())),
            Some(bridge) if bridge.stp == Stp::Kernel => Err(BridgeError::StpOn(plan.bridge.clone())),
            _ => Ok(()),
        }
    }

    /// Refuses a plan that lists a port which the filter cannot close. A bridge that is not up yet may still be given
    /// port states.
    pub fn check_ports(&self, plan: &Plan) -> Result<(), BridgeError> {
        if self.has_port_states() || !self.bridge().is_some_and(|bridge| bridge.is_up) {
            return Ok(());
        }
        for index in self.find_offloaded(plan) {
            if let Some(name) = self.interfaces[&index].names().find(|name| plan.listed.contains(*name)) {
                return Err(BridgeError::Switchdev(name.clone()));
            }
        }
        Ok(())
    }

    /// Why a listed port carries nothing, or `None` if it can carry frames.
    pub fn absence(&self, plan: &Plan, name: &str) -> Option<Absence> {
        let Some(bridge) = self.bridge() else { return Some(Absence::NoBridge(plan.bridge.clone())) };
        let Some(port) = self.listed.get(name).and_then(|index| self.interfaces.get(index)) else {
            return Some(Absence::NoInterface(name.to_owned()));
        };
        if self.offloaded.contains(&port.index) {
            Some(Absence::Switchdev(name.to_owned()))
        } else if !self.is_port(port) {
            Some(Absence::NotAPort(name.to_owned(), plan.bridge.clone()))
        } else if !bridge.is_up {
            Some(Absence::BridgeDown(plan.bridge.clone()))
        } else if !port.is_up || !port.has_carrier {
            Some(Absence::NoCarrier)
        } else {
            None
        }
    }

    /// The bridge's ports that are listed or guarded, with or without carrier.
    pub fn managed(&self, plan: &Plan) -> Vec<(&Interface, Role)> {
        let listed_names: BTreeMap<u32, &String> = self.listed.iter().map(|(name, &index)| (index, name)).collect();
        let mut managed = Vec::new();
        for port in self.ports().filter(|port| !self.offloaded.contains(&port.index)) {
            if let Some(&name) = listed_names.get(&port.index) {
                managed.push((port, Role::Listed(name.clone())));
            } else if plan.guards && !self.unguarded.contains(&port.index) {
                managed.push((port, Role::Guarded));
            } else if plan.guards {
                managed.push((port, Role::Unguarded));
            }
        }
        managed
    }

    /// The managed ports that can carry frames now.
    pub fn live_ports(&self, plan: &Plan) -> impl Iterator<Item = Port> {
        let is_bridge_up = self.bridge().is_some_and(|bridge| bridge.is_up);
        let mut live = Vec::new();
        for (port, role) in self.managed(plan) {
            if is_bridge_up && port.is_up && port.has_carrier {
                let tenure = self.tenures.get(&port.index).copied().unwrap_or(0);
                live.push(Port { index: port.index, name: port.name.clone(), role, mtu: port.mtu, tenure });
            }
        }
        live.into_iter()
    }

    /// What the filter's sets must hold. Of the unlisted ports it takes in those for which `is_guarded` holds, and it
    /// opens those among `edges`.
    pub fn sets(&self, plan: &Plan, is_guarded: impl Fn(u32) -> bool, edges: &BTreeSet<u32>) -> PortSets {
        let listed_and_retired: BTreeSet<u32> = self.listed_and_retired().collect();
        let mut sets = PortSets { known: listed_and_retired.clone(), ..PortSets::default() };
        sets.names.extend(plan.listed.iter().chain(self.retired.keys()).cloned());
        // The filter cannot match an altname, so it needs each port's real name too.
        for interface in listed_and_retired.iter().filter_map(|index| self.interfaces.get(index)) {
            sets.names.insert(interface.name.clone());
        }
        if !plan.guards {
            return sets;
        }
        for &Interface { index, .. } in self.ports().filter(|port| !listed_and_retired.contains(&port.index)) {
            // The guard drops frames between a known port and an unknown one, so an exempt port must be known and open.
            let is_exempt = self.unguarded.contains(&index) || self.offloaded.contains(&index);
            if is_exempt || is_guarded(index) {
                sets.known.insert(index);
            }
            if is_exempt || edges.contains(&index) {
                sets.edges.insert(index);
            }
        }
        sets
    }
}

#[cfg(test)]
mod tests;
