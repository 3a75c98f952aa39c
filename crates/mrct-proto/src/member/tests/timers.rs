//! What a node waits for, and for how long.

use super::bench::*;
use crate::{
    model::TreeNotice,
    model::moves::{FragmentId, Move, RootRequest},
    *,
};

const LINK: [(usize, usize, Option<u64>); 1] = [(0, 1, Some(1))];

#[test]
fn the_wait_at_start_ends_at_its_deadline_or_with_the_last_link() {
    let mut apart = Bench::new(2, &LINK);
    apart.run(1199);
    assert_eq!((apart.has_agreed(), apart.nodes[0].next_deadline()), (false, Some(ms(1200))));
    apart.run(1);
    assert_eq!((apart.has_agreed(), apart.nodes[0].next_deadline()), (true, None));

    let mut pair = Bench::new(2, &LINK);
    pair.now = ms(5);
    pair.connect(0, 1, |_| {});
    pair.run(0);
    // Their joining is a mend, so only its head start is left to wait for.
    assert_eq!([0, 1].map(|node| pair.nodes[node].next_deadline()), [Some(ms(35)), None]);
    pair.run(30);
    assert!(pair.nodes.iter().all(|node| node.has_agreed() && node.next_deadline().is_none()));
}

/// Otherwise two parts that merge while each is switching could hold the run back for ever.
#[test]
fn a_switchs_request_ends_the_head_start() {
    let mut pair = Bench::new(2, &LINK);
    pair.connect(0, 1, |_| {});
    pair.run(0);
    assert!(!pair.has_agreed());

    let fragment = FragmentId { epoch: Epoch(0), serial: 0, origin: (id(0), 0) };
    let request = Move::RequestRoot(RootRequest { fragment, switch: Some((Epoch(0), Stage::Final)) });
    pair.nodes[0].handle_notice(pair.now, id(1), in_common_tree(TreeNotice::Move(request)), Epoch(9)).unwrap();
    pair.run(0);
    assert!(pair.has_agreed());
}

#[test]
fn the_loss_of_a_forwarding_link_gives_the_mend_a_head_start() {
    let mut pair = Bench::agreed(2, &LINK);
    pair.disconnect(0, 1);
    pair.run(29);
    assert_eq!((pair.nodes[0].has_agreed(), pair.nodes[0].next_deadline()), (false, Some(ms(2030))));
    pair.run(1);
    assert!(pair.has_agreed());
}

#[test]
fn a_node_that_passes_a_request_on_gives_the_mend_a_head_start_unless_it_still_has_a_tree() {
    for has_tree in [false, true] {
        let links = [(0, 1, Some(1)), (1, 2, Some(1)), (2, 3, Some(1)), (0, 4, Some(1)), (3, 4, Some(9))];
        let mut bench = Bench::agreed(5, &links);
        if !has_tree {
            bench.reconfigure(0, with_effort(1));
        }
        // Node 3 is cut off, and has no backup. Node 4 could attach to it, so it asks its parent, node 0, for the root role.
        bench.disconnect(2, 3);
        bench.turn(3);
        bench.turn(4);
        assert_eq!(bench.nodes[0].next_deadline(), if has_tree { None } else { Some(ms(2030)) });
    }
}

#[test]
fn a_third_failure_holds_the_link_down_and_a_planned_loss_does_not() {
    for (loss, hold) in [(Loss::Planned, None), (Loss::Failure, Some(ms(250)))] {
        let mut bench = Bench::new(2, &LINK);
        let greeting = bench.greeting(0, 1);
        bench.now = ms(2000);
        for _ in 0..3 {
            assert!(bench.nodes[0].handle_connection(ms(2000), id(1), greeting));
            bench.nodes[0].handle_link_down(ms(2000), id(1), loss);
        }
        bench.poll(0);
        assert_eq!(bench.nodes[0].hold(ms(2000), id(1)), hold);
        assert_eq!(bench.nodes[0].next_deadline(), hold.map(|hold| ms(2000) + hold));
        assert_eq!(bench.nodes[0].handle_connection(ms(2249), id(1), greeting), hold.is_none());
        bench.now = ms(2250);
        bench.poll(0);
        assert_eq!(bench.nodes[0].hold(ms(2250), id(1)), None);
    }
}

#[test]
fn a_hold_whose_time_is_up_waits_for_agreement_but_only_for_ten_seconds() {
    let mut bench = Bench::agreed(3, &[(0, 1, Some(1)), (0, 2, Some(1))]);
    for _ in 0..2 {
        bench.disconnect(0, 1);
        bench.connect(0, 1, |_| {});
    }
    bench.disconnect(0, 1);
    bench.now += ms(250);
    bench.turn(0);
    assert_eq!(
        (bench.nodes[0].hold(bench.now, id(1)), bench.nodes[0].next_deadline()),
        (Some(ms(250)), Some(ms(12_250)))
    );
    bench.run(100);
    assert_eq!(bench.nodes[0].hold(bench.now, id(1)), None);
}

#[test]
fn a_single_run_counts_a_weighed_link_at_once_and_waits_for_a_measured_one_however_long() {
    let mut bench = Bench::new(2, &LINK);
    bench.nodes[0].run_once();
    assert!(!bench.poll(0).frames.is_empty());
    bench.connect(0, 1, |_| {});
    assert_eq!(bench.epoch(0), 1);

    let mut bench = Bench::new(2, &[(0, 1, None)]);
    bench.nodes[0].run_once();
    bench.now = ms(9_000_000);
    assert!(bench.poll(0).frames.is_empty() && !bench.nodes[0].has_agreed());
    bench.connect(0, 1, |_| {});
    assert!(!bench.poll(0).frames.is_empty());
}

#[test]
fn a_run_with_a_round_time_takes_that_long_for_each_round() {
    let mut bench = Bench::agreed(2, &LINK);
    for node in &mut bench.nodes {
        node.reconfigure(ms(2000), 2, Settings::default(), ms(100));
    }
    bench.run(300);
    assert_eq!(bench.nodes[0].instance().synchronizer().unwrap().round(), Round(4));
    assert_eq!(bench.nodes[0].next_deadline(), Some(ms(2400)));
    bench.run(10_000);
    assert_eq!((bench.has_agreed(), bench.nodes[0].next_deadline()), (true, None));
}

#[test]
fn a_duplicate_leaves_and_tries_only_the_link_that_told_it() {
    let mut bench = Bench::new(3, &[(0, 1, Some(1)), (0, 2, Some(1))]);
    bench.connect(0, 2, |_| {});
    bench.now = ms(10);
    bench.nodes[0].handle_duplicate_id(ms(10), id(1));
    assert_eq!(bench.nodes[0].link(id(2)), None);
    assert_eq!(bench.poll(0).hang_ups, [id(2)]);
    assert_eq!([1, 2].map(|peer| bench.nodes[0].hold(ms(10), id(peer))), [None, Some(ms(5000))]);
    bench.run(4999);
    assert_eq!((bench.nodes[0].is_duplicate(), bench.nodes[0].next_deadline()), (true, Some(ms(5010))));
    bench.run(1);
    assert!(!bench.nodes[0].is_duplicate());
    let greeting = bench.greeting(0, 2);
    assert!(bench.nodes[0].handle_connection(ms(5010), id(2), greeting));
}
