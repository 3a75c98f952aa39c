//! What reading a file gives.

use std::collections::BTreeMap;

use crate::{Account, Cable, Graph};

/// A graph, and what the user should know about how it was read.
#[derive(Clone, Debug)]
pub struct Topology {
    /// Connected, and within [`limits`](crate::model::limits).
    pub graph: Graph,
    /// The attribute that gave the weights, or `hops` or `geo`.
    pub weight: String,
    /// Choices that were made for the user.
    pub notes: Vec<String>,
    /// Signs that the file may not mean what was read.
    pub warnings: Vec<String>,
    /// The cables that the links stand for, if [`Options::ports`](crate::Options::ports) asked.
    pub cables: Vec<Cable>,
    /// The nodes in each VLAN that a node's `vlans` attribute names, if [`Options::reads_vlans`](crate::Options::reads_vlans) asked.
    pub vlans: BTreeMap<u16, Vec<usize>>,
    /// How the file was understood.
    pub account: Account,
}
