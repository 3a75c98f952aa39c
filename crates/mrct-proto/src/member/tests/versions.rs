//! Ports that hear a node of another version of the protocol.

use super::bench::*;
use crate::*;

/// A node whose one port has just come up, and has heard a frame that begins so.
fn after_hearing(payload: &[u8]) -> Bench {
    let mut bench = Bench::new(1, &[]);
    bench.nodes[0].handle_port_up(ms(0), UPLINK, PortRole::Unlisted, "uplink", 1500);
    bench.nodes[0].handle_probe(ms(0), UPLINK, Envelope::to(next_node()), payload);
    bench
}

#[test]
fn the_newer_node_lets_the_older_open_first() {
    for (payload, version, waits) in [(b"mrct\x01\x00", 1, true), (b"mrct\x00\x09", 9, false)] {
        let mut bench = after_hearing(payload);
        bench.run(499);
        assert_eq!(bench.open_uplinks().is_empty(), waits);
        bench.run(5000);
        assert_eq!(bench.open_uplinks(), [0]);
        assert!(bench.nodes[0].other_versions().eq([(UPLINK, version)]));
    }
}

#[test]
fn a_version_that_is_heard_no_more_is_forgotten_soon_after_the_tree_changes() {
    let mut bench = after_hearing(b"mrct\x01\x00");
    bench.run(5000);
    bench.reconfigure(0, with_effort(1));
    bench.run(1999);
    assert_eq!(bench.nodes[0].other_versions().count(), 1);
    bench.run(1);
    assert_eq!(bench.nodes[0].other_versions().count(), 0);
}
