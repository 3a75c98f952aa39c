//! Epochs, the trees that each serves, and who flushes when.

use super::bench::*;
use crate::{
    model::TreeNotice,
    model::moves::{FragmentId, Move},
    *,
};

/// A ring of five, whose heaviest link is the spare one.
const RING: [(usize, usize, Option<u64>); 5] =
    [(0, 1, Some(1)), (1, 2, Some(1)), (2, 3, Some(1)), (3, 4, Some(1)), (0, 4, Some(9))];

#[test]
fn a_cut_is_mended_at_once_and_every_bridge_flushes() {
    for (a, b, _) in &RING[..4] {
        let mut bench = Bench::agreed(5, &RING);
        let before = bench.path_changes();
        bench.disconnect(*a, *b);
        bench.run(0);
        assert_eq!((bench.has_agreed(), bench.open_links(0).last()), (false, Some(&4)));
        assert_eq!(bench.flushed_since(&before), [0, 1, 2, 3, 4]);
    }
}

#[test]
fn a_spare_link_comes_and_goes_without_a_flush_or_a_wait() {
    let mut bench = Bench::agreed(5, &RING);
    let before = bench.path_changes();
    bench.disconnect(0, 4);
    bench.run(0);
    assert!(bench.has_agreed());
    bench.connect(0, 4, |_| {});
    bench.tell(0, 4, in_common_tree(TreeNotice::Flush { is_for_mend: false })).unwrap();
    bench.run(0);
    assert_eq!((bench.has_agreed(), bench.flushed_since(&before)), (true, vec![]));
}

#[test]
fn a_switch_flushes_only_the_bridges_that_move_and_those_between_them_and_the_root() {
    // Node 0 is the root, with leaves 1 and 2. Node 5 moves from below node 3 to below node 4, and takes node 6 along.
    let links = [(0, 1, 1), (0, 2, 1), (0, 3, 1), (0, 4, 1), (3, 5, 2), (4, 5, 3), (5, 6, 1)];
    let mut bench = Bench::agreed(7, &links.map(|(a, b, whole)| (a, b, Some(whole))));
    let before = bench.path_changes();
    bench.nodes[5].revise_link(id(3), plan(Some(4)));
    bench.run(0);
    assert_eq!((bench.has_agreed(), bench.open_links(5)), (true, vec![4, 6]));
    assert_eq!(bench.flushed_since(&before), [0, 3, 4, 5, 6]);
}

/// Runs until every node has agreed. Returns each new stage that node 0 reports, with that of the tree that it serves.
fn stages(bench: &mut Bench) -> Vec<(Stage, Stage)> {
    let mut stages = Vec::new();
    let last_epoch = bench.nodes[0].instance().served().unwrap().epoch;
    for node in (0..bench.nodes.len()).cycle().take(5000) {
        bench.now += ms(1);
        bench.turn(node);
        let instance = bench.nodes[0].instance();
        if instance.epoch() > last_epoch
            && let Some(stage) = instance.stage()
        {
            stages.push((stage, instance.served().unwrap().stage));
        }
    }
    assert!(bench.has_agreed());
    stages.dedup();
    stages
}

#[test]
fn the_papers_tree_is_served_first_unless_the_last_tree_is_whole() {
    use Stage::{Final, Interim};
    let mut bench = Bench::agreed(6, &RING);
    for node in 0..6 {
        bench.reconfigure(node, with_effort(2));
    }
    assert_eq!(stages(&mut bench), [(Interim, Final), (Final, Final)]);

    bench.disconnect(1, 2);
    assert_eq!(stages(&mut bench), [(Interim, Interim), (Final, Final)], "the tree has lost a link");

    // The newcomer closes a cycle. Without one, refinement would end before the paper's tree could come in.
    for peer in [0, 2] {
        bench.nodes[peer].add_link(bench.now, id(5), plan(Some(5)));
        bench.nodes[5].add_link(bench.now, id(peer), plan(Some(5)));
        bench.connect(peer, 5, |_| {});
    }
    assert_eq!(stages(&mut bench), [(Interim, Interim), (Final, Final)], "a node has joined");
}

#[test]
fn an_epoch_above_the_ceiling_costs_the_link() {
    for (epoch, expected) in [(CEILING, Ok(())), (Epoch(CEILING.0 + 1), Err(Violation::OutOfRange("an epoch")))] {
        let mut bench = Bench::agreed(2, &RING[..1]);
        let fragment = FragmentId { epoch, serial: 0, origin: (id(1), 0) };
        assert_eq!(bench.tell(0, 1, in_common_tree(TreeNotice::Move(Move::Fragment(fragment)))), expected);
        let handled = bench.nodes[1].handle_frame(bench.now, id(0), empty_frame(epoch, Settings::default()), CEILING);
        assert_eq!(handled.map_err(|misconduct| misconduct.violation), expected);
        assert_eq!([0, 1].map(|node| bench.epoch(node) == CEILING.0), [expected.is_ok(); 2]);
    }
}
