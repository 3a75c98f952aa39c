//! A network of bridges and all that happens to it, as data.
//!
//! A seed reaches its case only until the code that draws from it changes. So a schedule that has failed is stored as JSON.

use std::{collections::BTreeMap, fmt, num::NonZeroU32};

use fastrand::Rng;
use mrct_proto::{Effort, Link, NodeId, Settings, Vertex};
use mrct_units::Weight;
use serde::{Deserialize, Serialize};

use super::{
    vlans::HostVlans,
    wires::{Filter, Obstacle, Quality},
};

/// A network at its start. Nodes, ports and wires are each numbered from 0.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Setup {
    /// By node, whether it drives its ports by their STP states, and not by nftables.
    pub(super) uses_states: Vec<bool>,
    /// By node, the key from which it finds its links. It is empty if the nodes have configs.
    #[serde(default)]
    pub(super) keys: Vec<u8>,
    /// The two nodes and the weight of each cable. Cable N is wire N, with the ports 2N and 2N + 1. The configs list them all.
    #[serde(default)]
    pub(super) cables: Vec<(usize, usize, Weight)>,
    /// By node, what its host has in each VLAN. It is empty if the network has no VLANs.
    #[serde(default)]
    pub(super) vlans: Vec<HostVlans>,
    #[serde(default)]
    pub(super) effort: u8,
    /// How long every frame takes to cross a wire, in microseconds.
    #[serde(default)]
    pub(super) latency: u64,
    /// Whether all hosts that a two-way path joins must reach each other in the end, whatever stands in the way of the probes.
    #[serde(default)]
    pub(super) is_harsh: bool,
}

impl Setup {
    /// Nodes with configs, and one or two cables for each of these links.
    pub fn random(nodes: usize, links: impl Iterator<Item = ([usize; 2], Weight)>, rng: &mut Rng) -> Self {
        let mut cables = Vec::new();
        for ([a, b], weight) in links {
            cables.extend(vec![(a, b, weight); if rng.u8(..4) == 0 { 2 } else { 1 }]);
        }
        // A third of the networks use only nftables, a third only port states, and the others both.
        let share_of_states = rng.u8(..3);
        Self {
            uses_states: (0..nodes).map(|_| rng.u8(..2) < share_of_states).collect(),
            keys: Vec::new(),
            cables,
            vlans: Vec::new(),
            effort: rng.u8(..3),
            latency: [0, 50, 1000, 10_000][rng.usize(..4)],
            is_harsh: false,
        }
    }

    /// The nodes have only a key. In some networks a few of them have another.
    pub fn with_keys(self, rng: &mut Rng) -> Self {
        let has_outsiders = rng.u8(..4) == 0;
        Self {
            keys: self.uses_states.iter().map(|_| if has_outsiders && rng.u8(..3) == 0 { 2 } else { 1 }).collect(),
            ..self
        }
    }

    /// The hosts have VLANs with trees of their own, which need port states.
    pub fn with_vlans(self, rng: &mut Rng) -> Self {
        Self {
            vlans: self.uses_states.iter().map(|_| HostVlans::random(rng)).collect(),
            uses_states: vec![true; self.uses_states.len()],
            ..self
        }
    }

    /// Filters, one-way wires, stalls and deaths may come anywhere, and the hosts must still reach each other in the end.
    pub fn harsh(self) -> Self {
        Self { is_harsh: true, ..self }
    }

    /// The same network, with all its ports driven in one way.
    pub fn with_states(self, uses_states: bool) -> Self {
        Self { uses_states: vec![uses_states; self.uses_states.len()], ..self }
    }

    pub(super) fn vertices(&self) -> Vec<Vertex> {
        let mut links = vec![BTreeMap::new(); self.uses_states.len()];
        for &(a, b, weight) in &self.cables {
            for (near, far) in [(a, b), (b, a)] {
                links[near].insert(far, Link { peer: NodeId(far as u32), weight, delay: NonZeroU32::MIN });
            }
        }
        let settings = Settings { effort: Effort { starts: self.effort, batches: 20 }, sampling: None };
        let vertex = |(node, links): (usize, BTreeMap<_, _>)| {
            Vertex::new(NodeId(node as u32), 1, settings, links.into_values().collect())
        };
        links.into_iter().enumerate().map(vertex).collect()
    }
}

/// One thing that happens. Times are in milliseconds, a new port takes the next number, and a wire exists once it is named.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Step {
    Wait(u64),
    /// As `Wait`, but throughout, all hosts must reach each other that a two-way path through running nodes joins.
    Watch(u64),
    NewPort {
        node: usize,
        wire: usize,
    },
    /// A port that seems to lead to a container or a VM.
    NewGuest {
        node: usize,
        wire: usize,
    },
    /// The wire is a switch with a host of its own.
    NewHost {
        wire: usize,
    },
    /// The port loses its carrier, and comes up on this wire if there is one.
    Plug {
        port: usize,
        wire: Option<usize>,
    },
    /// The port moves, and keeps its carrier.
    Repatch {
        port: usize,
        wire: usize,
    },
    /// Two switches are joined, and both have the first one's number from now on.
    Trunk {
        wires: [usize; 2],
        drops: Option<Filter>,
    },
    /// The wires of two ports are exchanged by an STP switch, which flags that in a BPDU.
    FailOver([usize; 2]),
    Impair {
        wire: usize,
        quality: Quality,
    },
    Obstruct(Obstacle),
    /// Every wire is sound again, and has no obstacle.
    Mend,
    Kill(usize),
    /// A node exits on a signal.
    Stop(usize),
    /// A node starts afresh. One that has only a key draws a new id.
    Start(usize),
    Stall {
        node: usize,
        lasts: u64,
    },
    RestartInPlace {
        node: usize,
        takes: u64,
    },
    SetVlans {
        node: usize,
        vlans: HostVlans,
    },
}

/// A network and what happens to it. It displays as the JSON from which it can be read again.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CablingSchedule {
    /// The network.
    pub setup: Setup,
    /// The seed of the order in which events happen that are due at one time, and of the frames that lossy wires drop.
    #[serde(default)]
    pub order: u64,
    pub(super) steps: Vec<Step>,
}

impl CablingSchedule {
    /// The same steps, with another seed for the order of events.
    pub fn in_order(self, order: u64) -> Self {
        Self { order, ..self }
    }
}

impl fmt::Display for CablingSchedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let setup = serde_json::to_string(&self.setup).map_err(|_| fmt::Error)?;
        let steps: Result<Vec<String>, _> = self.steps.iter().map(serde_json::to_string).collect();
        let steps = steps.map_err(|_| fmt::Error)?.join(",\n  ");
        write!(f, "{{\"setup\":{setup},\"order\":{},\"steps\":[\n  {steps}\n]}}", self.order)
    }
}
