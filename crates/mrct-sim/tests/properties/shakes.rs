//! Refinement on dense graphs.

use fastrand::Rng;
use mrct_analysis::best_shortest_path_tree;
use mrct_proto::{Effort, Settings};
use mrct_topology::Graph;

use crate::{enumeration::best_swap, networks::*};

/// Points in a square, with a link for `percent` of the pairs.
fn dense_graph(rng: &mut Rng, nodes: usize, percent: u32) -> Graph {
    let side = [3, 1000][rng.usize(..2)];
    let points: Vec<[u64; 2]> = (0..nodes).map(|_| [rng.u64(..side), rng.u64(..side)]).collect();
    let distance =
        |a: usize, b: usize| (0..2).map(|axis| points[a][axis].abs_diff(points[b][axis]).pow(2)).sum::<u64>().isqrt();
    let pairs =
        (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|&(a, b)| a == b + 1 || rng.u32(..100) < percent);
    graph_of(nodes, &pairs.map(|(a, b)| (a, b, distance(a, b))).collect::<Vec<_>>())
}

fn effort(level: u8) -> Settings {
    Settings { effort: Effort::level(level), sampling: None }
}

#[test]
fn shakes_keep_to_the_round_model_and_end_where_no_swap_gains() {
    for_seeds(0..12, |rng| {
        let nodes = rng.usize(20..26);
        let graph = with_random_demands(dense_graph(rng, nodes, 95), rng);
        let settings = effort(rng.u8(1..9));
        let delayed = vertices(&graph, settings, |_| rng.u64(1..4));
        let outcomes = simulate(&delayed);
        assert_eq!(run_round_by_round(&delayed), outcomes);
        assert_eq!(run_interleaved(&delayed, rng), outcomes);
        let tree = agreed_tree(&graph, &outcomes);
        assert_eq!(tree, agreed_tree(&graph, &simulate(&vertices(&graph, settings, |_| 1))));
        assert!(tree.cost(&graph) <= best_shortest_path_tree(&graph).cost(&graph));
        assert_eq!(best_swap(&graph, &tree), Some(tree.cost(&graph)));
    });
}

/// Both efforts start their first descent from the same tree, and a descent by swaps alone would end alike.
#[test]
fn more_shakes_find_cheaper_trees() {
    let gains = std::cell::Cell::new(0);
    for_seeds(0..8, |rng| {
        let graph = dense_graph(rng, 45, 100);
        let [few, many] = [1, 16].map(|level| simulate(&vertices(&graph, effort(level), |_| 1))[0].summary);
        assert!(many.cost <= few.cost);
        gains.set(gains.get() + u32::from(many.cost < few.cost && many.root == few.root));
    });
    assert!(gains.get() > 0);
}
