//! A cable in a restart's record. It keeps all that decides whether the cable is usable, and whether it is degraded.

use super::Cable;
use crate::{
    model::NodeId,
    wire::record::CableRecord,
    wiring::{loss::LossWindow, mtu::MtuCheck},
};

impl Cable {
    pub fn record(&self) -> CableRecord {
        CableRecord {
            port: self.port,
            port_name: self.port_name.clone(),
            mtu: self.mtu,
            far_end: self.far_end,
            heard: self.heard,
            last_heard: self.last_heard,
            last_proved: self.last_proved,
            is_confirmed: self.confirmed.is_some(),
            shared_with: self.shared_with.clone(),
            is_lossy: self.losses.is_lossy(),
            loses_full_frames: self.mtu_check.has_failed(),
            least_round_trip: self.congestion.least_round_trip,
        }
    }

    pub fn restore(peer: NodeId, index: u8, keys: Vec<[u8; 32]>, record: CableRecord) -> Self {
        let mut cable = Self {
            port_name: record.port_name,
            mtu: record.mtu,
            far_end: record.far_end,
            heard: record.heard,
            last_heard: record.last_heard,
            last_proved: record.last_proved,
            confirmed: record.is_confirmed.then_some(record.last_proved),
            shared_with: record.shared_with,
            losses: LossWindow::judged(record.is_lossy),
            mtu_check: MtuCheck::judged(record.loses_full_frames),
            peer_guards: record.heard.is_some_and(|(peer, _)| peer.guards),
            peer_gives_way: record.heard.is_some_and(|(peer, _)| peer.gives_way),
            ..Self::new(record.port, peer, index, keys)
        };
        cable.congestion.least_round_trip = record.least_round_trip;
        cable.was_usable = cable.is_usable();
        cable
    }
}
