//! The record that a node hands to its next program in a restart in place.
//!
//! It is the version as one byte, and then CBOR. That names each field, so a later program can add fields with defaults.

use std::{collections::BTreeMap, time::Duration};

use mrct_proto::NodeId;
use serde::{Deserialize, Serialize};

use super::{error::NodeError, links::LinkRecord, ports::PortsRecord, protocol::ProtocolRecord, state::NodeState};
use crate::{NetworkId, NodeConfig, restart::Inheritance};

/// This must rise whenever a field changes its meaning, and with the protocol's version. The next program then starts closed.
const VERSION: u8 = 2;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub id: NodeId,
    bridge: Option<String>,
    network: Option<NetworkId>,
    /// How long the process had run, which decides between two nodes with one id.
    pub age: Duration,
    pub protocol: ProtocolRecord,
    pub links: BTreeMap<NodeId, LinkRecord>,
    pub ports: Option<PortsRecord>,
}

/// The state machine must be ready for its record.
pub(super) fn encode(node: &mut NodeState) -> Result<Vec<u8>, NodeError> {
    let config = &node.config.in_force;
    let record = Record {
        id: config.id,
        bridge: config.bridge.clone(),
        network: config.network,
        age: crate::link::age(),
        ports: node.ports.as_mut().map(|ports| ports.record()).transpose()?,
        links: node.links.record(),
        protocol: node.protocol.record(),
    };
    let mut bytes = vec![VERSION];
    ciborium::into_writer(&record, &mut bytes)
        .map_err(|cause| NodeError::System("write the record".to_owned(), std::io::Error::other(cause.to_string())))?;
    Ok(bytes)
}

impl Record {
    pub fn read(inheritance: &Inheritance) -> Result<Self, String> {
        Self::decode(inheritance.record.as_ref().map_err(|cause| format!("it cannot be read: {cause}"))?)
    }

    fn decode(bytes: &[u8]) -> Result<Self, String> {
        match bytes.split_first() {
            Some((&VERSION, rest)) => ciborium::from_reader(rest).map_err(|cause| format!("it is malformed: {cause}")),
            Some((version, _)) => Err(format!("it has version {version}, and this program reads {VERSION}")),
            None => Err("it is empty".to_owned()),
        }
    }

    /// Refuses a record that is of another node than the config describes.
    pub fn check(self, config: &NodeConfig) -> Result<Self, String> {
        let changes = [
            ("id", self.id != config.id),
            ("bridge", self.bridge != config.bridge),
            ("network", self.network != config.network),
        ];
        match changes.into_iter().find(|&(_, has_changed)| has_changed) {
            Some((what, _)) => Err(format!("the node's {what} has changed")),
            None => Ok(self),
        }
    }
}
