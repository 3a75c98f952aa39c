//! Answers by brute force.

use mrct_analysis::Tree;
use mrct_topology::Graph;
use mrct_units::Cost;

use crate::networks::links_of;

fn cost_of(graph: &Graph, links: &[[usize; 2]]) -> Option<Cost> {
    Tree::from_links(graph, 0, links)
        .ok()
        .filter(|tree| tree.nodes().len() == graph.nodes.len())
        .map(|tree| tree.cost(graph))
}

/// The least cost of a tree that is one swap away, by trying them all.
pub fn best_swap(graph: &Graph, tree: &Tree) -> Option<Cost> {
    let links = &links_of(tree);
    let swaps = graph.links().iter().flat_map(|added| {
        (0..links.len()).map(move |dropped| [&links[..dropped], &[added.ends], &links[dropped + 1..]].concat())
    });
    swaps.filter_map(|links| cost_of(graph, &links)).min()
}

/// The least cost of any spanning tree, by trying them all.
pub fn optimum_by_enumeration(graph: &Graph) -> Cost {
    best_completion(graph, &mut Vec::new(), &(0..graph.nodes.len()).collect::<Vec<_>>(), 0).unwrap()
}

fn best_completion(graph: &Graph, chosen: &mut Vec<[usize; 2]>, part_of: &[usize], from: usize) -> Option<Cost> {
    if chosen.len() + 1 == graph.nodes.len() {
        return cost_of(graph, chosen);
    }
    let extend = |index: usize| {
        let ends = graph.links()[index].ends;
        let [kept, merged] = Some(ends.map(|end| part_of[end])).filter(|[a, b]| a != b)?;
        chosen.push(ends);
        let part_of: Vec<usize> = part_of.iter().map(|&part| if part == merged { kept } else { part }).collect();
        let best = best_completion(graph, chosen, &part_of, index + 1);
        chosen.pop();
        best
    };
    (from..graph.links().len()).filter_map(extend).min()
}
