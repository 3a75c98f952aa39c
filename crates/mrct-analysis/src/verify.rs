//! Checks every claim of a result that the graph can settle.

use std::{collections::HashMap, fmt::Display};

use mrct_topology::{Graph, NameIndex, canonical};

use crate::{
    Tree, best_shortest_path_tree, lower_bound,
    result::{RunResult, mean_distance},
    tree::NotATree,
};

/// What is wrong with a result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    /// It names something that is not in the graph.
    #[error("the graph has no node {0:?}")]
    UnknownNode(String),
    /// Its links are no tree of the graph.
    #[error(transparent)]
    Shape(#[from] NotATree),
    /// A value is not the true one.
    #[error("{what} is given as {claimed}, but is {actual}")]
    Wrong {
        /// The field.
        what: String,
        /// The result's value.
        claimed: String,
        /// The graph's.
        actual: String,
    },
}

fn wrong(what: impl Display, claimed: impl Display, actual: impl Display) -> Flaw {
    Flaw::Wrong { what: what.to_string(), claimed: claimed.to_string(), actual: actual.to_string() }
}

fn same<T: PartialEq + Display>(what: impl Display, claimed: T, actual: T) -> Result<(), Flaw> {
    if claimed == actual { Ok(()) } else { Err(wrong(what, claimed, actual)) }
}

fn close(what: &str, claimed: Option<f64>, actual: f64) -> Result<(), Flaw> {
    claimed
        .filter(|claimed| (claimed - actual).abs() > 1e-9 * actual)
        .map_or(Ok(()), |claimed| Err(wrong(what, claimed, actual)))
}

/// With `pruned`, or if the result says so, the tree need not reach nodes that carry no traffic.
pub fn verify(graph: &Graph, result: &RunResult, pruned: bool) -> Result<(), Flaw> {
    let terminals = graph.terminals().count() as u32;
    same("nodes", result.nodes as usize, graph.nodes.len())?;
    same("links", result.links as usize, graph.links().len())?;
    same("terminals", result.terminals, terminals)?;
    same("demand", result.demand.unwrap_or(terminals), graph.total_demand())?;
    same("leader", canonical(&result.leader), canonical(&graph.nodes[0].id))?;

    let tree = check_tree(graph, result, pruned || result.pruned == Some(true))?;
    let cost = tree.cost(graph);
    same("routing_cost", result.routing_cost, cost)?;
    close("mean_distance", result.mean_distance, mean_distance(cost, graph.total_demand()))?;
    let before = result.refinement.map_or(cost, |refinement| refinement.cost_before);
    if before < cost {
        return Err(wrong("refinement.cost_before", before, format!("at least {cost}")));
    }
    let Some(claimed) = result.lower_bound else {
        let is_sample = (1..terminals).contains(&result.roots) && result.ratio.is_none();
        return if is_sample { Ok(()) } else { Err(wrong("lower_bound", "null", lower_bound(graph))) };
    };
    same("roots", result.roots, terminals)?;
    same("lower_bound", claimed, lower_bound(graph))?;
    close("ratio", result.ratio, cost.ratio_to(claimed))?;
    match result.refinement {
        Some(_) => same("refinement.cost_before", before, best_shortest_path_tree(graph).cost(graph)),
        None => Ok(()),
    }
}

fn check_tree(graph: &Graph, result: &RunResult, pruned: bool) -> Result<Tree, Flaw> {
    let names = NameIndex::new(&graph.nodes);
    let number = |id: &String| names.by_id(id).ok_or_else(|| Flaw::UnknownNode(id.clone()));
    let links = result
        .tree
        .iter()
        .map(|link| Ok([number(&link.source)?, number(&link.target)?]))
        .collect::<Result<Vec<_>, Flaw>>()?;
    let tree = Tree::from_links(graph, number(&result.root)?, &links)?;
    if !pruned {
        same("the number of tree links", links.len(), graph.nodes.len() - 1)?;
    }
    let actual: HashMap<[usize; 2], _> =
        tree.loads(graph).map(|(link, load)| (link.ends, (link.weight, load))).collect();
    for (claimed, ends) in result.tree.iter().zip(&links) {
        let name = format!("link {:?} - {:?}", claimed.source, claimed.target);
        // Results that mrct wrote have loads, and list each link from parent to child.
        let reversed = || actual.get(&[ends[1], ends[0]]).filter(|_| claimed.load.is_none());
        let Some(&(weight, load)) = actual.get(ends).or_else(reversed) else {
            return Err(wrong(
                format!("with root {:?}, the parent in {name}", result.root),
                &claimed.source,
                &claimed.target,
            ));
        };
        same(format!("the weight of {name}"), claimed.weight, weight)?;
        same(format!("the load of {name}"), claimed.load.unwrap_or(load), load)?;
    }
    Ok(tree)
}
