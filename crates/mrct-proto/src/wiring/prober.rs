//! What all of a node's probes have in common.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::probe::{Body, GuardFlags, GuardState, Origin, Probe, ProbeMessage, Timestamp, shortened};
use crate::model::{NodeId, PortId};

/// The usual time between a port's probes. It is also about the longest that a new loop goes unnoticed.
pub(crate) const INTERVAL: Duration = Duration::from_millis(250);
/// A node whose probes have not come for this long may be dead, and its bridge may be forwarding without it.
pub(crate) const SILENCE: Duration = Duration::from_millis(600);

/// How a node probes its ports.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Probing {
    /// The name by which other nodes report this one, when they hear it where they should not.
    pub name: String,
    /// This number tells the network's guard probes from those of any other network.
    pub network: u32,
    /// A cable that carries nothing, in one direction or both, is down within this time.
    pub dead_after: Duration,
    /// The size of payload that every cable should carry.
    pub mtu: u32,
    /// The node's incarnation, which must be drawn at random each time that the node starts.
    pub session: u64,
    /// Whether the node guards its unlisted ports.
    pub guards: bool,
}

impl Probing {
    /// The probing of a node in network 0, with the usual timer and MTU.
    pub fn new(name: String, incarnation: u64) -> Self {
        Self { name, network: 0, dead_after: Duration::from_secs(3), mtu: 1500, session: incarnation, guards: false }
    }
}

/// This node, as the sender of probes.
#[derive(Debug)]
pub(crate) struct Prober {
    pub id: NodeId,
    pub probing: Probing,
    /// A `dead_after` that has been lowered, and until when it still holds. The neighbours go on probing at the old pace
    /// until they hear of the new one.
    former_dead_after: Option<(Duration, Duration)>,
}

impl Prober {
    pub fn new(id: NodeId, probing: Probing) -> Self {
        Self { id, probing, former_dead_after: None }
    }

    pub fn set_probing(&mut self, now: Duration, probing: Probing) {
        let former = self.dead_after();
        if probing.dead_after < self.probing.dead_after {
            self.former_dead_after = Some((former, now + former));
        }
        self.probing = probing;
    }

    pub fn poll(&mut self, now: Duration) {
        self.former_dead_after.take_if(|(_, until)| *until <= now);
    }

    pub fn dead_after(&self) -> Duration {
        self.probing.dead_after.max(self.former_dead_after.unwrap_or_default().0)
    }

    pub fn origin(&self, port: PortId, port_name: &str) -> Origin {
        Origin { node: self.id, port, node_name: shortened(&self.probing.name), port_name: shortened(port_name) }
    }

    pub(super) fn message(&self, port: PortId, port_name: &str, body: Body) -> ProbeMessage {
        ProbeMessage { network: self.probing.network, origin: self.origin(port, port_name), body }
    }

    pub fn guard_probe(&self, port: PortId, port_name: &str, state: GuardState, flags: GuardFlags) -> Probe {
        self.message(port, port_name, Body::Guard(state, flags)).into_probe(&[], 0)
    }

    pub fn timestamp(&self, now: Duration) -> Timestamp {
        Timestamp { incarnation: self.probing.session, microseconds: now.as_micros() as u64 }
    }

    /// When we sent the probe that a neighbour has echoed, or `None` if this process cannot have sent it.
    pub fn time_sent(&self, echo: Option<Timestamp>, now: Duration) -> Option<Duration> {
        let echo = echo?;
        let is_ours = echo.incarnation == self.probing.session && echo.time() <= now;
        is_ours.then_some(echo.time())
    }

    /// For how long a probe counts. It is a little short of `dead_after`, which leaves time to put another link in the
    /// cable's place.
    pub(super) fn timeout(&self) -> Duration {
        self.dead_after() * 5 / 6
    }

    /// The time between a listed port's probes. At least ten fit into the timeout, so a few may be lost.
    pub(super) fn link_interval(&self) -> Duration {
        INTERVAL.min(self.probing.dead_after / 12)
    }
}
