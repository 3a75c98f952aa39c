//! What is done to a discovering node's bridge while that node does not run.

use mrct_bridge::{BridgeError, Plan, Takeover};
use mrct_proto::NodeId;

use super::{error::NodeError, ports::plan_of};
use crate::{NodeConfig, PortControl};

fn plan_for(bridge: &str) -> Plan {
    let config =
        NodeConfig { bridge: Some(bridge.to_owned()), guard: Some(true), ..NodeConfig::new(NodeId(0), String::new()) };
    plan_of(&config).unwrap_or_default()
}

/// Closes the ports that a discovering node has found to lead to other bridges, whether or not they exist yet. Returns
/// their names. After a reboot only `$STATE_DIRECTORY` records them.
pub fn close_bridge(bridge: &str) -> Result<Vec<String>, NodeError> {
    Ok(mrct_bridge::close(&plan_for(bridge))?.into_iter().collect())
}

/// A bridge that is about to get a node.
pub struct BridgeTakeover(Takeover);

impl BridgeTakeover {
    /// Looks at the bridge, and changes nothing. It fails unless that exists, and no daemon drives it.
    pub fn open(bridge: &str) -> Result<Self, NodeError> {
        Ok(Self(Takeover::open(plan_for(bridge))?))
    }

    /// Whether the bridge has STP on.
    pub fn has_stp(&self) -> bool {
        self.0.has_stp()
    }

    /// Readies the bridge for a node, with port states if the kernel allows. Each port goes on doing what it does.
    pub fn take(&self) -> Result<PortControl, NodeError> {
        Ok(self.0.take()?.into())
    }
}

/// Undoes all that nodes have done to a bridge, and turns its STP on if it `had_stp`. If several ports lead to other
/// bridges, STP is turned on in any case. Their names are then returned.
pub fn leave_bridge(bridge: &str, had_stp: bool) -> Result<Vec<String>, NodeError> {
    let takeover = match Takeover::open(plan_for(bridge)) {
        Err(BridgeError::NoBridge(_)) => return Ok(mrct_bridge::delete_tables(bridge).map(|()| Vec::new())?),
        takeover => takeover?,
    };
    let closed = takeover.closed_ports();
    let could_loop = closed.len() > 1;
    takeover.give_back(had_stp || could_loop)?;
    Ok(if could_loop { closed } else { Vec::new() })
}
