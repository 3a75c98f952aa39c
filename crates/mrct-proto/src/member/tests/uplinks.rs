//! Unlisted ports that lead to one plain switch, and what the nodes tell each other of them.

use super::bench::*;
use crate::{model::UplinkNews, *};

fn connect(bench: &mut Bench, a: usize, b: usize) {
    bench.connect(a, b, |greeting| greeting.is_probed = true);
}

fn plug(bench: &mut Bench, node: usize, role: PortRole) {
    bench.on_switch.push(node);
    bench.nodes[node].handle_port_up(bench.now, UPLINK, role, "uplink", 1500);
}

/// Nodes 0 to 3 in a row. The switch forwards through node 0, and node 3 stands by.
fn row() -> Bench {
    let mut bench = Bench::new(4, &[]);
    for node in 0..4 {
        bench.nodes[node].set_probing(Probing { guards: true, ..Probing::new(node.to_string(), node as u64) });
    }
    for node in 0..3 {
        bench.add_cabled_link(node, node + 1, &[1]);
        bench.disconnect(node, node + 1);
        connect(&mut bench, node, node + 1);
    }
    for node in [0, 3] {
        plug(&mut bench, node, PortRole::Unlisted);
        bench.run(2000);
    }
    assert_eq!(bench.open_uplinks(), [0]);
    bench
}

/// Runs for so many milliseconds, while node 0's uplink sends so many frames in each reading of its counters.
fn run_sending(bench: &mut Bench, milliseconds: u64, frames: u64) {
    for _ in 0..milliseconds / 250 {
        let counts = FrameCounts { received: 0, sent: frames * bench.now.as_millis() as u64 / 250 };
        bench.nodes[0].handle_frame_counts(bench.now, UPLINK, counts);
        bench.run(250);
    }
}

#[test]
fn a_standby_in_the_same_tree_never_seals_it() {
    let mut bench = row();
    bench.run(9000);
    let is_seal = |(_, _, notice): &(usize, usize, Notice)| matches!(notice, Notice::Uplink(_, UplinkNews::Seal(_)));
    assert_eq!((bench.open_uplinks(), bench.notices.iter().any(is_seal)), (vec![0], false));
}

#[test]
fn a_standby_takes_over_in_a_tenth_of_a_second_and_every_bridge_flushes_and_announces() {
    let mut bench = row();
    let flushes = bench.path_changes();
    let announcements: Vec<u64> = bench.nodes.iter().map(StateMachine::announcements).collect();
    bench.nodes[0].handle_port_down(bench.now, UPLINK);
    bench.run(99);
    assert!(bench.open_uplinks().is_empty());
    bench.run(1);
    assert_eq!((bench.open_uplinks(), bench.flushed_since(&flushes)), (vec![3], vec![0, 1, 2, 3]));
    assert!(bench.nodes.iter().zip(&announcements).all(|(node, before)| node.announcements() == before + 1));
    bench.run(1000);
    assert!(bench.nodes.iter().zip(announcements).all(|(node, before)| node.announcements() >= before + 2));
}

#[test]
fn a_standby_that_hears_nothing_waits_as_long_as_its_rivals_traffic_explains_that() {
    // The last case has a flood, and the rival still hears the standby.
    for (frames, still_closed, open) in [(0, 1750, Some(2250)), (15, 5500, Some(6250)), (1000, 20_000, None)] {
        let mut bench = row();
        run_sending(&mut bench, 1000, frames);
        bench.muted.push(0);
        let began = bench.now;
        let has_opened = |bench: &Bench| {
            let is_opening = |notice| matches!(notice, Notice::Uplink(port, UplinkNews::Moved) if port.node == id(3));
            bench.notices.iter().any(|&(_, _, notice)| is_opening(notice))
        };
        let mut sent = frames * began.as_millis() as u64 / 250;
        while bench.now < began + ms(open.unwrap_or(still_closed)) {
            assert!(
                bench.now > began + ms(still_closed) || !has_opened(&bench),
                "{frames}: at {:?}",
                bench.now - began
            );
            // The counter has the uplink's probes too.
            sent += frames + std::mem::take(&mut bench.probes_muted);
            bench.nodes[0].handle_frame_counts(bench.now, UPLINK, FrameCounts { received: 0, sent });
            bench.run(250);
        }
        assert_eq!(has_opened(&bench), open.is_some(), "{frames}");
    }
}

#[test]
fn two_trees_share_the_switch_until_just_before_a_link_joins_them() {
    let mut bench = row();
    bench.disconnect(1, 2);
    bench.run(3000);
    assert_eq!(bench.open_uplinks(), [0, 3]);
    assert_eq!(bench.nodes[3].guarded_ports().next().unwrap().1.lender().unwrap().node, id(0));

    connect(&mut bench, 1, 2);
    for node in (0..4).cycle().take(200) {
        bench.turn(node);
        assert!(bench.open_uplinks() == [0] || !bench.open_links(2).contains(&1), "the link opens beside both uplinks");
    }
    bench.run(9000);
    assert_eq!((bench.open_uplinks(), bench.open_links(2)), (vec![0], vec![1, 3]));
}

#[test]
fn a_tree_with_a_node_that_could_not_keep_a_seal_borrows_nothing() {
    let mut bench = row();
    bench.nodes[2].set_probing(Probing::new("2".to_owned(), 2));
    bench.disconnect(1, 2);
    for _ in 0..100 {
        bench.run(100);
        assert_eq!(bench.open_uplinks(), [0]);
    }
}

#[test]
fn a_borrower_takes_the_place_of_a_lender_that_has_gone() {
    let mut bench = row();
    bench.disconnect(1, 2);
    bench.run(3000);
    bench.nodes[0].handle_port_down(bench.now, UPLINK);
    bench.run(2500);
    assert_eq!(bench.open_uplinks(), [3]);
    assert!(bench.nodes[3].guarded_ports().all(|(_, port)| port.lender().is_none()));
}

#[test]
fn an_unguarded_port_is_silent_until_it_hears_another_which_then_closes() {
    let mut bench = Bench::agreed(2, &[(0, 1, Some(1))]);
    plug(&mut bench, 1, PortRole::Unguarded);
    bench.run(1000);
    assert_eq!((bench.probes_sent, bench.open_uplinks()), (0, vec![1]));
    plug(&mut bench, 0, PortRole::Edge);
    bench.run(5);
    assert_eq!(bench.open_uplinks(), [1]);
}

#[test]
fn a_guest_listens_for_five_milliseconds_and_is_probed_again_only_when_it_sends() {
    let mut bench = Bench::agreed(1, &[]);
    plug(&mut bench, 0, PortRole::Guest);
    bench.run(4);
    assert!(bench.open_uplinks().is_empty());
    bench.run(1);
    assert_eq!(bench.open_uplinks(), [0]);
    run_sending(&mut bench, 1000, 99);
    let before = bench.probes_sent;
    run_sending(&mut bench, 20_000, 99);
    assert_eq!(bench.probes_sent, before);
    bench.nodes[0].handle_frame_counts(bench.now, UPLINK, FrameCounts { received: 1, sent: u64::MAX });
    bench.run(0);
    assert_eq!(bench.probes_sent, before + 1);
}

#[test]
fn a_quiet_port_probes_once_when_what_it_sends_surges() {
    let mut bench = Bench::agreed(1, &[]);
    plug(&mut bench, 0, PortRole::Guest);
    let mut probes = Vec::new();
    for sent in [0, 0, 999, 5000, 10_000, 15_000] {
        let before = bench.probes_sent;
        bench.nodes[0].handle_frame_counts(bench.now, UPLINK, FrameCounts { received: 0, sent });
        bench.run(250);
        probes.push(bench.probes_sent - before);
    }
    assert_eq!(probes[2..], [0, 1, 0, 0]);
}

#[test]
fn an_uplink_probes_a_hundred_times_a_second_at_what_may_be_the_onset_of_a_storm() {
    let mut bench = Bench::agreed(1, &[]);
    plug(&mut bench, 0, PortRole::Unlisted);
    let mut probes = Vec::new();
    for frames in [0, 0, 5000, 10_000, 15_000] {
        let before = bench.probes_sent;
        bench.nodes[0].handle_frame_counts(bench.now, UPLINK, FrameCounts { received: frames, sent: frames });
        bench.run(1000);
        probes.push(bench.probes_sent - before);
    }
    assert_eq!(probes[2..], [101, 1, 1]);
}

#[test]
fn a_listening_trunk_tries_its_vlans_in_turn_and_an_open_one_those_of_its_broadcasts() {
    let mut bench = Bench::agreed(1, &[]);
    plug(&mut bench, 0, PortRole::Unlisted);
    bench.nodes[0].set_tagged_vlans(UPLINK, (0..=20).chain([4095]).collect());
    let vlans = |bench: &mut Bench| Vec::from_iter(bench.poll(0).probes.iter().filter_map(|probe| probe.vlan));
    assert_eq!(vlans(&mut bench), Vec::from_iter(1..=16));
    bench.now += ms(50);
    assert_eq!(vlans(&mut bench), Vec::from_iter((1..=12).chain(17..=20)));
    bench.run(310);
    bench.nodes[0].handle_tagged_broadcast(UPLINK, 77);
    assert_eq!(vlans(&mut bench), [77]);
}

#[test]
fn a_lower_dead_after_takes_effect_only_once_the_neighbour_has_had_time_to_follow() {
    let mut bench = row();
    bench.run(200);
    let epoch = bench.epoch(1);
    bench.nodes[1].set_probing(Probing { dead_after: ms(120), guards: true, ..Probing::new("1".to_owned(), 1) });
    bench.run(4000);
    assert_eq!(bench.epoch(1), epoch);
    bench.wires[0].mtu = 0;
    bench.run(120);
    assert_eq!(bench.open_links(1), [2]);
}
