//! What the nodes read in their ports' counters.

use mrct_proto::{COUNTING_INTERVAL, PortId};

use super::{
    broadcasts::storm_entries,
    cabling::CablingSim,
    learning::{self, OpenPort},
};

/// The frames that a storm or a full wire brings between two readings of a counter.
const MANY_FRAMES: u64 = 100;

/// The hosts are silent, so that the nodes probe as seldom as they ever will. Beside the probes, only a full wire counts, and a
/// storm at the ports of its own loop.
pub(super) fn read_if_due(sim: &mut CablingSim, is_harsh: bool) {
    let now = sim.world.now();
    if now < sim.counting_due {
        return;
    }
    sim.counting_due = now + COUNTING_INTERVAL;
    for vlan in sim.traffic().collect::<Vec<_>>() {
        count_storm(sim, vlan, is_harsh);
    }
    for port in 0..sim.ports.len() {
        let node = sim.ports[port].node;
        let Some(wire) = sim.ports[port].wire.filter(|_| sim.is_listening(node)) else { continue };
        let traffic = if sim.is_full(wire) { MANY_FRAMES } else { 0 };
        let counts = sim.counts.entry(port).or_default();
        counts.received += traffic;
        sim.world.machine_mut(node).handle_frame_counts(now, PortId(port as u32), *counts);
    }
}

fn count_storm(sim: &mut CablingSim, vlan: Option<u16>, is_harsh: bool) {
    let open = sim.carrying_ports(vlan);
    let entries = storm_entries(sim, &open);
    if entries.is_empty() {
        return;
    }
    for &OpenPort { node, port, .. } in &open {
        if !learning::is_on_loop(sim.died.len(), sim.wires.len(), &open, port) {
            continue;
        }
        let counts = sim.counts.entry(port).or_default();
        if entries.iter().any(|entry| entry.node == node && entry.port != port) {
            counts.sent += MANY_FRAMES;
        }
        // Only in a harsh schedule does a port miss a storm that passes it one way.
        if entries.iter().any(|entry| entry.port == port) || !is_harsh {
            counts.received += MANY_FRAMES;
            if let Some(vlan) = vlan.filter(|_| sim.is_listening(node)) {
                sim.world.machine_mut(node).handle_tagged_broadcast(PortId(port as u32), vlan);
            }
        }
    }
}
