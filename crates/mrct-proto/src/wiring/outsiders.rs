//! Remembers which ports have heard a node of another network or of another version, so that the operator can be told.

use std::{collections::BTreeMap, time::Duration};

use super::probe::Origin;
use crate::model::PortId;

/// A quiet port probes only once a minute.
const MEMORY: Duration = Duration::from_secs(150);

/// After a change of the tree, another version is forgotten unless it is heard again within this time.
const DOUBT: Duration = Duration::from_secs(2);

#[derive(Debug)]
struct Outsider {
    origin: Origin,
    until: Duration,
    /// Only its multicasts were heard, which any node in between would have passed on.
    may_be_distant: bool,
}

/// Anyone on a port can make an outsider up, so each port keeps only its latest.
#[derive(Debug, Default)]
pub(crate) struct Outsiders {
    nodes: BTreeMap<PortId, Outsider>,
    /// Each version, and until when it counts.
    versions: BTreeMap<PortId, (u16, Duration)>,
}

impl Outsiders {
    pub fn record(&mut self, now: Duration, port: PortId, origin: &Origin, is_multicast: bool) {
        let may_be_distant = is_multicast && self.nodes.get(&port).is_none_or(|known| known.may_be_distant);
        self.nodes.insert(port, Outsider { origin: origin.clone(), until: now + MEMORY, may_be_distant });
    }

    pub fn record_version(&mut self, now: Duration, port: PortId, version: u16) {
        self.versions.insert(port, (version, now + MEMORY));
    }

    /// The tree has changed, perhaps because a node that we have heard has been upgraded and has joined it.
    pub fn doubt_versions(&mut self, now: Duration) {
        for (_, until) in self.versions.values_mut() {
            *until = (now + DOUBT).min(*until);
        }
    }

    pub fn versions(&self) -> impl Iterator<Item = (PortId, u16)> {
        self.versions.iter().map(|(&port, &(version, _))| (port, version))
    }

    pub fn forget(&mut self, port: PortId) {
        self.nodes.remove(&port);
        self.versions.remove(&port);
    }

    /// The port has turned out to lead to a node of our network, so a multicast may have come from beyond that.
    pub fn forget_distant(&mut self, port: PortId) {
        if self.nodes.get(&port).is_some_and(|known| known.may_be_distant) {
            self.nodes.remove(&port);
        }
    }

    pub fn expire(&mut self, now: Duration) {
        self.nodes.retain(|_, known| now < known.until);
        self.versions.retain(|_, &mut (_, until)| now < until);
    }

    pub fn iter(&self) -> impl Iterator<Item = (PortId, &Origin)> {
        self.nodes.iter().map(|(&port, known)| (port, &known.origin))
    }
}
