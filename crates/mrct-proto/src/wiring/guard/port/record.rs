//! An unlisted port in a restart's record.

use std::time::Duration;

use super::GuardedPort;
use crate::{
    model::NodePort,
    wire::record::GuardedPortRecord,
    wiring::guard::{bpdu::StpWatch, rivals::Rivals},
};

impl GuardedPort {
    pub(crate) fn record(&self) -> GuardedPortRecord {
        GuardedPortRecord {
            name: self.name.clone(),
            kind: self.kind,
            is_open: self.is_open,
            is_borrowing: self.is_borrowing,
            is_shared: self.is_shared,
            has_reported: self.has_reported(),
            listening_until: self.listening_until,
            lends_until: self.lends_until,
            deference: self.deference,
            rivals: self.rivals.record(),
            shared_vlans: self.vlans.shared.clone(),
            link_vlans: self.vlans.of_links.clone(),
            last_bpdu: self.stp.last_bpdu.map(|time| (time, self.stp.was_flagged)),
            switch_learns_from: self.stp.learns_from,
        }
    }

    pub(crate) fn restore(now: Duration, key: NodePort, record: GuardedPortRecord) -> Self {
        let stp = StpWatch {
            last_bpdu: record.last_bpdu.map(|(time, _)| time),
            was_flagged: record.last_bpdu.is_some_and(|(_, was_flagged)| was_flagged),
            learns_from: record.switch_learns_from,
        };
        let mut port = Self {
            name: record.name,
            is_open: record.is_open,
            is_borrowing: record.is_borrowing,
            is_shared: record.is_shared,
            listening_until: record.listening_until,
            rivals: Rivals::restore(record.rivals),
            lends_until: record.lends_until,
            deference: record.deference,
            stp,
            next_report: record.has_reported.then_some(now),
            ..Self::new(now, key, record.kind)
        };
        port.vlans.shared = record.shared_vlans;
        port.vlans.of_links = record.link_vlans;
        port
    }
}
