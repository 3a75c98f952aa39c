//! What the targets for topology files share.

use mrct_topology::{Format, Options, Ports};

/// Reads `bytes` as `format`, or else as whatever they look like. What is accepted must be connected,
/// and have a cable for each link.
pub fn read_topology(format: Option<Format>, bytes: &[u8]) {
    let weight = bytes.len().is_multiple_of(8).then(|| "geo".to_owned());
    let options = Options { format, weight, largest_component: true, ..Options::default() };
    if let Ok(loaded) = mrct_topology::load("fuzz", bytes, &options) {
        assert_eq!(loaded.graph.components().len(), 1);
    }
    if bytes.len() % 4 == 1
        && let Ok((loaded, cables)) = mrct_topology::load_cables("fuzz", bytes, &options, Ports::Optional)
    {
        let linked: std::collections::HashSet<_> = cables.iter().map(|cable| cable.ends).collect();
        assert_eq!(linked.len(), loaded.graph.links().len());
    }
}
