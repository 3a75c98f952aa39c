#![no_main]

// A layout that is asked for skips the checks that would have ruled it out.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for layout in ["edgelist", "arrows", "matrix", "adjlist", "metis", "tgf", "inet"] {
        mrct_fuzz::read_topology(Some(layout), bytes);
    }
});
