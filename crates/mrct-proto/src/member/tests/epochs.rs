//! Epochs, the trees that each serves, and who flushes when.

use std::num::NonZeroU32;

use super::bench::*;
use crate::{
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
    bench.tell(0, 4, Notice::Flush).unwrap();
    bench.run(0);
    assert_eq!((bench.has_agreed(), bench.flushed_since(&before)), (true, vec![]));
}

#[test]
fn a_switch_flushes_only_the_bridges_that_move_and_those_between_them_and_the_root() {
    // Node 0 is the root, with leaves 1 and 2. Node 5 moves from below node 3 to below node 4, and takes node 6 along.
    let links = [(0, 1, 1), (0, 2, 1), (0, 3, 1), (0, 4, 1), (3, 5, 2), (4, 5, 3), (5, 6, 1)];
    for (is_release_2, flushed) in [(false, &[0, 3, 4, 5, 6][..]), (true, &[0, 3, 4, 5])] {
        let mut bench = Bench::new(7, &links.map(|(a, b, whole)| (a, b, Some(whole))));
        for (a, b, _) in links {
            bench.connect(a, b, |greeting| greeting.takes_backups = !is_release_2);
        }
        bench.run(2000);
        let before = bench.path_changes();
        bench.nodes[5].revise_link(id(3), plan(Some(4)));
        bench.run(0);
        assert_eq!((bench.has_agreed(), bench.open_links(5)), (true, vec![4, 6]));
        assert_eq!(bench.flushed_since(&before), flushed);
    }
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

    for (node, peer) in [(0, 5), (5, 0)] {
        bench.nodes[node].add_link(bench.now, id(peer), plan(Some(1)));
    }
    bench.connect(0, 5, |_| {});
    assert_eq!(stages(&mut bench), [(Interim, Interim), (Final, Final)], "a node has joined");

    let before = bench.path_changes();
    bench.connect(1, 2, |greeting| greeting.is_rigid = true);
    assert_eq!(stages(&mut bench), [(Interim, Interim), (Final, Final)], "both trees are handed over");
    assert_eq!(bench.nodes[0].path_changes(), before[0] + 2);
}

#[test]
fn an_epoch_above_the_ceiling_costs_the_link() {
    for (epoch, expected) in [(CEILING, Ok(())), (Epoch(CEILING.0 + 1), Err(Violation::OutOfRange("an epoch")))] {
        let mut bench = Bench::agreed(2, &RING[..1]);
        let fragment = FragmentId { epoch, serial: 0, origin: (id(1), 0) };
        assert_eq!(bench.tell(0, 1, Notice::Move(Move::Fragment(fragment))), expected);
        let handled = bench.nodes[1].handle_frame(bench.now, id(0), Frame::Ready(epoch, Stage::Final), CEILING);
        assert_eq!(handled.map_err(|misconduct| misconduct.violation), expected);
        assert_eq!([0, 1].map(|node| bench.epoch(node) == CEILING.0), [expected.is_ok(); 2]);
    }
}

#[test]
fn an_instance_alone_hands_its_trees_over_and_blames_the_neighbour_that_repeats_itself() {
    let mut instances = [0, 1].map(|node| TreeInstance::new(id(node), 1, Settings::default()));
    for (node, instance) in instances.iter_mut().enumerate() {
        instance.handle_link_up(Link { peer: id(1 - node), weight: weight(1), delay: NonZeroU32::MIN });
    }
    for node in [0, 1].repeat(50) {
        let mut frames = Vec::new();
        instances[node].poll(Round::NEVER, &mut frames).unwrap();
        for (_, frame) in frames {
            instances[1 - node].handle_frame(id(node), frame, CEILING).unwrap();
        }
    }
    assert_eq!((instances[0].stage(), instances[0].open_links().len()), (Some(Stage::Final), 1));

    let ready = Frame::Ready(Epoch(1), Stage::Final);
    assert_eq!(instances[0].handle_frame(id(7), ready.clone(), CEILING), Ok(()), "there is no link to node 7");
    assert_eq!(instances[0].handle_frame(id(1), ready, CEILING).unwrap_err().peer, id(1));
    assert_eq!((instances[0].epoch(), instances[0].open_links().len()), (Epoch(2), 0));
}
