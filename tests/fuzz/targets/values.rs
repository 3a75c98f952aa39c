//! Exact decimal numbers, and lists of terminals.
#![no_main]

use mrct_units::Weight;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok((weight, _)) = Weight::parse_rounding(text) {
        assert_eq!(Weight::parse_rounding(&weight.to_string()), Ok((weight, false)));
    }
    mrct_topology::split_names(text);
});
