//! What a node has heard along the tree of the unlisted ports of other nodes, and of its own.
//!
//! Probes show that two ports reach each other through a switch. This shows whether they also do so through the tree,
//! and it travels over TCP, so a full uplink does not drown it.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    model::{NodePort, UplinkNews},
    wire::record::BulletinRecord,
};

/// A node repeats the news of each of its ports this often.
pub(super) const REPETITION: Duration = Duration::from_millis(500);
const FORWARDING_MEMORY: Duration = Duration::from_millis(1500);
/// A seal outlasts the usual time in which the neighbours of a frozen borrower give it up.
const SEAL_MEMORY: Duration = Duration::from_secs(4);
/// A faulty neighbour could make ports up, so we keep only so many.
const MOST_PORTS: usize = 4096;

#[derive(Debug)]
struct Forwarding {
    until: Duration,
    reflects: bool,
}

#[derive(Debug)]
struct Seal {
    until: Duration,
    /// We have vetoed it since we last heard it.
    is_vetoed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Bulletin {
    forwarding: BTreeMap<NodePort, Forwarding>,
    seals: BTreeMap<NodePort, Seal>,
}

impl Bulletin {
    /// Returns whether the news is of a forwarding port that we did not know.
    pub fn note(&mut self, now: Duration, port: NodePort, news: UplinkNews) -> bool {
        let has_room = self.forwarding.len() + self.seals.len() < MOST_PORTS;
        match news {
            UplinkNews::Forwarding { reflects, .. } if has_room => {
                return self.forwarding.insert(port, Forwarding { until: now + FORWARDING_MEMORY, reflects }).is_none();
            }
            UplinkNews::Gone => {
                self.forwarding.remove(&port);
            }
            UplinkNews::Seal(_) if has_room => {
                self.seals.insert(port, Seal { until: now + SEAL_MEMORY, is_vetoed: false });
            }
            UplinkNews::Unseal => {
                self.seals.remove(&port);
            }
            _ => {}
        }
        false
    }

    pub fn expire(&mut self, now: Duration) {
        self.forwarding.retain(|_, port| now < port.until);
        self.seals.retain(|_, seal| now < seal.until);
    }

    /// Links wait for a seal to end, so the node must wake for that.
    pub fn next_deadline(&self) -> Option<Duration> {
        self.seals.values().map(|seal| seal.until).min()
    }

    pub fn is_forwarding(&self, port: NodePort) -> bool {
        self.forwarding.contains_key(&port)
    }

    /// The least open port, other than this one, to which its own frames come back.
    pub fn mirror_other_than(&self, own: NodePort) -> Option<NodePort> {
        self.forwarding.iter().find(|&(&port, forwarding)| forwarding.reflects && port != own).map(|(&port, _)| port)
    }

    /// The ports that have sealed the tree, in ascending order.
    pub fn sealers(&self) -> impl Iterator<Item = NodePort> {
        self.seals.keys().copied()
    }

    pub fn is_sealed(&self) -> bool {
        !self.seals.is_empty()
    }

    /// The sealers that we have yet to veto. They count as vetoed from now on.
    pub fn take_unvetoed(&mut self) -> Vec<NodePort> {
        let mut ports = Vec::new();
        for (&port, seal) in &mut self.seals {
            if !std::mem::replace(&mut seal.is_vetoed, true) {
                ports.push(port);
            }
        }
        ports
    }

    pub fn record(&self) -> BulletinRecord {
        BulletinRecord {
            forwarding: self.forwarding.iter().map(|(&port, it)| (port, it.until, it.reflects)).collect(),
            seals: self.seals.iter().map(|(&port, seal)| (port, seal.until)).collect(),
        }
    }

    pub fn restore(record: BulletinRecord) -> Self {
        Self {
            forwarding: record
                .forwarding
                .into_iter()
                .map(|(port, until, reflects)| (port, Forwarding { until, reflects }))
                .collect(),
            seals: record.seals.into_iter().map(|(port, until)| (port, Seal { until, is_vetoed: false })).collect(),
        }
    }
}
