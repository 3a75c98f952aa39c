//! Topology files through the commands.

use std::{collections::HashMap, path::Path};

use mrct_node::NodeConfig;
use serde_json::{Value, json};

use crate::support::*;

tests![
    each_sample_file_is_read_or_refused_as_listed[Need::SampleFiles],
    inspect_says_what_was_read_and_how,
    a_cabling_sheet_deploys_with_its_ports,
    a_folder_of_neighbours_deploys_with_each_hosts_own_names_for_its_ports,
    a_file_that_needs_more_memory_than_there_is_is_refused,
    all_that_we_write_reads_back_with_the_same_names,
];

const SHEET: &str = "\
Site,Switch,Port,Neighbor,Neighbor Port,Cable Length
hq,core,swp1,leaf1,eth0,0.2 km
hq,core,swp2,leaf1,eth1,250 m
hq,core,swp3,leaf2,eth0,30 m
hq,leaf1,eth2,leaf2,eth2,
Total,,,,,480 m
";

fn each_sample_file_is_read_or_refused_as_listed() {
    for (file, row) in listed_samples() {
        let (outcome, word) = row["outcome"].split_once(": ").unwrap_or((&row["outcome"], ""));
        let ran = mrct(&["simulate", &file, "--no-refine", "--json"]);
        if outcome == "read" || (outcome == "read or refuse" && ran.code == Some(0)) {
            let result = ran.json();
            assert!(is_as_listed(&result, &row), "{row:?}: {result}");
        } else {
            // Counting hops would hide a misreading, unless the weight itself is what is in doubt.
            let misleads = ran.stderr.contains("hops") && word != "--weight";
            assert!(!ran.stderr.contains("--largest-component") && !misleads, "{ran:?}");
            ran.fails(2, word);
        }
    }
}

fn inspect_says_what_was_read_and_how() {
    let scratch = Scratch::new();
    let file = scratch.write("cables.csv", SHEET);
    mrct(&["inspect", &file]).fails(2, "line 5: the link \"leaf1\" - \"leaf2\" has no \"Cable Length\"");
    let flags = ["inspect", &file, "--default-weight", "5", "--terminals", "leaf1,leaf2", "--links", "2"];
    assert_eq!(
        mrct(&flags).ok(),
        r#"format     a table with a link a row
ends       "Switch" and "Neighbor"
ports      "Port" and "Neighbor Port"
weight     Cable Length
unit       m
nodes      3
links      3, from 4 cables
terminals  2: leaf1, leaf2
skipped    skipped "Total 480 m" as a total
note       weights are from "Cable Length"
note       gave the default weight of 5 to 1 link
note       converted weights in km to m

from  port  to     port  weight
core  swp1  leaf1  eth0     200
core  swp2  leaf1  eth1     250
and 2 more; --links N lists them
"#
    );
    let found = mrct(&[&flags[..], &["--json"]].concat()).json();
    assert_eq!(
        json!([found["ends"], found["unit"], found["first_links"][1]["target_port"]]),
        json!([["Switch", "Neighbor"], "m", "eth1"])
    );
    assert!(!mrct(&["inspect", &scratch.write("odd.csv", "a\u{1b}[2J,b,1\n")]).ok().contains('\u{1b}'));
}

fn a_cabling_sheet_deploys_with_its_ports() {
    let scratch = Scratch::new();
    let file = scratch.write("cables.csv", SHEET);
    let out = scratch.path("out");
    mrct(&["deploy", "local", &file, "--out", &out, "--bridge", "br0", "--default-weight", "5"]).ok();
    let config = NodeConfig::load(Path::new(&scratch.path("out/nodes/2.toml"))).unwrap();
    let ports: Vec<_> = config.links.iter().map(|link| link.port.as_deref()).collect();
    assert_eq!((config.name.as_deref(), ports), (Some("leaf2"), vec![Some("eth0"), Some("eth2")]));
}

fn a_folder_of_neighbours_deploys_with_each_hosts_own_names_for_its_ports() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    mrct(&["deploy", "local", &repository("deploy/neighbours"), "--out", &out, "--bridge", "br0"]).ok();
    let config = NodeConfig::load(Path::new(&scratch.path("out/nodes/1.toml"))).unwrap();
    let ports: Vec<_> = config.links.iter().map(|link| link.port.as_deref()).collect();
    assert_eq!((config.name.as_deref(), ports), (Some("elm"), vec![Some("swp1"), Some("swp2")]));
}

fn a_file_that_needs_more_memory_than_there_is_is_refused() {
    let scratch = Scratch::new();
    let file = scratch.write("path", (0..400_000).map(|node| format!("{node} {} 1\n", node + 1)).collect::<String>());
    let limited = ["-c", "ulimit -v 250000 && exec \"$@\"", "sh", MRCT, "inspect", &file];
    run("sh", &limited).fails(2, "MiB of memory that are available");
}

fn all_that_we_write_reads_back_with_the_same_names() {
    let names = [
        r"ends\",
        r"a\\b\n",
        "\"quoted\"",
        "=1+1",
        "'=2",
        "-",
        "->",
        "#7",
        "Total",
        "a -> b",
        "x:eth1",
        "&amp;",
        "(",
        "2 km",
    ];
    let links: Vec<Value> = names
        .windows(2)
        .zip(1..)
        .map(|(pair, weight)| json!({"source": pair[0], "target": pair[1], "weight": weight}))
        .collect();
    let scratch = Scratch::new();
    let file = scratch.write("net.json", json!({ "links": links }).to_string());
    let links_of = |file: &str, is_by_label: bool| {
        let found = mrct(&["inspect", file, "--json", "--links", "99"]).json();
        let describe = |link: &Value| {
            let mut ends = ["source", "target"]
                .map(|end| link[format!("{end}{}", if is_by_label { "_label" } else { "" })].to_string());
            ends.sort();
            (link["weight"].as_u64().unwrap(), ends)
        };
        found["first_links"].as_array().unwrap().iter().map(describe).collect::<std::collections::BTreeSet<_>>()
    };
    for kind in ["json", "csv", "dot", "graphml", "gml"] {
        let written = scratch.path(&format!("tree.{kind}"));
        mrct(&["simulate", &file, "--output", &written]).ok();
        assert_eq!(links_of(&written, kind == "gml"), links_of(&file, false), "{kind}");
    }
}

/// Each file that an `expected.csv` lists, with its row.
fn listed_samples() -> Vec<(String, HashMap<String, String>)> {
    let mut samples = Vec::new();
    for directory in sample_directories() {
        for row in csv::Reader::from_path(directory.join("expected.csv")).unwrap().deserialize() {
            let row: HashMap<String, String> = row.unwrap();
            samples.push((text(&Path::join(&directory, &row["file"])), row));
        }
    }
    samples
}

/// A row may leave the cost open.
fn is_as_listed(result: &Value, row: &HashMap<String, String>) -> bool {
    let is_same = |field: &str| row[field].parse::<Value>().is_ok_and(|listed| result[field] == listed);
    is_same("nodes") && is_same("links") && (row["routing_cost"].is_empty() || is_same("routing_cost"))
}
