//! Remembers which ports have heard a node of another network, so that the operator can be told.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};

use super::probe::Origin;
use crate::model::PortId;

/// A quiet port probes only once a minute.
const MEMORY: Duration = Duration::from_secs(150);

#[derive(Debug, Serialize, Deserialize)]
struct Outsider {
    origin: Origin,
    until: Duration,
    /// Only its multicasts were heard, which any node in between would have passed on.
    may_be_distant: bool,
}

/// Anyone on a port can make an outsider up, so each port keeps only its latest.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outsiders(BTreeMap<PortId, Outsider>);

impl Outsiders {
    pub fn record(&mut self, now: Duration, port: PortId, origin: &Origin, is_multicast: bool) {
        let may_be_distant = is_multicast && self.0.get(&port).is_none_or(|known| known.may_be_distant);
        self.0.insert(port, Outsider { origin: origin.clone(), until: now + MEMORY, may_be_distant });
    }

    pub fn forget(&mut self, port: PortId) {
        self.0.remove(&port);
    }

    /// The port has turned out to lead to a node of our network, so a multicast may have come from beyond that.
    pub fn forget_distant(&mut self, port: PortId) {
        if self.0.get(&port).is_some_and(|known| known.may_be_distant) {
            self.forget(port);
        }
    }

    pub fn expire(&mut self, now: Duration) {
        self.0.retain(|_, known| now < known.until);
    }

    pub fn iter(&self) -> impl Iterator<Item = (PortId, &Origin)> {
        self.0.iter().map(|(&port, known)| (port, &known.origin))
    }
}
