//! What the targets for topology files share.

use mrct_topology::{Options, Ports, Syntax};

/// Reads `bytes` as the `format` of this name, or else as whatever they look like. What is accepted
/// must be connected, and have a cable for each link.
pub fn read_topology(format: Option<&str>, bytes: &[u8]) {
    let length = bytes.len();
    let weight = length.is_multiple_of(8).then(|| "geo".to_owned());
    let options = Options {
        weight,
        largest_component: length % 5 > 1,
        format: format.map(|name| Syntax::named(name).unwrap()),
        ports: (length % 4 == 1).then_some(Ports::Optional),
        default_weight: length.is_multiple_of(7).then(|| "2 km".to_owned()),
        skip_rows: length.is_multiple_of(11).then_some(length % 3),
        literal: length.is_multiple_of(13),
        memory: Some(32 << 20),
        ..Options::default()
    };
    if let Ok(read) = mrct_topology::load("fuzz", bytes, &options) {
        assert_eq!(read.graph.components().len(), 1);
        let linked: std::collections::HashSet<_> = read.cables.iter().map(|cable| cable.ends).collect();
        assert!(options.ports.is_none() || linked.len() == read.graph.links().len());
    }
}
