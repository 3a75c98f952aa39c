//! Opens and closes single VLANs on a port, by the state that the kernel has for each port and VLAN since Linux 5.6.
//!
//! Those states count only while the port itself is forwarding. So a port that is open for any VLAN forwards, and has every
//! VLAN blocked that it must not pass.

use crate::{
    kernel::{
        port_settings::{BLOCKING, FORWARDING, PortSettings},
        routing::Routing,
        vlans::VlanSet,
    },
    ports::table::PortTable,
};

/// What one port's VLANs need. The caller closes on all ports before it opens on any.
pub(crate) struct Change {
    pub port: u32,
    to_close: VlanSet,
    to_open: VlanSet,
    /// The VLANs that are blocked afterwards.
    blocked: VlanSet,
}

impl Change {
    /// Returns `None` if the port passes just these VLANs already. Otherwise the table forgets the port's states until
    /// [`Self::open`] has worked.
    pub fn towards(table: &mut PortTable, port: u32, passes: impl Fn(u16) -> bool) -> Option<Self> {
        let vlans = &table.settings.get(&port)?.vlans;
        let blocked: VlanSet = vlans.iter().filter(|&vlan| !passes(vlan)).collect();
        if table.blocked_vlans.get(&port) == Some(&blocked) {
            return None;
        }
        let former = table.blocked_vlans.remove(&port);
        let is_known_as = |vlan, is_blocked| former.as_ref().is_some_and(|former| former.contains(vlan) == is_blocked);
        let to_close = blocked.iter().filter(|&vlan| !is_known_as(vlan, true)).collect();
        let to_open = vlans.iter().filter(|&vlan| !blocked.contains(vlan) && !is_known_as(vlan, false)).collect();
        Some(Self { port, to_close, to_open, blocked })
    }

    /// Returns whether that has worked. If not, the whole port must close.
    pub fn close(&self, routing: &Routing) -> bool {
        self.to_close.is_empty() || routing.set_vlan_states(self.port, &self.to_close, BLOCKING).is_ok()
    }

    /// This fails on a kernel that has no such states, where no VLAN is blocked. It also fails if a VLAN has just left the
    /// port, and the kernel's news of that then has us set them all again.
    pub fn open(self, routing: &Routing, table: &mut PortTable) {
        if !self.to_open.is_empty() {
            let _ = routing.set_vlan_states(self.port, &self.to_open, FORWARDING);
        }
        table.blocked_vlans.insert(self.port, self.blocked);
    }
}

/// Leaves a port's own state to decide for all its VLANs again.
pub(crate) fn open_all(routing: &Routing, port: u32, settings: &PortSettings) {
    if !settings.vlans.is_empty() {
        let _ = routing.set_vlan_states(port, &settings.vlans, FORWARDING);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(table: &mut PortTable, passing: &[u16]) -> Option<[String; 2]> {
        let change = Change::towards(table, 7, |vlan| passing.contains(&vlan))?;
        table.blocked_vlans.insert(7, change.blocked);
        Some([change.to_close.to_string(), change.to_open.to_string()])
    }

    #[test]
    fn only_the_states_that_are_wrong_or_unknown_are_set() {
        let mut table = PortTable::default();
        table.settings.insert(7, PortSettings { vlans: (1..=30).chain([40]).collect(), ..PortSettings::default() });
        assert_eq!(change(&mut table, &[10, 50]).unwrap(), ["1-9, 11-30, 40", "10"]);
        assert_eq!(change(&mut table, &[10]), None);
        assert_eq!(change(&mut table, &[20, 21]).unwrap(), ["10", "20-21"]);
    }
}
