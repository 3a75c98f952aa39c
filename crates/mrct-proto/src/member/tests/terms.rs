//! Configs that differ between the ends of a link, measured weights, and neighbours that announce what they must not.

use std::{num::NonZeroU32, time::Duration};

use mrct_units::Weight;

use super::bench::*;
use crate::*;

const UNEXPECTED: Result<(), Violation> = Err(Violation::Unexpected("notice"));
const OUT_OF_RANGE: Result<(), Violation> = Err(Violation::OutOfRange("a weight or a setting"));

fn pair(whole: Option<u64>) -> Bench {
    let mut bench = Bench::new(2, &[(0, 1, whole)]);
    bench.connect(0, 1, |greeting| greeting.measured = weight(4));
    bench.run(100);
    assert!(bench.has_agreed());
    bench
}

#[track_caller]
fn expect_weight(bench: &Bench, whole: u64) {
    assert!(bench.has_agreed());
    for node in 0..2 {
        let cost = bench.nodes[node].instance().served().unwrap().outcome.summary.cost;
        assert_eq!(cost.0, 2 * u128::from(weight(whole).0));
    }
}

#[test]
fn the_greater_weight_counts_and_a_number_comes_before_a_measurement() {
    let mut bench = pair(None);
    expect_weight(&bench, 4);
    for (node, whole, expected) in [(0, Some(2), 2), (1, Some(7), 7), (1, None, 2), (0, None, 4)] {
        bench.nodes[node].revise_link(id(1 - node), plan(whole));
        bench.run(100);
        expect_weight(&bench, expected);
        assert_eq!(bench.nodes[1 - node].peer_terms(id(node)).unwrap().weight, whole.map(weight));
        assert_eq!(bench.nodes[1].reweigh(bench.now, id(0), weight(4)), expected == 4);
    }
}

#[test]
fn a_reload_that_changes_nothing_starts_no_epoch() {
    let mut bench = pair(Some(1));
    let epoch = bench.epoch(0);
    bench.reconfigure(0, Settings::default());
    bench.nodes[0].revise_link(id(1), plan(Some(1)));
    bench.run(100);
    assert_eq!(bench.epoch(0), epoch);

    bench.now += ms(1);
    bench.nodes[0].reconfigure(bench.now, 3, Settings::default(), Duration::ZERO);
    assert_eq!((bench.epoch(0), bench.nodes[0].epoch_began()), (epoch + 1, bench.now));
    bench.run(100);
    expect_weight(&bench, 3);
}

#[test]
fn a_change_during_the_handshake_is_announced_after_it() {
    let mut bench = Bench::new(2, &[(0, 1, Some(1))]);
    let greetings = [bench.greeting(0, 1), bench.greeting(1, 0)];
    bench.nodes[0].revise_link(id(1), plan(Some(6)));
    bench.run(0);
    for (node, greeting) in greetings.into_iter().enumerate() {
        assert!(bench.nodes[node].handle_connection(bench.now, id(1 - node), greeting));
    }
    bench.run(100);
    expect_weight(&bench, 6);
}

#[test]
fn rounds_that_crossed_our_new_terms_are_dropped() {
    let mut bench = pair(Some(1));
    bench.nodes[1].revise_link(id(0), plan(Some(6)));
    let notices = bench.poll(1).notices;
    let crossed = empty_frame(Epoch(50), Settings::default());
    bench.nodes[1].handle_frame(bench.now, id(0), crossed.clone(), CEILING).unwrap();
    assert!(bench.epoch(1) < 50 && matches!(notices[..], [(_, Notice::Terms(_))]));

    assert_eq!(bench.tell(1, 0, Notice::Seen), Ok(()));
    bench.nodes[1].handle_frame(bench.now, id(0), crossed, CEILING).unwrap();
    assert_eq!(bench.epoch(1), 50);
    assert_eq!(bench.tell(1, 0, Notice::Seen), UNEXPECTED);
}

#[test]
fn the_least_settings_win() {
    let mut bench = Bench::new(3, &[(0, 1, Some(1)), (1, 2, Some(1))]);
    for (node, level) in [(0, 3), (1, 2), (2, 1)] {
        bench.reconfigure(node, with_effort(level));
    }
    bench.connect(0, 1, |_| {});
    bench.connect(1, 2, |_| {});
    bench.run(100);
    assert!(bench.has_agreed() && bench.nodes.iter().all(|node| node.instance().basis().settings == with_effort(1)));

    // Every node has joined that run, so only a liar can have lesser settings in this epoch.
    let frame = empty_frame(Epoch(bench.epoch(1)), with_effort(0));
    let misconduct = bench.nodes[1].handle_frame(bench.now, id(0), frame, CEILING).unwrap_err();
    assert_eq!(misconduct, Misconduct { peer: id(0), violation: Violation::Unexpected("change of settings") });
    assert_eq!(bench.nodes[1].link(id(0)), None);
}

#[test]
fn a_notice_that_is_out_of_range_or_out_of_place_costs_the_link() {
    let terms = |whole| Notice::Terms(Terms::new(Some(whole), NonZeroU32::MIN));
    for (whole, node, notice, expected) in [
        (None, 0, Notice::Measured(HEAVIEST_MEASURED), Ok(())),
        (None, 0, Notice::Measured(Weight(HEAVIEST_MEASURED.0 + 1)), OUT_OF_RANGE),
        (None, 1, Notice::Measured(weight(1)), UNEXPECTED),
        (Some(1), 0, Notice::Measured(weight(1)), Ok(())),
        (Some(1), 0, terms(Weight(Weight::MAX.0 + 1)), OUT_OF_RANGE),
    ] {
        let mut bench = pair(whole);
        assert_eq!(bench.tell(node, 1 - node, notice), expected, "{notice:?}");
        assert_eq!(bench.nodes[node].link(id(1 - node)).is_some(), expected.is_ok());
    }
}

#[test]
fn rounds_on_settings_that_are_out_of_range_cost_the_link() {
    let mut bench = pair(Some(1));
    let sampling = Some(Sampling { epsilon: 0, seed: 0, delay_is_weight: false });
    let frame = empty_frame(Epoch(50), Settings { sampling, ..with_effort(1) });
    let misconduct = bench.nodes[0].handle_frame(bench.now, id(1), frame, CEILING).unwrap_err();
    assert_eq!((misconduct.violation, bench.nodes[0].link(id(1))), (Violation::OutOfRange("a setting"), None));
}

#[test]
fn a_measured_weight_follows_the_pings_if_that_can_change_the_cost_by_2_percent() {
    // The tree costs 6 * 98 + 6 * 4 + 8 * 98 = 1396. A link carries at most 8 pairs, so 2% is a change of 3.49.
    for (ping, expected) in [(Duration::from_micros(520), None), (Duration::from_micros(500), Some(Weight(500_000)))] {
        let mut bench = Bench::new(4, &[(0, 1, None), (1, 2, Some(98)), (2, 3, Some(98))]);
        for node in 0..3 {
            bench.connect(node, node + 1, |greeting| greeting.measured = weight(4));
        }
        bench.run(100);
        for _ in 0..6 {
            for (node, peer) in [(1, 0), (2, 1)] {
                bench.nodes[node].handle_round_trip(bench.now, id(peer), RoundTrip { time: ping, carried: None });
            }
        }
        bench.run(100);
        assert_eq!(bench.nodes[0].link(id(1)).unwrap().weight, expected.unwrap_or(weight(4)));
        assert_eq!(bench.nodes[1].link(id(2)).unwrap().weight, weight(98));
    }
}

#[test]
fn pings_count_for_nothing_while_a_link_has_a_configured_weight() {
    let mut bench = pair(Some(4));
    let ping = RoundTrip { time: ms(1), carried: None };
    for _ in 0..5 {
        bench.nodes[1].handle_round_trip(bench.now, id(0), ping);
    }
    for node in 0..2 {
        bench.nodes[node].revise_link(id(1 - node), plan(None));
    }
    bench.run(100);
    bench.nodes[1].handle_round_trip(bench.now, id(0), ping);
    bench.run(100);
    expect_weight(&bench, 4);
}

#[test]
fn what_was_meant_for_a_connection_that_has_ended_is_not_sent() {
    let mut bench = Bench::agreed(3, &[(0, 2, None), (1, 2, None)]);
    for peer in [0, 1] {
        assert!(bench.nodes[2].reweigh(bench.now, id(peer), weight(9)));
    }
    bench.disconnect(0, 2);
    let mut notices = bench.poll(2).notices;
    notices.retain(|(_, notice)| matches!(notice, Notice::Measured(_)));
    assert_eq!(notices, [(id(1), Notice::Measured(weight(9)))]);

    // A hang-up that is still to be carried out keeps the next connection out, unless the link is configured anew.
    bench.connect(0, 2, |_| {});
    bench.nodes[2].handle_duplicate_id(bench.now, id(0));
    let greeting = bench.greeting(2, 0);
    assert!(!bench.nodes[2].handle_connection(bench.now, id(0), greeting));
    bench.nodes[2].add_link(bench.now, id(0), plan(None));
    assert_eq!(bench.poll(2).hang_ups, [id(1)]);
}
