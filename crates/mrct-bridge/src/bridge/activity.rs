//! Takes in what has happened: the kernel's news of the interfaces, and the frames that the ports have heard.

use std::{collections::BTreeSet, io};

use super::driver::Bridge;
use crate::{
    control::choice::check_mstpd,
    error::BridgeError,
    kernel::{
        monitor::InterfaceEvent,
        packet_socket::{ETHERTYPE, Frame},
        port_settings::{DISABLED, PortSettings},
    },
    ports::port::Arrival,
    probes::sockets::Heard,
};

const BPDUS: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0];

/// What has happened since the last call of [`Bridge::read`].
#[derive(Debug, Default)]
pub struct Activity {
    /// [`Bridge::live_ports`] may have changed.
    pub ports_changed: bool,
    /// The probes that have arrived.
    pub arrivals: Vec<Arrival>,
    /// The BPDUs that have come in by unlisted ports, each with its port and its payload.
    pub bpdus: Vec<(u32, Vec<u8>)>,
    /// The port and the VLAN of some of the tagged broadcasts and multicasts that have come in by unlisted ports.
    pub tagged_broadcasts: Vec<(u32, u16)>,
    /// The unlisted ports that have brought more frames than we read. They are deaf for up to a quarter of a second.
    pub flooded: Vec<u32>,
    /// Nothing was waiting. Until this is true, the caller must read again before it waits on the descriptor.
    pub is_drained: bool,
}

impl Bridge {
    /// Takes the kernel's news and the probes that are waiting, without blocking.
    pub fn read(&mut self) -> Result<Activity, BridgeError> {
        let mut heard = Vec::new();
        let Some(has_events) = self.sockets.read(self.plan.next_node, &mut heard) else {
            return Ok(Activity { is_drained: true, ..Activity::default() });
        };
        let mut activity = Activity { ports_changed: has_events && self.follow_events()?, ..Activity::default() };
        activity.flooded = std::mem::take(&mut self.sockets.flooded);
        for Heard { port, is_port_presumed, frame } in heard {
            let Frame { destination, vlan, ethertype, payload, received, .. } = frame;
            // A frame that the bridge would not take says nothing of loops. A link's own probes may come with any tag.
            let is_listed = self.table.listed.values().any(|&listed| listed == port);
            if vlan.is_some_and(|vlan| !is_listed && !self.table.admits(port, vlan)) {
                continue;
            }
            if ethertype == ETHERTYPE {
                let arrival = Arrival { port, is_port_presumed, destination, vlan, received, payload };
                self.stop_the_like_of(&arrival)?;
                activity.arrivals.push(arrival);
            } else if destination == BPDUS {
                activity.bpdus.push((port, payload));
            } else if let Some(vlan) = vlan {
                activity.tagged_broadcasts.push((port, vlan));
            }
        }
        Ok(activity)
    }

    /// Keeps the bridge from forwarding further probes of a kind that it would have.
    fn stop_the_like_of(&mut self, probe: &Arrival) -> Result<(), BridgeError> {
        if self.table.filters_vlans()
            && probe.vlan.is_some_and(|vlan| self.probe_address.record_tagged(probe.port, vlan))
        {
            self.probe_address.follow(&self.plan, &self.table, &self.routing)?;
        }
        Ok(())
    }

    /// Returns whether anything has changed that bears on the ports.
    fn follow_events(&mut self) -> Result<bool, BridgeError> {
        let mut has_changed = self.take_events(self.monitor.read())?;
        // If another bridge has taken the place of ours, the monitor has left out the news of its ports.
        while let Some(bridge) = self.table.bridge()
            && self.monitor.keep_to(bridge.index)?
        {
            has_changed |= self.take_events(None)?;
        }
        Ok(has_changed)
    }

    /// `events` is `None` if some have been lost.
    fn take_events(&mut self, events: Option<Vec<InterfaceEvent>>) -> Result<bool, BridgeError> {
        let (events, mut is_readdressed) = match events {
            Some(events) => (events, false),
            None => {
                self.table.blocked_vlans.clear();
                (self.reread_interfaces()?, true)
            }
        };
        let mut has_changed = is_readdressed && self.plan.has_vlan_trees;
        let former_identities = self.listed_identities();
        let mut is_state_forced = false;
        for event in events {
            match event {
                InterfaceEvent::Changed(interface) => {
                    has_changed |= self.table.update(&self.plan, interface.index, Some(interface));
                }
                InterfaceEvent::Gone(index) => has_changed |= self.table.update(&self.plan, index, None),
                InterfaceEvent::Readdressed(index) => {
                    if let Some(interface) = self.table.interfaces.get(&index) {
                        let bridge = self.table.bridge().map(|bridge| bridge.index);
                        has_changed |= self.plan.has_vlan_trees && [Some(index), interface.parent].contains(&bridge);
                        is_readdressed |= self.table.concerns(&self.plan, interface);
                    }
                }
                InterfaceEvent::Settings(index, settings) => {
                    if !self.table.settings.get(&index).is_some_and(|former| former.has_vlans_of(&settings)) {
                        has_changed |= self.table.filters_vlans();
                        // A VLAN that is added starts as forwarding, even if it was there a moment ago.
                        self.table.blocked_vlans.remove(&index);
                    }
                    is_state_forced |= self.follow_settings(index, settings);
                }
                InterfaceEvent::LocalAddressGone(address) if address == self.plan.next_node => {
                    self.probe_address.forget();
                }
                InterfaceEvent::LocalAddressGone(_) => {}
            }
        }
        if has_changed {
            self.table.resolve(&self.plan);
            self.table.check_bridge(&self.plan)?;
            self.are_sets_stale = true;
            self.follow_ports()?;
        } else if !self.plan.dry_run {
            self.probe_address.follow(&self.plan, &self.table, &self.routing)?;
        }
        if is_state_forced {
            check_mstpd(&self.table)?;
        }
        if is_readdressed || self.listed_identities() != former_identities {
            self.follow_addresses()?;
        }
        Ok(has_changed)
    }

    /// Returns whether the port has gone from one state to another without us, and not for its carrier.
    fn follow_settings(&mut self, index: u32, settings: PortSettings) -> bool {
        let is_ours = self.table.has_port(index);
        let state = settings.state;
        let former = self.table.settings.insert(index, settings);
        self.has_kernel_strayed |=
            is_ours && self.table.has_port_states() && former.as_ref() != self.table.settings.get(&index);
        is_ours && former.is_some_and(|former| former.state != state && ![former.state, state].contains(&DISABLED))
    }

    /// The bypass depends on each listed port's index, name and master, as well as on its addresses.
    fn listed_identities(&self) -> Vec<(u32, String, Option<u32>)> {
        self.table.listed_interfaces().map(|port| (port.index, port.name.clone(), port.master)).collect()
    }

    /// Some events have been lost, so we read all the interfaces and make up events that lead to them.
    fn reread_interfaces(&self) -> io::Result<Vec<InterfaceEvent>> {
        let present = self.routing.interfaces()?;
        let indexes: BTreeSet<u32> = present.iter().map(|interface| interface.index).collect();
        // A dump can pass over an interface while others come and go, so we ask for each one that seems to be gone.
        let missing = self.table.interfaces.keys().filter(|index| !indexes.contains(index));
        let look_up =
            |&index| self.routing.interface(index).map_or(InterfaceEvent::Gone(index), InterfaceEvent::Changed);
        let mut events: Vec<InterfaceEvent> = missing.map(look_up).collect();
        events.extend(present.into_iter().map(InterfaceEvent::Changed));
        events.extend(self.routing.port_settings()?.into_iter().map(|(port, now)| InterfaceEvent::Settings(port, now)));
        events.push(InterfaceEvent::LocalAddressGone(self.plan.next_node));
        Ok(events)
    }
}
