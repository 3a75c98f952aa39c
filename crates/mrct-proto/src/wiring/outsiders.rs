//! Remembers which ports have heard a node of another network, so that the operator can be told.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};

use super::probe::Origin;
use crate::model::PortId;

/// A quiet port probes only once a minute.
const MEMORY: Duration = Duration::from_secs(150);

/// Anyone on a port can make an outsider up, so each port keeps only its latest.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outsiders(BTreeMap<PortId, (Origin, Duration)>);

impl Outsiders {
    pub fn record(&mut self, now: Duration, port: PortId, origin: &Origin) {
        self.0.insert(port, (origin.clone(), now + MEMORY));
    }

    pub fn forget(&mut self, port: PortId) {
        self.0.remove(&port);
    }

    pub fn expire(&mut self, now: Duration) {
        self.0.retain(|_, (_, until)| now < *until);
    }

    pub fn iter(&self) -> impl Iterator<Item = (PortId, &Origin)> {
        self.0.iter().map(|(&port, (origin, _))| (port, origin))
    }
}
