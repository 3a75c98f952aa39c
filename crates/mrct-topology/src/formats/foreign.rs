//! Formats that are known and not read: each has a name and a way out.

use super::{neighbours::asks_for_neighbours, table, xml, yaml};
use crate::{
    Options,
    model::error::{Place, Result},
};

const LIST: &str = "write its links as CSV, with the columns from, to and weight";
const LLDPCTL: &str =
    "save each host's lldpctl -f json in a folder, as a file with the host's name, and pass the folder";
const SOURCE: &str =
    "pass the topology that it was drawn from, or a tree written as .csv, .json, .gml, .graphml or .dot";

/// By the start of the first line that is no comment, in lower case.
const OPENINGS: [(&[&str], &str, &str); 12] = [
    (
        &["*vertices", "*network"],
        "a Pajek network",
        "convert it to GraphML, as networkx's read_pajek and write_graphml do",
    ),
    (&["topology: ("], "BRITE's output", "keep the rows below \"Edges:\", and pass --columns 2,3 --weight 4"),
    (&["nodedef>"], "a GDF file", "export GraphML from Gephi"),
    (&["(tlp "], "a Tulip file", "export GML from Tulip"),
    (&["leda.graph"], "a LEDA graph", "convert it to GraphML, as networkx's read_leda and write_graphml do"),
    (&["dl n=", "dl n ="], "a UCINET DL file", "export GraphML from Gephi"),
    (&["```mermaid", "flowchart td", "flowchart tb", "flowchart lr"], "a Mermaid diagram", LIST),
    (&["version https://git-lfs"], "a Git LFS pointer", "fetch the file itself with git lfs pull"),
    (&["lldp.eth", "lldp.en", "lldp.swp"], "lldpctl's list of keys and values", LLDPCTL),
    (&["nwdiag {"], "an nwdiag diagram", LIST),
    (&["set ns [new simulator"], "an ns-2 script", LIST),
    (&["@startuml"], "a PlantUML diagram", LIST),
];

/// By the root element.
const ROOTS: [(&str, &str, &str); 10] = [
    ("gexf", "GEXF", "export GraphML from Gephi, or convert it as networkx's read_gexf and write_graphml do"),
    ("graph", "XGMML", "export GraphML from Cytoscape"),
    ("mxfile", "a draw.io diagram", LIST),
    ("lab", "an EVE-NG lab", LIST),
    ("kml", "a KML map", LIST),
    ("lldp", "lldpctl's XML", LLDPCTL),
    ("nmaprun", "an Nmap scan", LIST),
    ("workbook", "an XML spreadsheet", "save the sheet as CSV"),
    ("svg", "an SVG picture", SOURCE),
    ("html", "an HTML page", "pass the topology file itself"),
];

fn named<T>(name: &str, way_out: &str) -> Result<T> {
    Place::File.fail(format!("this is {name}, which mrct does not read; {way_out}"))
}

pub(crate) fn refuse(text: &str) -> Result<()> {
    const LINES_SEEN: usize = 50;
    if let Some(root) = xml::root(text) {
        let known = ROOTS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(&root));
        return known.map_or(Ok(()), |(_, name, way_out)| named(name, way_out));
    }
    let head = || {
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(['%', '#'])).take(LINES_SEEN)
    };
    let first: String = head().next().unwrap_or("").chars().take(40).flat_map(char::to_lowercase).collect();
    if let Some((_, name, way_out)) =
        OPENINGS.iter().find(|(starts, ..)| starts.iter().any(|start| first.starts_with(start)))
    {
        return named(name, way_out);
    }
    let is_rule = |line: &str| line.contains('|') && line.contains("--") && line.chars().all(|c| "|-:+ ".contains(c));
    if head().any(is_rule) {
        named("a Markdown table", "remove the row of dashes and the text around the table, or save it as CSV")
    } else if ["graph td", "graph tb", "graph lr"].contains(&first.trim_end_matches(';'))
        && head().nth(1).is_some_and(|line| line.contains("--") && !line.starts_with('{'))
    {
        named("a Mermaid diagram", LIST)
    } else if head().any(|line| ["NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION"].contains(&line)) {
        named("a TSPLIB instance", "write its distances as a matrix")
    } else if text.lines().any(|line| line == "lab:") && text.contains(" n1: ") && text.contains(" n2: ") {
        named("a Cisco Modeling Labs (CML) topology", "write each link's n1 and n2, by their nodes' labels, as CSV")
    } else {
        Ok(())
    }
}

/// Text that the table reader would make something of, each by lines that start so, in lower case. All must occur.
const LOOKALIKES: [(&[&str], &str, &str); 9] = [
    (&["lldp neighbors:", "interface:"], "lldpctl's text for people", LLDPCTL),
    (&["chassis id", "port id", "system "], "the detailed form of a table of LLDP neighbours", SUMMARY),
    (&["device id:", "interface:"], "the detailed form of a table of CDP neighbours", SUMMARY),
    (&["hostname ", "interface ", "!"], "a switch's configuration", SUMMARY),
    (&["from mininet"], "a Mininet script", LIST),
    (&["import networkx"], "a Python program", "have it write the graph with networkx's write_graphml"),
    (&["#include "], "a program's source", LIST),
    (&["submodules:", "connections"], "an OMNeT++ network", LIST),
    (&["{% "], "a Jinja template", "render it first"),
];

const SUMMARY: &str =
    "save each switch's show lldp neighbors in a folder, as a file with the switch's name, and pass the folder";

/// For text that no reader has recognised.
pub(super) fn refuse_as_a_table(text: &str, extension: &str) -> Result<()> {
    const LINES_SEEN: usize = 300;
    let start_of = |line: &str| line.trim_start().chars().take(20).collect::<String>().to_lowercase();
    let starts: Vec<String> = text.lines().take(LINES_SEEN).map(start_of).collect();
    let occurs = |mark: &&str| starts.iter().any(|start| start.starts_with(mark));
    if let Some((_, name, way_out)) = LOOKALIKES.iter().find(|(marks, ..)| marks.iter().all(occurs)) {
        return named(name, way_out);
    }
    if text.lines().take(LINES_SEEN).any(asks_for_neighbours) && !table::names_its_ends(text, &Options::default()) {
        return named(
            "a list of neighbours in an unknown layout",
            "write its rows as CSV, with the columns Switch, Port, Neighbor and Neighbor Port",
        );
    }
    if yaml::recognise(text) || (["yml", "yaml"].contains(&extension) && !text.contains("topology")) {
        return Place::File.fail(format!(
            "this YAML is not a containerlab topology, a netlab topology or a table of neighbours; {LIST}"
        ));
    }
    Ok(())
}

pub(super) fn geojson<T>() -> Result<T> {
    named("a GeoJSON map", LIST)
}

pub(super) fn gns3<T>() -> Result<T> {
    named("a GNS3 project", LIST)
}
