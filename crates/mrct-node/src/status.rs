//! What a node reports about itself.

use std::fmt;

use mrct_proto::{Epoch, NodeId, Outcome, Phase, Round, Stage};
use mrct_units::{Cost, Weight};
use serde::{Deserialize, Serialize};

/// A node's state at one moment. Nodes appear by name, except in `id` fields and within `tree`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeStatus {
    /// See [`NodeStatus::FORMAT`].
    pub format: u32,
    /// The node's name.
    pub node: String,
    /// How far the current epoch has got.
    pub state: State,
    /// The current epoch.
    pub epoch: Epoch,
    /// Nodes in the tree that it serves.
    pub nodes: Option<u32>,
    /// That tree's cost.
    pub routing_cost: Option<Cost>,
    /// Its neighbours in that tree.
    pub tree_neighbours: Vec<String>,
    /// The node's number.
    pub id: NodeId,
    /// Its label.
    pub label: Option<String>,
    /// How many terminals it counts as.
    pub demand: u32,
    /// What started the current epoch.
    pub reason: String,
    /// How long ago that was.
    pub epoch_age_seconds: f64,
    /// The phase of the current epoch's run.
    pub phase: Phase,
    /// The round that it has reached.
    pub round: Round,
    /// The neighbour that holds it at the barrier.
    pub waiting_for: Option<String>,
    /// Why the config on disk is not the one in force.
    pub config_error: Option<String>,
    /// The tree that it serves, in full.
    pub tree: Option<Outcome>,
    /// Its links.
    pub links: Vec<NeighbourStatus>,
    /// Totals since it started.
    pub counters: Counters,
    /// Whether unlisted ports are guarded; null without a bridge.
    #[serde(default)]
    pub guard: Option<bool>,
    /// The unlisted ports that are closed, or that hear another port of the network.
    #[serde(default)]
    pub ports: Vec<PortStatus>,
    /// Ways in which the node is less safe than it could be.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// Where its config differs from a neighbour's, or from the settings in force.
    #[serde(default)]
    pub disagreements: Vec<String>,
    /// Two nodes have its id, or a neighbour's.
    #[serde(default)]
    pub duplicate_id: bool,
    /// How it closes its bridge's ports; null without a bridge.
    #[serde(default)]
    pub port_control: Option<PortControl>,
    /// The bridge that it drives.
    #[serde(default)]
    pub bridge: Option<String>,
    /// It has no config, and finds its own links.
    #[serde(default)]
    pub discovers: bool,
    /// Those of the warnings that mean lost traffic.
    #[serde(default)]
    pub faults: Vec<String>,
    /// How often it has taken up a new program with its ports open.
    #[serde(default)]
    pub restarts: u64,
    /// Why the last restart in place has failed.
    #[serde(default)]
    pub restart_error: Option<String>,
    /// The VLANs that its config gives trees of their own.
    #[serde(default)]
    pub vlan_trees: Vec<VlanStatus>,
    /// The version of its program.
    #[serde(default = "first_version")]
    pub version: String,
    /// The version of the protocol that it speaks.
    #[serde(default = "first_protocol")]
    pub protocol: u16,
}

/// A status that names no versions is of the first.
fn first_version() -> String {
    "0.1.0".to_owned()
}

fn first_protocol() -> u16 {
    1
}

/// One VLAN that is to have a tree of its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VlanStatus {
    /// Its id.
    pub vlan: u16,
    /// Which tree it follows, and how far that has got.
    pub state: VlanState,
    /// Nodes in its own tree. Like all that follows, this is null or empty while it follows the common tree.
    pub nodes: Option<u32>,
    /// Those of them that have a guest or an address in it.
    pub terminals: Option<u32>,
    /// The tree's cost, between those.
    pub routing_cost: Option<Cost>,
    /// The node's neighbours in the tree.
    pub tree_neighbours: Vec<String>,
    /// The tree's current epoch.
    pub epoch: Option<Epoch>,
    /// The tree's run has broken its ties as if these bits of every id were flipped.
    pub id_mask: u32,
    /// The tree in full.
    pub tree: Option<Outcome>,
    /// The links that carry it at both ends.
    pub links: Vec<VlanLinkStatus>,
    /// This node has a guest or an address in it.
    pub terminal: bool,
    /// Why it follows the common tree.
    pub detail: Option<String>,
}

/// One link, as one VLAN's tree has it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VlanLinkStatus {
    /// The peer's name.
    pub peer: String,
    /// The peer's number.
    pub id: NodeId,
    /// Blocked or forwarding.
    pub state: LinkState,
}

/// Which tree a VLAN follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VlanState {
    /// It follows the common tree.
    Common,
    /// It follows its own, whose current epoch has got this far.
    #[serde(untagged)]
    Own(State),
}

impl fmt::Display for VlanState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Common => f.pad("common"),
            Self::Own(state) => state.fmt(f),
        }
    }
}

/// How a node closes its bridge's ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PortControl {
    /// By their STP states.
    States,
    /// By an nftables table.
    Nftables,
}

impl From<mrct_bridge::PortControl> for PortControl {
    fn from(control: mrct_bridge::PortControl) -> Self {
        if control == mrct_bridge::PortControl::States { Self::States } else { Self::Nftables }
    }
}

impl fmt::Display for PortControl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::States => "states",
            Self::Nftables => "nftables",
        })
    }
}

impl NodeStatus {
    /// The version of the format. Fields may be added without changing it.
    pub const FORMAT: u32 = 1;

    /// The status as it would be if this VLAN's own tree were the only one. It is `None` unless the VLAN follows that.
    pub fn in_vlan(&self, vlan: u16) -> Option<Self> {
        let own = self.vlan_trees.iter().find(|it| it.vlan == vlan)?;
        let VlanState::Own(state) = own.state else { return None };
        let mut links = Vec::new();
        for link in &self.links {
            if let Some(carrying) = own.links.iter().find(|it| it.id == link.id) {
                links.push(NeighbourStatus { state: carrying.state, ..link.clone() });
            }
        }
        Some(Self {
            state,
            epoch: own.epoch?,
            nodes: own.nodes,
            routing_cost: own.routing_cost,
            tree_neighbours: own.tree_neighbours.clone(),
            demand: own.terminal.into(),
            tree: own.tree.clone(),
            links,
            vlan_trees: Vec::new(),
            ..self.clone()
        })
    }

    /// Why a health check fails. A strict one also needs every link up and sound, the last reload and restart to have worked, and
    /// none of the [`Self::faults`].
    pub fn complaints(&self, is_strict: bool) -> Vec<String> {
        let of_link = |link: &NeighbourStatus| {
            let fault = if link.state == LinkState::Down { "down" } else { link.degraded.then_some("degraded")? };
            let detail = link.detail.as_deref().unwrap_or_default();
            Some(format!("link to {} is {fault}: {}", link.peer, detail.trim_start_matches("degraded: ")))
        };
        let reload = self.config_error.iter().map(|cause| format!("the last reload failed: {cause}"));
        let restart = self.restart_error.iter().map(|cause| format!("the last restart failed: {cause}"));
        let links = self.links.iter().filter_map(of_link);
        let strict = links.chain(reload).chain(restart).chain(self.faults.clone()).filter(|_| is_strict);
        let treeless = (self.state == State::Computing).then(|| format!("epoch {} has no tree yet", self.epoch));
        treeless.into_iter().chain(strict).collect()
    }
}

/// How far an epoch has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// It has no tree yet. That of an earlier epoch may still be served.
    Computing,
    /// The paper's tree is served, and a better one may follow.
    Refining,
    /// The tree is final.
    Agreed,
}

impl State {
    pub(crate) fn at(stage: Option<Stage>) -> Self {
        match stage {
            None => Self::Computing,
            Some(Stage::Interim) => Self::Refining,
            Some(Stage::Final) => Self::Agreed,
        }
    }
}

/// One link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NeighbourStatus {
    /// The peer's name.
    pub peer: String,
    /// The peer's number.
    pub id: NodeId,
    /// What the link is doing.
    pub state: LinkState,
    /// As the protocol counts it. Null while a measured link is down.
    pub weight: Option<Weight>,
    /// The bridge port that carries it, or else its first.
    pub port: Option<String>,
    /// Why it is down or degraded, and how the configs at its ends differ.
    pub detail: Option<String>,
    /// How often it has gone down.
    pub failures: u64,
    /// It loses many frames, or the large ones, and is used only if nothing else connects.
    #[serde(default)]
    pub degraded: bool,
    /// Its cables, if the node has a bridge.
    #[serde(default)]
    pub cables: Vec<CableStatus>,
    /// It is up, and one end runs once.
    #[serde(default)]
    pub rigid: bool,
}

/// One of a link's cables.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CableStatus {
    /// Its port, as the config names it.
    pub port: String,
    /// One that stands by is blocked.
    pub state: LinkState,
    /// Why it is down, degraded or standing by.
    pub detail: Option<String>,
    /// The share of probes lost in the worse direction, from 0 to 1; null unless probes pass.
    pub loss: Option<f64>,
    /// Frames of full size do not pass.
    pub mtu_too_small: bool,
}

/// A port that no link lists.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortStatus {
    /// Its name.
    pub port: String,
    /// Blocked or forwarding.
    pub state: LinkState,
    /// Why.
    pub detail: String,
}

/// What a link is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LinkState {
    /// Not connected.
    Down,
    /// Connected, and closed to traffic.
    Blocked,
    /// Connected, and open for traffic at this end.
    Forwarding,
}

/// Totals since the node started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    /// Trees taken into service.
    pub trees: u64,
    /// Protocol frames, which leaves out keepalives.
    pub frames_sent: u64,
    /// Likewise.
    pub frames_received: u64,
    /// Incoming connections that did not become a link.
    pub connections_rejected: u64,
    /// Times that a neighbour broke the protocol.
    pub violations: u64,
}

impl std::fmt::Display for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["computing", "refining", "agreed"][*self as usize])
    }
}

impl std::fmt::Display for LinkState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["down", "blocked", "forwarding"][*self as usize])
    }
}
