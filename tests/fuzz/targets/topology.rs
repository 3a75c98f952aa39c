//! Every topology reader. `FORMAT=gml` and the like hold it to one; otherwise the content chooses.
#![no_main]

use std::sync::LazyLock;

use mrct_topology::{Format, Options};

static FORMAT: LazyLock<Option<Format>> =
    LazyLock::new(|| std::env::var("FORMAT").ok().map(|name| Format::named(&name).expect("a format")));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let weight = bytes.len().is_multiple_of(8).then(|| "geo".to_owned());
    let options = Options { format: *FORMAT, weight, largest_component: true, ..Options::default() };
    if let Ok(loaded) = mrct_topology::load("fuzz", bytes, &options) {
        assert_eq!(loaded.graph.components().len(), 1);
    }
});
