//! VLAN trees as the commands and a node without a bridge show them. `guest` tries them with tagged frames.

use mrct_node::{NodeStatus, VlanState};
use serde_json::json;

use crate::support::*;

tests![
    compare_shows_what_each_vlan_gains,
    a_node_that_cannot_give_vlans_trees_says_so,
    the_flag_counts_in_place_of_the_configs_list,
    a_bad_list_of_vlans_is_refused_with_its_cause,
];

/// The common tree leaves out the link from a to c, which is the shortest way between VLAN 10's two sites.
const TRIANGLE: &str = r#"graph {
    a [vlans="10,20"]; b [vlans=20]; c [vlans="10 20"]
    a -- b [len=1]; b -- c [len=1]; a -- c [len=1.5]
}"#;

fn compare_shows_what_each_vlan_gains() {
    let scratch = Scratch::new();
    let file = scratch.write("net.dot", TRIANGLE);
    let gains = mrct(&["compare", &file, "--json", "--report", &scratch.path("net.html")]).json()["vlan_trees"].take();
    let figures =
        |vlan: usize| ["vlan", "terminals", "common_cost", "routing_cost"].map(|key| gains[vlan][key].clone());
    assert_eq!(json!([figures(0), figures(1)]), json!([[10, 2, 4, 3], [20, 3, 8, 8]]));
    assert_eq!(gains[0]["tree"], json!([["a", "c"]]));
    assert!(["id=\"vlan10\"", "id=\"vlan20\""].iter().all(|layer| scratch.read("net.html").contains(layer)));
    assert!(mrct(&["compare", &file, "--threads", "1"]).ok().contains("3  1.33 times\n"));
    assert!(mrct(&["compare", &example("square.edges"), "--json"]).json().get("vlan_trees").is_none());
}

fn a_node_that_cannot_give_vlans_trees_says_so() {
    let mut network = Network::deploy("a b 1\n", &["--vlan-trees", "20,10-11"]);
    network.start_all();
    network.expect_all();
    let status = network.status(0).unwrap();
    let states: Vec<_> = status.vlan_trees.iter().map(|tree| (tree.vlan, tree.state)).collect();
    assert_eq!(states, [10, 11, 20].map(|vlan| (vlan, VlanState::Common)));
    assert_eq!(status.warnings, ["VLAN 10, 11, 20 stays on the common tree: the node drives no bridge"]);
    let config = network.config_path(0);
    assert_eq!(mrct(&["status", "--config", &config, "--json"]).json()["vlan_trees"][0]["state"], "common");
    assert!(get(&network.config(0).http.unwrap(), "/metrics").contains("mrct_vlan_own_tree{vlan=\"10\"} 0"));

    network.reload(1, |config| config.vlan_trees.clear());
    network.expect_status(1, |status| status.vlan_trees.is_empty());
    let causes = "a: the node drives no bridge\n  b: it does not list the VLAN";
    mrct(&["status", "--config", &config, "--tree", "--vlan", "10"]).fails(1, causes);
}

fn the_flag_counts_in_place_of_the_configs_list() {
    let mut network = Network::deploy("a b 1\n", &["--vlan-trees", "10"]);
    network.start_with(0, &["--vlan-trees", "20,30"]);
    let lists = |status: &NodeStatus| status.vlan_trees.iter().map(|tree| tree.vlan).eq([20, 30]);
    network.expect_status(0, lists);
    network.reload(0, |config| config.name = Some("renamed".to_owned()));
    network.expect_status(0, |status| status.node == "renamed" && lists(status));
}

fn a_bad_list_of_vlans_is_refused_with_its_cause() {
    let scratch = Scratch::new();
    for (list, cause) in [
        ("0", "\"0\" is not a VLAN id from 1 to 4094"),
        ("10,,20", "\"\" is not a VLAN id"),
        ("20-10", "ends before it begins"),
        ("1-65", "that is 65 VLANs, and at most 64"),
    ] {
        let deploy =
            ["deploy", "local", &example("square.edges"), "--out", &scratch.path("site"), "--vlan-trees", list];
        mrct(&deploy).fails(2, cause);
    }
    let too_many = format!("{:?}", Vec::from_iter(1..=65));
    for (list, cause) in [("[4095]", "has 4095, but"), ("[10, 10]", "has 10 twice"), (&too_many, "has 65 VLANs")] {
        let config =
            scratch.write("0.toml", format!("format = 1\nid = 0\nlisten = \"127.0.0.1:9\"\nvlan_trees = {list}\n"));
        mrct(&["node", "--config", &config, "--check"]).fails(2, cause);
    }
}
