//! What the targets for topology files share.

use mrct_topology::{Format, Options};

/// Reads `bytes` as `format`, or else as whatever they look like. What is accepted must be connected.
pub fn read_topology(format: Option<Format>, bytes: &[u8]) {
    let weight = bytes.len().is_multiple_of(8).then(|| "geo".to_owned());
    let options = Options { format, weight, largest_component: true, ..Options::default() };
    if let Ok(loaded) = mrct_topology::load("fuzz", bytes, &options) {
        assert_eq!(loaded.graph.components().len(), 1);
    }
}
