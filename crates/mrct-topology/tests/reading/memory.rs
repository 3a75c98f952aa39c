//! A file that needs more memory than there is.

use crate::{
    writers::{ALL, Network},
    *,
};

#[test]
fn every_layout_is_refused_with_too_little_memory_and_read_with_enough() {
    let size = 2500;
    let names = (0..size).map(|node| format!("n{node}")).collect();
    let tree = Network { names, links: (1..size).map(|node| (node / 3, node, 7)).collect() };
    for writer in ALL.iter().filter(|writer| !writer.name.contains("matrix")) {
        let text = (writer.write)(&tree);
        let within = |mebibytes| with_flags(&text, format!("--memory {mebibytes} {}", writer.flags).trim());
        let refusal = within(1).map(|_| ()).expect_err(writer.name);
        assert!(refusal.contains("more than the 1 MiB of memory"), "{}: {refusal}", writer.name);
        assert_eq!(within(32).map(|read| read.graph.links().len()), Ok(size - 1), "{}", writer.name);
    }
}
