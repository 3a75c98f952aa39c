//! Turns a draft into a connected graph whose costs cannot overflow.

use std::cmp::Reverse;

use mrct_units::Weight;

use crate::{
    Account, Graph, Node, Position, Topology,
    draft::{Draft, DraftNode, attributes::Role},
    finish::{cables, geo, terminals, vlans, weights},
    model::{
        error::{Place, Result, count, list, quote},
        names::near_twins,
    },
    sift,
};

pub(crate) fn build(mut draft: Draft) -> Result<Topology> {
    sift::correct(&mut draft)?;
    sift::question(&mut draft)?;
    let ports = draft.options.ports;
    if let Some(link) = draft.links.iter().find(|link| ports.is_some() && link.ends[0] == link.ends[1]) {
        let node = quote(&draft.nodes[link.ends[0]].id);
        draft.warnings.push(format!("a cable from {node} to itself is no link, so its ports are left to the guard"));
    }
    let (links, weight) = weights::weigh(&mut draft)?;
    let mut nodes: Vec<Node> = draft.nodes.iter().map(node_from).collect();
    terminals::assign(&draft, &mut nodes)?;
    let mut graph = Graph::new(nodes, links.iter().copied());
    if draft.nodes.iter().any(|node| node.is_group) {
        let is_real = |&node: &usize| !draft.nodes[node].is_group || !graph.neighbours(node).is_empty();
        graph = graph.subgraph(&(0..graph.nodes.len()).filter(is_real).collect::<Vec<_>>());
    }
    if graph.nodes.is_empty() {
        let cut = draft.last_cut.map_or(String::new(), |note| format!(" once mrct has {note}"));
        return Place::File.fail(format!("the file holds no nodes{cut}"));
    }
    graph = connected(graph, &mut draft)?;
    if graph.terminals().next().is_none() {
        return Place::File.fail("no node is a terminal; name some with --terminals");
    }
    let mut cables = ports.map_or(Ok(Vec::new()), |ports| cables::list(&draft, &links, &graph, ports))?;
    if weight == weights::GEO {
        graph = geo::weigh(&graph, &mut draft.warnings)?;
        for cable in &mut cables {
            cable.weight = graph.weight(cable.ends[0], cable.ends[1]).unwrap_or_default();
        }
    }
    check_range(&graph)?;
    let vlans = vlans::members(&mut draft, &graph);
    Ok(Topology { graph, weight, notes: draft.notes, warnings: draft.warnings, cables, vlans, account: draft.account })
}

fn node_from(node: &DraftNode) -> Node {
    let label =
        [Role::Label, Role::Name].into_iter().filter_map(|role| node.values.get(role)).find(|&label| label != node.id);
    Node { label: label.map(str::to_owned), position: Position::of(node), ..Node::new(&node.id) }
}

fn connected(graph: Graph, draft: &mut Draft) -> Result<Graph> {
    const PARTS_SHOWN: usize = 5;
    let parts = graph.components();
    if parts.len() == 1 {
        return Ok(graph);
    }
    let names = |part: &[usize]| list(part.iter().map(|&node| graph.nodes[node].id.as_str()));
    if !draft.options.largest_component {
        let mut shown: Vec<_> = parts
            .iter()
            .take(PARTS_SHOWN)
            .map(|part| format!("{} ({})", count(part.len(), "node"), names(part)))
            .collect();
        if parts.len() > PARTS_SHOWN {
            shown.push("...".to_owned());
        }
        let total = parts.len();
        let shown = shown.join("; ");
        let cut = draft.last_cut.as_ref().map_or(String::new(), |note| format!("mrct {note}; "));
        let advice = advice(&graph, parts[0].len(), draft);
        return Place::File.fail(format!("the graph is disconnected, in {total} parts: {shown}; {cut}{advice}"));
    }
    let dropped = parts[1..].concat();
    let lost: Vec<usize> = dropped.iter().copied().filter(|&node| graph.nodes[node].demand > 0).collect();
    if draft.options.terminals.is_some() && !lost.is_empty() {
        return Place::File.fail(format!("--terminals names {}, outside the largest component", names(&lost)));
    }
    draft.skip(format!("kept the largest component and dropped {}: {}", count(dropped.len(), "node"), names(&dropped)));
    Ok(graph.subgraph(&parts[0]))
}

/// What to do about a disconnected graph. Keeping a part of a misread one would hide the misreading.
fn advice(graph: &Graph, largest: usize, draft: &Draft) -> String {
    let Account { format, ends, .. } = &draft.account;
    if graph.links().is_empty() {
        format!("read as {format}, the file holds no links")
    } else if let Some([one, other]) = near_twins(draft.nodes.iter().map(|node| node.id.as_str())) {
        format!("if {} and {} are one node, write them alike", quote(one), quote(other))
    } else if 2 * largest >= graph.nodes.len() {
        "pass --largest-component to keep the largest".to_owned()
    } else if let Some([from, to]) = ends {
        format!("it was read as {format}, with the ends in {} and {}; --columns names others", quote(from), quote(to))
    } else {
        format!("it was read as {format}; if it is something else, pass --format")
    }
}

/// No path has more than n - 1 links, so the heaviest n - 1 bound every distance in every tree.
fn check_range(graph: &Graph) -> Result<()> {
    let mut weights: Vec<Weight> = graph.links().iter().map(|link| link.weight).collect();
    weights.sort_unstable_by_key(|&weight| Reverse(weight));
    if weights.into_iter().take(graph.nodes.len() - 1).sum::<Weight>() > Weight::MAX {
        return Place::File
            .fail(format!("a path could weigh more than {}, so costs would overflow; use a larger unit", Weight::MAX));
    }
    Ok(())
}
