//! Finds cycles.

use std::collections::BTreeMap;

/// Things by number, and which of them are joined.
#[derive(Debug, Default)]
pub(super) struct Forest(BTreeMap<usize, usize>);

impl Forest {
    /// Returns false if the two were joined already.
    pub fn join(&mut self, a: usize, b: usize) -> bool {
        let [a, b] = [a, b]
            .map(|start| std::iter::successors(Some(start), |at| self.0.get(at).copied()).last().unwrap_or(start));
        a != b && self.0.insert(a, b).is_none()
    }
}
