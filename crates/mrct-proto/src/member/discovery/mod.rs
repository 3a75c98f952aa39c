//! Finds a node's neighbours on its bridge's ports, for a network that has one key and no configs.
//!
//! A cable cannot be told from a switch that has hosts of its own, so every port is taken for a shared segment. The guard
//! opens one port of each segment, which becomes its *designated* port and stays open. Every other node there is a
//! *member*. It has a link to the designated port's node, and opens its own port only while the tree uses that link. The
//! segment is thus a leaf of the tree or a part of its links, and is never cut off.

mod answers;
mod hello;
mod keys;
mod permits;
mod role;
mod roster;
mod segment;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use self::{
    hello::{Hello, Step},
    permits::Permits,
    role::SegmentRole,
    roster::Roster,
    segment::{Attachment, Segment},
};
pub use self::{
    keys::{NetworkKeys, TcpFrame},
    roster::FoundNeighbour,
};
use crate::{
    model::{NodeId, PortId},
    wire::record::DiscoveryRecord,
    wiring::Probe,
};

/// All of this is empty at a node that has a config.
#[derive(Debug, Default)]
pub(crate) struct Discovery {
    pub keys: NetworkKeys,
    hello_keys: Vec<[u8; 32]>,
    /// The ports that have carrier and may carry links.
    pub segments: BTreeMap<PortId, Segment>,
    pub permits: BTreeMap<NodeId, Permits>,
    pub roster: Roster,
    /// The members whose connections have ended while they may have been open, each with our port.
    pub unaccounted: Vec<(PortId, NodeId)>,
    /// The ports that the last poll has opened.
    pub open: BTreeSet<PortId>,
    pub outbox: Vec<Probe>,
}

impl Discovery {
    pub fn is_on(&self) -> bool {
        !self.hello_keys.is_empty()
    }

    pub fn set_keys(&mut self, keys: NetworkKeys) {
        self.hello_keys = keys.for_hellos();
        self.keys = keys;
    }

    /// As [`Hello::parse`].
    pub fn parse_hello(&self, payload: &[u8]) -> Option<(Hello, bool)> {
        Hello::parse(payload, &self.hello_keys)
    }

    pub fn send(&mut self, hello: Hello) {
        self.outbox.push(hello.into_probe(&self.hello_keys));
    }

    pub fn role(&self, port: PortId) -> Option<SegmentRole> {
        self.segments.get(&port).map(|segment| segment.role)
    }

    /// Whether a member may have its port open towards this one of ours.
    pub fn may_be_open(&self, port: PortId, member: NodeId) -> bool {
        self.permits.get(&member).is_some_and(|permits| permits.may_be_in_use(port))
    }

    /// A link's connection has ended, and its permits with it.
    pub fn handle_disconnection(&mut self, peer: NodeId) {
        let Some(permits) = self.permits.remove(&peer) else { return };
        let ports = self.segments.keys().filter(|&&port| permits.may_be_in_use(port));
        self.unaccounted.extend(ports.map(|&port| (port, peer)));
    }

    pub fn record(&self) -> DiscoveryRecord {
        DiscoveryRecord {
            keys: self.keys.0.clone(),
            segments: self.segments.iter().map(|(&port, segment)| (port, segment.record())).collect(),
            permits: self.permits.iter().map(|(&peer, permits)| (peer, permits.record())).collect(),
            neighbours: self.roster.neighbours.iter().map(|(&peer, found)| (peer, found.record())).collect(),
            open_ports: self.open.clone(),
        }
    }

    pub fn restore(record: DiscoveryRecord) -> Self {
        let neighbours = record.neighbours.into_iter().map(|(peer, found)| (peer, FoundNeighbour::restore(found)));
        let mut discovery = Self {
            segments: record.segments.into_iter().map(|(port, it)| (port, Segment::restore(port, it))).collect(),
            permits: record.permits.into_iter().map(|(peer, it)| (peer, Permits::restore(it))).collect(),
            roster: Roster { neighbours: neighbours.collect(), revision: 0 },
            open: record.open_ports,
            ..Self::default()
        };
        discovery.set_keys(NetworkKeys::new(record.keys));
        discovery
    }
}
