//! All that a node is told.

use std::num::NonZeroU32;

use mrct_units::Weight;
use serde::{Deserialize, Serialize};

use super::ids::{NodeId, Port};

/// The most trees that a node keeps, which bounds its memory whatever its neighbours claim.
pub const MAX_ROOTS: usize = 1 << 18;

/// One end's view of a link. Both ends must hold the same weight and delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    /// The node at the far end.
    pub peer: NodeId,
    /// What the routing cost counts.
    pub weight: Weight,
    /// The rounds that a message takes to cross.
    pub delay: NonZeroU32,
}

impl Link {
    /// The delay, ready to add to a round.
    pub fn rounds(&self) -> u64 {
        self.delay.get().into()
    }
}

/// Choices that every node of a network must share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    /// Randomized mode, in which only a sample of the terminals are roots.
    pub sampling: Option<Sampling>,
    /// How much to refine the paper's tree.
    pub effort: Effort,
}

/// The parameters of randomized mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sampling {
    /// What may be added to the approximation ratio, in millionths.
    pub epsilon: u64,
    /// Chooses the sample.
    pub seed: u64,
    /// Delays stand for weights, so the sample may grow with the diameter at no cost in rounds.
    pub delay_is_weight: bool,
}

/// The limits of refinement. The default refines nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Effort {
    /// The most descents that run side by side.
    pub starts: u8,
    /// The most batches of swaps in one descent.
    pub batches: u16,
}

impl Effort {
    /// The level that users get unless they ask for another.
    pub const DEFAULT_LEVEL: u8 = 16;

    /// The limits that `--effort level` stands for.
    pub fn level(level: u8) -> Self {
        Self { starts: level, batches: 16 * u16::from(level) }
    }
}

/// A node's id, demand and links, and the shared settings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vertex {
    /// This node.
    pub id: NodeId,
    /// How many terminals it counts as: 0 for none, usually 1.
    pub demand: u32,
    /// The same at every node.
    pub settings: Settings,
    links: Vec<Link>,
}

impl Vertex {
    /// Each peer may appear in `links` once.
    pub fn new(id: NodeId, demand: u32, settings: Settings, mut links: Vec<Link>) -> Self {
        links.sort_by_key(|link| link.peer);
        Self { id, demand, settings, links }
    }

    /// In order of peer, so that the lower port is also the lower neighbour.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The link on one of this node's ports.
    pub fn link(&self, port: Port) -> &Link {
        &self.links[port.index()]
    }

    /// Every port, in order.
    pub(crate) fn ports(&self) -> impl Iterator<Item = Port> + use<> {
        (0..self.links.len() as u32).map(Port)
    }

    /// The port that leads to `peer`.
    pub fn port_to(&self, peer: NodeId) -> Option<Port> {
        let index = self.links.binary_search_by_key(&peer, |link| link.peer).ok()?;
        Some(Port(index as u32))
    }
}

/// A node's place in a rooted tree.
#[derive(Clone, Debug, Default)]
pub(crate) struct Family {
    pub parent: Option<Port>,
    /// Ascending.
    pub children: Vec<Port>,
}

impl Family {
    pub fn child_index(&self, port: Port) -> Option<usize> {
        self.children.binary_search(&port).ok()
    }
}
