//! The keys of a config, and their defaults.

use std::{num::NonZeroU32, path::PathBuf, time::Duration};

use mrct_proto::{Effort, NodeId, Sampling, Settings};
use serde::{Deserialize, Serialize};

use super::{file::FORMAT, network::NetworkId, weight::LinkWeight};

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn yes() -> bool {
    true
}

/// Everything that a node is told.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NodeConfig {
    /// See [`FORMAT`].
    pub format: u32,
    /// Unique in the network.
    pub id: NodeId,
    /// What status and results call the node; by default its id.
    pub name: Option<String>,
    /// A further name, for people.
    pub label: Option<String>,
    /// `host:port`.
    pub listen: String,
    /// Whether traffic to and from this node counts in the cost.
    #[serde(default = "yes")]
    pub terminal: bool,
    /// How many terminals it counts as, if it is one.
    pub demand: Option<u32>,
    /// The key file, relative to this one.
    pub keys: Option<PathBuf>,
    /// Permits links beyond loopback that are neither authenticated nor encrypted.
    #[serde(default, skip_serializing_if = "is_default")]
    pub allow_unauthenticated_links: bool,
    /// Where to serve status, health and metrics over HTTP.
    pub http: Option<String>,
    /// A program and its arguments, given each new tree on standard input.
    #[serde(default, skip_serializing_if = "is_default")]
    pub on_change: Vec<String>,
    /// The Linux bridge whose ports this node opens and closes.
    pub bridge: Option<String>,
    /// Whether to keep the bridge's other ports from making a loop. Absent, it is off with a warning.
    pub guard: Option<bool>,
    /// The same at every node, and different in any other network that is cabled to this one.
    pub network: Option<NetworkId>,
    /// Ports that are always open: neither guarded, nor kept closed for having been a link's.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unguarded_ports: Vec<String>,
    /// The size of payload that every link should carry; by default it follows the bridge and its ports.
    pub mtu: Option<u16>,
    /// Takes ports of a switch chip for ordinary ones, which is safe only if their driver does not offload bridging.
    #[serde(default, skip_serializing_if = "is_default")]
    pub allow_switchdev_ports: bool,
    /// The VLANs that get trees of their own, once every node lists them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub vlan_trees: Vec<u16>,
    /// The network runs with the least that any node has.
    #[serde(default)]
    pub run: RunConfig,
    /// Time limits.
    #[serde(default, skip_serializing_if = "is_default")]
    pub timers: Timers,
    /// Its links.
    #[serde(default, rename = "link", skip_serializing_if = "is_default")]
    pub links: Vec<NeighbourConfig>,
}

/// One link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NeighbourConfig {
    /// The id at the far end.
    pub peer: NodeId,
    /// What status calls that node; by default its id.
    pub name: Option<String>,
    /// Its `host:port`. The higher id dials the lower, so the lower may leave this out.
    pub address: Option<String>,
    /// The greater of the two ends' counts.
    pub weight: LinkWeight,
    /// In rounds; likewise.
    #[serde(default = "NeighbourConfig::default_delay")]
    pub delay: NonZeroU32,
    /// The bridge port that this link stands for.
    pub port: Option<String>,
    /// Whether the link is up only while probes pass through its port.
    #[serde(default = "yes", skip_serializing_if = "Clone::clone")]
    pub probe: bool,
    /// Further cables to the same peer, in the same order at both ends.
    #[serde(default, skip_serializing_if = "is_default")]
    pub standby: Vec<CableConfig>,
}

/// A further cable of a link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CableConfig {
    /// Its bridge port.
    pub port: String,
    /// By default, the link's.
    pub weight: Option<LinkWeight>,
}

impl CableConfig {
    /// A cable on this port.
    pub fn new(port: String, weight: Option<LinkWeight>) -> Self {
        Self { port, weight }
    }
}

impl NeighbourConfig {
    /// A link with every default.
    pub fn new(peer: NodeId, weight: LinkWeight) -> Self {
        let delay = Self::default_delay();
        Self { peer, name: None, address: None, weight, delay, port: None, probe: true, standby: Vec::new() }
    }

    /// Its cables' ports, in order.
    pub(crate) fn ports(&self) -> impl Iterator<Item = &String> {
        self.port.iter().chain(self.standby.iter().map(|cable| &cable.port))
    }

    pub(crate) fn default_delay() -> NonZeroU32 {
        const { NonZeroU32::new(16).unwrap() }
    }

    pub(crate) fn peer_name(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.peer.to_string())
    }
}

/// The settings of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RunConfig {
    /// How much to refine; 0 stops at the paper's tree.
    pub effort: u8,
    /// Selects randomized mode.
    pub epsilon: Option<f64>,
    /// Chooses the sample of roots.
    #[serde(skip_serializing_if = "is_default")]
    pub seed: i64,
    /// Says that the delays stand for the weights, which enlarges the sample.
    #[serde(skip_serializing_if = "is_default")]
    pub delay_is_weight: bool,
    /// The least real time that a round takes.
    #[serde(with = "humantime_serde", skip_serializing_if = "is_default")]
    pub round_time: Duration,
}

impl Default for RunConfig {
    fn default() -> Self {
        Self {
            effort: Effort::DEFAULT_LEVEL,
            epsilon: None,
            seed: 0,
            delay_is_weight: false,
            round_time: Duration::ZERO,
        }
    }
}

impl RunConfig {
    /// The values that `epsilon` may take.
    pub const EPSILON: std::ops::RangeInclusive<f64> = 0.000_001..=1_000_000.0;

    /// As the protocol takes them.
    pub fn settings(&self) -> Settings {
        let sampling = self.epsilon.map(|epsilon| Sampling {
            epsilon: (epsilon * mrct_units::SCALE as f64).round() as u64,
            seed: self.seed.cast_unsigned(),
            delay_is_weight: self.delay_is_weight,
        });
        Settings { sampling, effort: Effort::level(self.effort) }
    }
}

/// Time limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timers {
    /// A link that is silent for this long is down. The peer sends three keepalives in that time.
    #[serde(with = "humantime_serde")]
    pub dead_after: Duration,
    /// For a new connection to prove itself.
    #[serde(with = "humantime_serde")]
    pub handshake: Duration,
    /// For the `on_change` program to finish.
    #[serde(with = "humantime_serde")]
    pub on_change: Duration,
}

impl Timers {
    pub(crate) const RANGE: std::ops::RangeInclusive<Duration> =
        Duration::from_millis(30)..=Duration::from_secs(86_400);
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            dead_after: Duration::from_secs(3),
            handshake: Duration::from_secs(5),
            on_change: Duration::from_secs(10),
        }
    }
}

impl NodeConfig {
    /// A terminal with no links and every default.
    pub fn new(id: NodeId, listen: String) -> Self {
        Self {
            format: FORMAT,
            id,
            name: None,
            label: None,
            listen,
            terminal: true,
            demand: None,
            keys: None,
            allow_unauthenticated_links: false,
            http: None,
            on_change: Vec::new(),
            bridge: None,
            guard: None,
            network: None,
            unguarded_ports: Vec::new(),
            mtu: None,
            allow_switchdev_ports: false,
            vlan_trees: Vec::new(),
            run: RunConfig::default(),
            timers: Timers::default(),
            links: Vec::new(),
        }
    }

    /// The text of the config file.
    pub fn to_toml(&self) -> Result<String, toml::ser::Error> {
        toml::to_string(self)
    }

    /// How many terminals the node counts as.
    pub(crate) fn effective_demand(&self) -> u32 {
        if self.terminal { self.demand.unwrap_or(1) } else { 0 }
    }

    pub(crate) fn own_name(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.id.to_string())
    }
}
