#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| mrct_fuzz::read_topology(Some("csv"), bytes));
