//! Decompression, text decoding, and telling the formats apart.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| mrct_fuzz::read_topology(None, bytes));
