//! A tree beside the alternatives, and how near to the cheapest it is proven to be.

use mrct_analysis::{
    Comparison, Tree, VlanGain,
    proof::{Proof, Search},
};
use mrct_topology::Graph;
use serde::Serialize;

/// Counted in work and not in time, so that the same input always gives the same output. It is about a second.
const BRIEF_WORK: u64 = 40_000_000;
/// Larger blocks would get too few steps in that to gain anything.
const BRIEF_MEMORY: usize = 32 << 20;

#[derive(Serialize)]
pub struct Appraisal {
    #[serde(flatten)]
    pub comparison: Comparison,
    pub proof: Proof,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub vlan_trees: Vec<VlanGain>,
}

impl Appraisal {
    /// With a brief search for a proof.
    pub fn new(graph: &Graph, tree: &Tree) -> Self {
        let mut search = Search::new(graph, tree, BRIEF_MEMORY);
        while search.work() < BRIEF_WORK && search.advance() {}
        Self { comparison: Comparison::new(graph, tree), proof: search.proof(), vlan_trees: Vec::new() }
    }

    pub fn findings(&self) -> Vec<String> {
        let mut findings = self.comparison.findings_with(&self.proof);
        if !self.proof.optimal {
            findings.push("mrct prove searches for longer.".to_owned());
        }
        findings
    }
}
