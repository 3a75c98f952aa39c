//! A picture of a tree, and a self-contained page about it.

mod drawing;
mod layout;

use drawing::{Drawing, OURS, THEIRS};
use mrct_topology::Graph;
use serde_json::json;

use crate::{
    Comparison, ShortestPaths, Tree, VlanGain,
    export::markup,
    result::{RunResult, named},
};

/// The tree on its network, as an SVG file.
pub fn picture(title: &str, graph: &Graph, tree: &Tree, prune: bool) -> String {
    let drawing = Drawing::new(graph, tree);
    drawing.svg(title, &drawing.tree_layer("mrct", tree, OURS, prune), false)
}

/// One HTML page that needs no network. It has `findings` below the comparison's table, and a picture of each VLAN's own tree.
pub fn page(
    title: &str,
    graph: &Graph,
    result: &RunResult,
    tree: &Tree,
    comparison: &Comparison,
    findings: &[String],
    vlans: &[VlanGain],
) -> String {
    let drawing = Drawing::new(graph, tree);
    let bridged = ShortestPaths::as_bridges_do(graph, 0).tree;
    let prune = result.pruned == Some(true);
    let layers = drawing.tree_layer("mrct", tree, OURS, prune) + &drawing.tree_layer("stp", &bridged, THEIRS, prune);
    let map = drawing.svg(title, &(layers + "<path id=\"route-edge\"/><path id=\"route\"/>\n"), true);

    let uplinks =
        |tree: &Tree| tree.uplinks.iter().map(|&(parent, weight)| json!([parent, weight.to_f64()])).collect::<Vec<_>>();
    let names: Vec<String> = graph.nodes.iter().map(|node| named(&node.id, node.label.as_deref())).collect();
    // Without a "<", nothing in the data can end its script element.
    let data =
        json!({ "names": names, "mrct": uplinks(tree), "stp": uplinks(&bridged) }).to_string().replace('<', "\\u003c");

    let findings: String = findings.iter().map(|finding| format!("<li>{}</li>", markup(finding))).collect();
    let RunResult { nodes, links, terminals, routing_cost, .. } = result;
    format!(
        include_str!("page.html"),
        title = markup(title),
        facts = markup(&format!(
            "{nodes} nodes, {links} links, {terminals} terminals. Weight: {}. Routing cost: {routing_cost}.",
            result.weight.as_deref().unwrap_or("given")
        )),
        findings = findings,
        map = map,
        comparison = table(&comparison.cells()),
        vlans = vlan_section(&drawing, vlans),
        phases = table(&result.phase_cells()),
        data = data,
        style = include_str!("page.css"),
        script = include_str!("page.js"),
    )
}

fn vlan_section<'a>(common: &Drawing<'a>, vlans: &'a [VlanGain]) -> String {
    if vlans.is_empty() {
        return String::new();
    }
    let mut section = format!("<h2>A tree for each VLAN</h2>\n{}\n", table(&VlanGain::cells(vlans)));
    section += "<p class=\"hint\">Filled nodes are in the VLAN. Dashed links are in its tree, and carry only its broadcasts.</p>\n";
    for VlanGain { vlan, graph, own, .. } in vlans {
        let drawing = common.with_tree(graph, own, format!("-vlan{vlan}"));
        let picture =
            drawing.svg(&format!("VLAN {vlan}"), &drawing.tree_layer(&format!("vlan{vlan}"), own, OURS, false), false);
        section += &format!("<details class=\"vlan\">\n<summary>VLAN {vlan}</summary>\n{picture}</details>\n");
    }
    section
}

fn table(rows: &[Vec<String>]) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", markup(cell))).collect::<String>()
        )
    };
    format!("<table>\n{}</table>", rows.iter().enumerate().map(row).collect::<String>())
}
