//! Nodes that agree once, and each leave as soon as they have finished.

use fastrand::Rng;

use super::bench::*;
use crate::*;

/// A ring with some chords.
fn network(rng: &mut Rng) -> (Bench, Vec<(usize, usize, Option<u64>)>) {
    let nodes = rng.usize(3..9);
    let mut links = Vec::new();
    for a in 0..nodes {
        for b in a + 1..nodes {
            if b == a + 1 || rng.u8(..3) == 0 {
                links.push((a, b, Some(rng.u64(1..9))));
            }
        }
    }
    let mut bench = Bench::new(nodes, &links);
    let settings = with_effort(rng.u8(..3));
    for node in 0..nodes {
        bench.reconfigure(node, settings);
    }
    (bench, links)
}

/// Gives the nodes their turns at random, but none to one that has left. Returns the generation in which each of these left.
fn run_until_all_leave(bench: &mut Bench, leavers: &[usize], rng: &mut Rng) -> Vec<Option<Generation>> {
    let mut left = vec![None; bench.nodes.len()];
    for _ in 0..100_000 {
        let node = rng.usize(..left.len());
        bench.now += ms(1);
        if left[node].is_none() {
            bench.turn(node);
            let instance = bench.nodes[node].instance();
            left[node] = (leavers.contains(&node) && instance.is_finished()).then(|| instance.generation());
        }
        if leavers.iter().all(|&node| left[node].is_some()) {
            break;
        }
    }
    left
}

#[test]
fn no_node_leaves_before_its_neighbours_have_all_that_they_need() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let (mut bench, links) = network(rng);
        let nodes = bench.nodes.len();
        // In half of the networks, some nodes run on.
        let leavers: Vec<usize> = (0..nodes).filter(|_| seed % 2 == 0 || rng.bool()).collect();
        for &node in &leavers {
            bench.nodes[node].run_once();
        }
        for &(a, b, _) in &links {
            bench.connect(a, b, |_| {});
        }
        let left = run_until_all_leave(&mut bench, &leavers, rng);
        for &node in &leavers {
            let instance = bench.nodes[node].instance();
            let tree = &instance.served().unwrap().outcome;
            assert!(left[node].is_some() && tree.summary.nodes == nodes as u32, "seed {seed}");
            assert_eq!(instance.open_links().count(), tree.neighbours().count(), "seed {seed}");
        }
    }
}
