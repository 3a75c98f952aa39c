//! Links that run over probed cables, and the ports that carry them.

use mrct_units::Weight;

use super::bench::*;
use crate::*;

const SMALL_MTU: usize = 1400;

fn pair(weights: &[u64]) -> Bench {
    let mut bench = Bench::new(2, &[]);
    bench.add_cabled_link(0, 1, weights);
    bench.run(2000);
    bench
}

#[track_caller]
fn expect_cable(bench: &Bench, cable: usize, whole: u64) {
    for node in 0..2 {
        assert_eq!(bench.open_ports(node), [cable]);
        assert_eq!(bench.nodes[node].link(id(1 - node)).unwrap().weight, weight(whole));
    }
}

fn flap(bench: &mut Bench, cable: u8) {
    for node in 0..2 {
        bench.nodes[node].handle_port_down(bench.now, PortId(cable.into()));
    }
    bench.run(10);
    for node in 0..2 {
        bench.nodes[node].handle_port_up(
            bench.now,
            PortId(cable.into()),
            PortRole::Listed(id(1 - node), cable),
            "p",
            1500,
        );
    }
    bench.run(10);
}

#[test]
fn the_lightest_sound_cable_carries_the_link_and_no_other_is_ever_open_beside_it() {
    let mut bench = pair(&[5, 9, 3]);
    expect_cable(&bench, 2, 3);
    bench.wires[2].mtu = SMALL_MTU;
    bench.run(3000);
    expect_cable(&bench, 0, 5);
    bench.wires[0].mtu = 0;
    bench.run(3000);
    expect_cable(&bench, 1, 9);
    bench.wires[1].mtu = 0;
    bench.run(3000);
    expect_cable(&bench, 2, 10_000_000_003);
    assert!(bench.nodes[0].choice(id(1)).unwrap().is_degraded);
    bench.wires[2].mtu = 0;
    bench.run(3000);
    assert!(bench.nodes.iter().all(|node| node.peer_terms(id(0)).or(node.peer_terms(id(1))).is_none()));
}

#[test]
fn a_change_between_equal_cables_flushes_but_starts_no_epoch_and_is_not_undone() {
    let mut bench = pair(&[4, 4]);
    let epoch = bench.epoch(0);
    let before = bench.path_changes();
    flap(&mut bench, 0);
    expect_cable(&bench, 1, 4);
    assert_eq!((bench.epoch(0), bench.flushed_since(&before)), (epoch, vec![0, 1]));
}

#[test]
fn a_cable_that_only_changes_its_health_is_not_flushed() {
    let mut bench = pair(&[4]);
    let before = bench.path_changes();
    bench.wires[0].mtu = SMALL_MTU;
    bench.run(3000);
    expect_cable(&bench, 0, 10_000_000_004);
    assert!(bench.flushed_since(&before).is_empty());
}

#[test]
fn a_cable_that_flaps_is_passed_over_until_its_hold_ends() {
    let mut bench = pair(&[1, 2]);
    flap(&mut bench, 0);
    flap(&mut bench, 0);
    expect_cable(&bench, 0, 1);
    let failed = bench.now;
    flap(&mut bench, 0);
    bench.run(229);
    expect_cable(&bench, 1, 2);
    bench.run(1);
    assert_eq!(bench.now, failed + ms(250));
    expect_cable(&bench, 0, 1);
}

#[test]
fn either_end_alone_can_take_a_cable_out_of_use() {
    for node in 0..2 {
        let mut bench = pair(&[1, 2]);
        bench.nodes[node].handle_port_down(bench.now, PortId(0));
        assert!(bench.open_ports(node).is_empty());
        bench.run(0);
        expect_cable(&bench, 1, 2);
        assert_eq!(bench.nodes[node].cables(id(1 - node)).next().unwrap().fault, Some(CableFault::NoPort));
        assert!(bench.nodes[node].has_port(id(1 - node)));

        bench.nodes[node].handle_port_down(bench.now, PortId(1));
        assert!(!bench.nodes[node].has_port(id(1 - node)));
        assert_eq!(bench.poll(node).hang_ups, [id(1 - node)]);
    }
}

#[test]
fn each_end_gives_a_silent_link_up_by_itself() {
    for node in 0..2 {
        let mut bench = pair(&[1]);
        bench.now += ms(2500);
        assert_eq!(bench.poll(node).hang_ups, [id(1 - node)]);
    }
}

#[test]
fn a_cable_that_has_failed_closes_before_the_peer_has_chosen_another() {
    let mut bench = pair(&[1, 2]);
    bench.wires[0].mtu = 0;
    bench.run(2000);
    expect_cable(&bench, 0, 1);
    bench.now += ms(500);
    assert_eq!(bench.poll(0).notices, [(id(1), Notice::Usable(0b10))]);
    assert_eq!((bench.open_links(0), bench.open_ports(0)), (vec![1], vec![]));
}

#[test]
fn a_mend_passes_over_a_degraded_link() {
    // Node 3 hangs from node 0. Its other links are a degraded one to node 2, and a sound one to node 1.
    let mut bench = Bench::agreed(4, &[(0, 1, Some(1)), (0, 2, Some(1)), (0, 3, Some(1)), (1, 3, Some(9))]);
    bench.add_cabled_link(2, 3, &[5]);
    bench.wires[0].mtu = SMALL_MTU;
    bench.run(3000);
    bench.disconnect(0, 3);
    bench.run(0);
    assert_eq!((bench.has_agreed(), bench.open_links(3)), (false, vec![1]));
    assert_eq!(bench.nodes[3].open_port(id(2)), None);
    bench.run(100);

    bench.disconnect(1, 3);
    bench.run(0);
    assert!(bench.open_links(3).is_empty());
    bench.run(100);
    assert_eq!((bench.open_links(3), bench.open_ports(3)), (vec![2], vec![0]));
}

#[test]
fn towards_a_peer_that_does_not_probe_only_the_first_cable_is_used_and_no_probe_is_sent() {
    let mut bench = pair(&[5, 1]);
    bench.disconnect(0, 1);
    bench.connect(0, 1, |_| {});
    bench.probes_sent = 0;
    bench.run(5000);
    expect_cable(&bench, 0, 5);
    assert_eq!((bench.probes_sent, bench.nodes[0].next_deadline()), (0, None));
    assert!(bench.nodes[0].cables(id(1)).eq([CableHealth::default(), CableHealth::default()]));

    bench.nodes[0].handle_port_down(bench.now, PortId(1));
    assert_eq!(bench.poll(0).hang_ups, []);
    bench.nodes[1].handle_port_down(bench.now, PortId(0));
    assert_eq!(bench.poll(1).hang_ups, [id(0)]);
    let greeting = bench.greeting(1, 0);
    assert!(!bench.nodes[1].handle_connection(bench.now, id(0), greeting));
    assert!(bench.nodes[1].handle_connection(bench.now, id(0), Greeting { is_probed: true, ..greeting }));
}

#[test]
fn a_node_that_offers_no_probes_sends_none() {
    let mut bench = Bench::new(2, &[]);
    let mut plan = cabled_plan(&[1], 7);
    plan.cabling.as_mut().unwrap().probes = false;
    bench.nodes[0].add_link(ms(0), id(1), plan);
    bench.nodes[0].handle_port_up(ms(0), PortId(0), PortRole::Listed(id(1), 0), "p", 1500);
    assert_eq!(bench.poll(0).probes, []);

    // The link is down already, so the loss of its port ends nothing.
    bench.nodes[0].handle_port_down(ms(0), PortId(0));
    assert_eq!(bench.poll(0).hang_ups, []);
}

#[test]
fn new_keys_and_weights_reach_the_cables() {
    let mut bench = pair(&[1, 2]);
    for node in 0..2 {
        bench.nodes[node].revise_link(id(1 - node), cabled_plan(&[4, 3], 8));
    }
    bench.run(3000);
    expect_cable(&bench, 1, 3);
    bench.nodes[0].revise_link(id(1), cabled_plan(&[4, 3], 9));
    bench.run(3000);
    assert_eq!(bench.nodes[1].cables(id(0)).next().unwrap().fault, Some(CableFault::WrongKey));

    let cabling = format!("{:?}", cabled_plan(&[1], 77).cabling.unwrap());
    assert_eq!(cabling, "Cabling { standby: [], probes: true, .. }");
}

#[test]
fn only_the_higher_id_chooses_and_only_among_the_cables_that_there_are() {
    let choice = |cable, weight| Notice::Use(Choice { cable, weight, is_degraded: false });
    let unexpected = Err(Violation::Unexpected("notice"));
    let out_of_range = Err(Violation::OutOfRange("a cable or its weight"));
    for (node, notice, expected) in [
        (0, choice(1, Some(Weight::MAX)), Ok(())),
        (0, choice(2, None), out_of_range),
        (0, choice(0, Some(Weight(Weight::MAX.0 + 1))), out_of_range),
        (1, choice(0, None), unexpected),
        (0, Notice::Usable(1), unexpected),
    ] {
        assert_eq!(pair(&[1, 2]).tell(node, 1 - node, notice), expected, "{notice:?}");
    }
    for (node, notice) in [(0, choice(0, None)), (1, Notice::Usable(1))] {
        assert_eq!(Bench::agreed(2, &[(0, 1, Some(1))]).tell(node, 1 - node, notice), unexpected, "{notice:?}");
    }
}

#[test]
fn a_port_whose_link_has_left_the_config_can_be_guarded() {
    let mut bench = pair(&[1]);
    bench.nodes.push(Bench::new(3, &[]).nodes.remove(2));
    bench.add_cabled_link(0, 2, &[1]);
    bench.nodes[0].remove_link(bench.now, id(1));
    bench.nodes[0].handle_port_up(bench.now, PortId(0), PortRole::Unlisted, "old", 1500);
    bench.run(5000);
    let (_, port) = bench.nodes[0].guarded_ports().next().unwrap();
    assert_eq!((port.name(), port.rival().unwrap().node), ("old", id(1)));
    assert_eq!(bench.open_ports(0), [1]);

    bench.nodes[0].handle_port_down(bench.now, PortId(0));
    assert_eq!(bench.nodes[0].guarded_ports().count(), 0);
}

#[test]
fn when_the_guard_moves_hosts_every_bridge_flushes() {
    let mut bench = Bench::agreed(4, &[(0, 1, Some(1)), (1, 2, Some(1))]);
    for (node, peer) in [(2, 3), (3, 2)] {
        bench.nodes[node].add_link(bench.now, id(peer), plan(Some(1)));
    }
    bench.connect(2, 3, |_| {});
    bench.nodes[1].set_probing(Probing::new("one".to_owned(), 5));
    bench.nodes[1].handle_port_up(bench.now, PortId(8), PortRole::Edge, "edge", 1500);
    bench.nodes[1].handle_port_up(bench.now, PortId(9), PortRole::Unlisted, "new", 1500);
    let usages: Vec<_> = bench.nodes[1].guarded_ports().map(|(_, port)| port.usage()).collect();
    assert_eq!(usages, [PortUse::Edge, PortUse::Closed]);
    bench.run(1000);

    // A cable now joins the two ports.
    let before = bench.path_changes();
    bench.notices.clear();
    bench.now += ms(250);
    let probe = bench.poll(1).probes.remove(0);
    bench.nodes[1].handle_probe(bench.now, PortId(9), Envelope::to(probe.destination), &probe.payload);
    bench.run(0);
    assert_eq!(bench.nodes[1].guarded_ports().last().unwrap().1.rival().unwrap().node_name, "one");
    let told: Vec<_> = bench.notices.iter().map(|&(from, to, _)| (from, to)).collect();
    assert_eq!(told, [(1, 0), (1, 2), (2, 3)]);
    assert_eq!(bench.flushed_since(&before), [0, 1, 2, 3]);
}

#[test]
fn the_two_ends_open_the_same_cable_even_if_they_number_the_cables_differently() {
    let mut bench = Bench::new(2, &[]);
    bench.add_cabled_link(0, 1, &[1, 2]);
    bench.nodes[0].add_link(ms(0), id(1), cabled_plan(&[1, 2], 7));
    for (port, cable) in [(0, 1), (1, 0)] {
        bench.nodes[0].handle_port_up(ms(0), PortId(port), PortRole::Listed(id(1), cable), "p", 1500);
    }
    bench.connect(0, 1, |greeting| greeting.is_probed = true);
    bench.run(2000);
    expect_cable(&bench, 0, 1);
}

#[test]
fn the_probes_that_a_node_misses_between_two_programs_are_no_loss() {
    for absence in [300, 900, 1300, 1700] {
        let mut bench = pair(&[5]);
        let epoch = bench.epoch(0);
        for _ in 0..absence {
            bench.now += ms(1);
            bench.poll(1);
        }
        bench.nodes[0].end_restart();
        bench.run(3000);
        assert_eq!(bench.epoch(0), epoch, "after {absence} ms");
        assert_eq!(bench.nodes[0].cables(id(1)).next().unwrap().loss, Some(0.0), "after {absence} ms");
    }
}
