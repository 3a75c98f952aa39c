//! VLANs with trees of their own, under the schedules of `faults`.

use std::{cell::Cell, collections::BTreeSet};

use fastrand::Rng;
use mrct_analysis::{Tree, lower_bound};
use mrct_proto::Stage;
use mrct_sim::faults::{HostVlans, VLANS, World, run_vlan_schedule};
use mrct_topology::{Graph, Link, Node};
use mrct_units::{SCALE, Weight};

use crate::{
    faults::{check_settled, log, seeds},
    networks::*,
};

fn graph_with(nodes: usize, links: impl Iterator<Item = ([usize; 2], Weight)>) -> Graph {
    Graph::new((0..nodes).map(Node::new).collect(), links.map(|(ends, weight)| Link { ends, weight }))
}

/// The links that are up and carry a VLAN, with its terminals.
fn graph_of_vlan(world: &World, nodes: usize, vlan: u16) -> Graph {
    let carries = |&(ends, _): &([usize; 2], Weight)| {
        let port = world.cable_between(ends).unwrap();
        ends.iter().all(|&end| !world.host_vlans(end).lacking.contains(&(port, vlan)))
    };
    let mut graph = graph_with(nodes, world.live_links().filter(carries));
    for (number, node) in graph.nodes.iter_mut().enumerate() {
        node.demand = world.host_vlans(number).addresses.contains(&vlan).into();
    }
    graph
}

fn links_within(part: &[usize], links: impl Iterator<Item = [usize; 2]>) -> Vec<[usize; 2]> {
    let number = |end| part.binary_search(&end).ok();
    links.filter_map(|[a, b]| Some([number(a)?, number(b)?])).collect()
}

/// Returns how many parts of the network have given a VLAN its own tree.
fn check_vlan(world: &World, nodes: usize, vlan: u16) -> u32 {
    let running: BTreeSet<usize> = world.members().map(|(node, ..)| node).collect();
    let of_vlan = graph_of_vlan(world, nodes, vlan);
    let mut own_trees = 0;
    for part in graph_with(nodes, world.live_links()).components().iter().filter(|part| running.contains(&part[0])) {
        let lists = |&node: &usize| {
            let host = world.host_vlans(node);
            host.listed.contains(&vlan)
        };
        let is_unanimous = part.iter().all(lists);
        for &node in part {
            assert_eq!(world.vlan_tree(node, vlan).is_some_and(|tree| tree.is_followed()), is_unanimous, "node {node}");
        }
        if !is_unanimous {
            assert_eq!(links_within(part, world.open_links_in(vlan)), links_within(part, world.open_links()));
            continue;
        }
        own_trees += 1;
        let mut tree_links = 0;
        for piece in of_vlan.components().iter().filter(|piece| part.contains(&piece[0])) {
            let graph = of_vlan.subgraph(piece);
            let tree = Tree::from_links(&graph, 0, &links_within(piece, world.open_links_in(vlan))).unwrap();
            assert_eq!(tree.nodes().len(), piece.len());
            tree_links += piece.len() - 1;
            for &node in piece {
                let instance = world.vlan_tree(node, vlan).unwrap().instance().unwrap();
                let summary = instance.served().unwrap().outcome.summary;
                assert_eq!(instance.stage(), Some(Stage::Final));
                assert_eq!((summary.cost, summary.lower_bound), (tree.cost(&graph), Some(lower_bound(&graph))));
            }
        }
        assert_eq!(links_within(part, world.open_links_in(vlan)).len(), tree_links);
    }
    own_trees
}

#[test]
fn no_vlan_ever_loops_and_each_ends_on_the_tree_that_all_can_follow() {
    let own_trees = Cell::new(0);
    for_seeds(seeds(1), |rng| {
        let nodes = rng.usize(2..8);
        let vertices = vertices(&random_graph(rng, nodes, 0), refining(rng.u8(..3), 20), |_| rng.u64(1..5));
        let world = run_vlan_schedule(&vertices, rng.u32(1..20), rng, log).unwrap();
        check_settled(&world, nodes);
        own_trees.set(own_trees.get() + VLANS.iter().map(|&vlan| check_vlan(&world, nodes, vlan)).sum::<u32>());
    });
    assert!(own_trees.get() as usize + 1 >= seeds(1).count(), "only {} VLANs had their own trees", own_trees.get());
}

/// Every host lists every VLAN, and has an address in those for which `is_terminal` holds.
fn settled(graph: &Graph, effort: u8, rng: &mut Rng, mut is_terminal: impl FnMut(usize, &mut Rng) -> bool) -> World {
    let mut hosts = vec![HostVlans::default(); graph.nodes.len()];
    for (node, host) in hosts.iter_mut().enumerate() {
        host.listed = VLANS.into();
        host.addresses = VLANS.into_iter().filter(|_| is_terminal(node, rng)).collect();
    }
    let mut world = World::with_vlans(&vertices(graph, refining(effort, 256), |_| 1), hosts);
    until_at_rest(|| world.step(rng).unwrap());
    world
}

#[test]
fn among_equal_trees_each_vlan_takes_another() {
    let rng = &mut Rng::with_seed(0);
    let triangle = settled(&graph_of(3, &[(0, 1, 1), (1, 2, 1), (0, 2, 1)]), 16, rng, |_, _| true);
    let trees: BTreeSet<Vec<_>> = VLANS.iter().map(|&vlan| triangle.open_links_in(vlan).collect()).collect();
    assert_eq!(trees.len(), 3);

    // The two leaves, 3 and 4, reach each other through any of three spines.
    let links: Vec<_> = (0..3).flat_map(|spine| [(spine, 3, 1), (spine, 4, 1)]).collect();
    let fabric = settled(&graph_of(5, &links), 16, rng, |node, _| node >= 3);
    let spine_of = |vlan| (0..3).find(|&spine| fabric.open_links_in(vlan).filter(|it| it[0] == spine).count() == 2);
    assert_eq!(BTreeSet::from(VLANS.map(spine_of)), [Some(0), Some(1), Some(2)].into());
}

/// The same graph, with its nodes numbered in the order in which they win a VLAN's ties.
fn in_order_of_ties(graph: &Graph, id_mask: u32) -> Graph {
    let mut order: Vec<usize> = (0..graph.nodes.len()).collect();
    order.sort_by_key(|&node| node as u32 ^ id_mask);
    let number = |end| order.iter().position(|&node| node == end).unwrap();
    let links = graph.links().iter().map(|link| Link { ends: link.ends.map(number), weight: link.weight });
    Graph::new(order.iter().map(|&node| graph.nodes[node].clone()).collect(), links)
}

/// Ties steer refinement, so on rare graphs the nodes' order changes the cost, as it does in any run.
#[test]
fn a_vlans_tree_costs_what_a_run_on_its_terminals_alone_does() {
    let cost_of = |graph: &Graph| simulate(&vertices(graph, refining(16, 256), |_| 1))[0].summary.cost;
    let changed_by_order = Cell::new(0);
    for_seeds(seeds(8), |rng| {
        let nodes = rng.usize(3..12);
        let world = settled(&random_graph(rng, nodes, 1), 16, rng, |node, rng| node == 0 || rng.bool());
        for vlan in VLANS {
            let graph = graph_of_vlan(&world, nodes, vlan);
            let instance = world.vlan_tree(0, vlan).unwrap().instance().unwrap();
            let cost = instance.served().unwrap().outcome.summary.cost;
            assert_eq!(cost, cost_of(&in_order_of_ties(&graph, instance.basis().id_mask)));
            changed_by_order.set(changed_by_order.get() + usize::from(cost != cost_of(&graph)));
        }
    });
    let trees = VLANS.len() * seeds(8).count();
    println!("the order of ties changed the cost of {} trees in {trees}", changed_by_order.get());
    assert!(changed_by_order.get() <= trees.div_ceil(200));
}

#[test]
fn no_vlan_is_ever_in_two_parts_for_a_guest_a_new_weight_or_a_restart_in_place() {
    let moved = Cell::new(0);
    for_seeds(0..100, |rng| {
        let nodes = rng.usize(3..9);
        let mut world = settled(&random_graph(rng, nodes, 1), 2, rng, |_, rng| rng.bool());
        let trees = |world: &World| VLANS.map(|vlan| world.open_links_in(vlan).collect::<Vec<_>>());
        let before = trees(&world);
        let node = rng.usize(..nodes);
        let mut host = world.host_vlans(node).clone();
        host.addresses = &BTreeSet::from(VLANS) - &host.addresses;
        match rng.u8(..4) {
            0 => world.reweigh(rng.usize(..world.cables()), Weight(rng.u64(..30) * SCALE)),
            1 => world.restart_in_place(node, std::time::Duration::from_millis(100)),
            _ => world.set_vlans(node, host),
        }
        until_at_rest(|| {
            assert!(!world.has_vlan_loop() && trees(&world).iter().all(|links| links.len() == nodes - 1));
            world.step(rng).unwrap()
        });
        assert_eq!(VLANS.map(|vlan| check_vlan(&world, nodes, vlan)), [1; 3]);
        moved.set(moved.get() + u32::from(trees(&world) != before));
    });
    assert!(moved.get() > 20, "only {} of the changes moved a tree", moved.get());
}

#[test]
fn a_cut_is_mended_in_every_vlan_before_any_run() {
    for_seeds(0..100, |rng| {
        let nodes = rng.usize(4..10);
        let mut world = settled(&random_graph(rng, nodes, 1), 2, rng, |_, rng| rng.bool());
        world.set_cut(rng.usize(..world.cables()), true);
        until_at_rest(|| world.mend(rng).unwrap());
        let parts = graph_with(nodes, world.live_links()).components().len();
        assert_eq!(VLANS.map(|vlan| world.open_links_in(vlan).count()), [nodes - parts; 3]);
        assert_eq!(world.stale_address(), None);
    });
}
