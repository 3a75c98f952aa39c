//! Linux bridges and real frames, in namespaces. These need root.
//!
//! A storm holds up the frames of every namespace, so each test that may make one needs the machine to itself.

use crate::support::*;

tests![
    random_faults_make_no_lasting_storm_under_port_states [Need::Time, Need::Machine, NAMESPACES, NFT, PYTHON, Need::PortStates],
    no_storm_lasts_in_random_miswiring_and_power_cuts [Need::Time, Need::Machine, NAMESPACES, NFT, PYTHON],
    nodes_with_only_a_key_find_their_cables [NAMESPACES, NFT, PYTHON],
    no_storm_lasts_in_random_miswiring_with_discovery [Need::Time, Need::Machine, NAMESPACES, NFT, PYTHON, Need::PortStates],
    sixteen_vlan_trees_are_agreed_and_mended [Need::Time, NAMESPACES, NFT, PYTHON, Need::PortStates],
    on_long_links_a_spare_one_disturbs_nothing [Need::Time, NAMESPACES, NFT, PYTHON],
    routine_changes_reach_the_hosts_in_any_order [Need::Time, NAMESPACES, NFT, PYTHON],
    the_links_that_forward_are_the_tree_and_unicast_recovers [NAMESPACES, NFT, PYTHON],
    no_storm_starts_in_random_cuts_kills_freezes_and_restarts [NAMESPACES, NFT, PYTHON],
    ports_fail_closed_and_a_wrong_set_up_is_a_clear_error [NAMESPACES, NFT, PYTHON],
    a_ring_of_64_bridges_survives_any_one_cut [Need::Time, NAMESPACES, NFT, PYTHON],
    the_vxlan_guide_works_as_written [NAMESPACES, NFT, PING],
    links_run_over_the_blocked_ports_own_ipv6_addresses [NAMESPACES, NFT, PING, Need::Ipv6],
    links_run_over_the_blocked_ports_own_link_local_addresses [Need::Time, NAMESPACES, NFT, PING, Need::Ipv6],
    links_run_over_the_blocked_ports_own_ipv4_addresses_on_an_old_kernel [NAMESPACES, NFT, PING],
];

pub const NFT: Need = Need::Command(&["unshare", "--net", "nft", "list", "ruleset"], "nftables");
pub const PYTHON: Need = Need::Command(&["python3", "-c", "import tomllib"], "Python 3.11");
pub const PING: Need = Need::Command(&["ping", "-V"], "ping");

pub fn lab(args: &[&str]) -> Ran {
    run(&repository("scripts/lab.py"), args)
}

fn random_faults_make_no_lasting_storm_under_port_states() {
    let file = example("metro.csv");
    assert!(lab(&["miswire", &file, "--ports", "states", "--events", "60"]).ok().starts_with("ok: 60 events"));
    assert!(lab(&["chaos", &file, "--ports", "states", "--events", "30"]).ok().starts_with("ok: 30 events"));
    assert_eq!(
        lab(&["fail-closed", &example("square.edges"), "--ports", "states"]).ok(),
        "ok: the port fails closed\n"
    );
}

fn no_storm_lasts_in_random_miswiring_and_power_cuts() {
    assert!(lab(&["miswire", &example("metro.csv"), "--events", "100"]).ok().starts_with("ok: 100 events"));
}

fn nodes_with_only_a_key_find_their_cables() {
    assert_eq!(lab(&["discover", &example("metro.csv")]).ok(), "ok: 12 nodes, 18 links, and their tree verifies\n");
}

fn no_storm_lasts_in_random_miswiring_with_discovery() {
    let flags = ["--protocol", "discovery", "--ports", "states", "--events", "40"];
    assert!(lab(&[&["miswire", &example("metro.csv")], &flags[..]].concat()).ok().starts_with("ok: 40 events"));
}

fn sixteen_vlan_trees_are_agreed_and_mended() {
    let file = example("metro.csv");
    let measured = lab(&["measure", &file, "--protocol", "vlans", "--ports", "states", "--cuts", "1"]).json();
    let cost = measured["routing_cost"].as_str().unwrap().parse().ok();
    assert_eq!(cost, mrct(&["simulate", &file, "--json"]).json()["routing_cost"].as_f64());
    assert_eq!(measured["gaps"].as_array().unwrap().len(), 1);
}

fn on_long_links_a_spare_one_disturbs_nothing() {
    let measured =
        lab(&["events", &example("metro.csv"), "--fibre", "200", "--rounds", "1", "--protocol", "mrct"]).json();
    assert_eq!(measured["seconds"].as_object().unwrap().len(), 8);
    assert_eq!(measured["seconds"]["a link outside the tree goes down or comes up"], serde_json::json!([0.0, 0.0]));
}

fn routine_changes_reach_the_hosts_in_any_order() {
    let table = lab(&["rollout", &example("metro.csv"), "--pause", "0.2"]).ok();
    for seamless in ["change a weight | 2 | 0 |", "change the effort | 12 | 0 |", "rotate the keys | 12 | 0 |"] {
        assert!(table.contains(seamless), "{table}");
    }
}

fn the_links_that_forward_are_the_tree_and_unicast_recovers() {
    let file = example("metro.csv");
    let measured = lab(&["measure", &file, "--cuts", "1"]).json();
    assert_eq!(
        measured["routing_cost"].as_str().unwrap().parse().ok(),
        mrct(&["simulate", &file, "--json"]).json()["routing_cost"].as_f64()
    );
    assert_eq!(measured["gaps"].as_array().unwrap().len(), 1);
}

fn no_storm_starts_in_random_cuts_kills_freezes_and_restarts() {
    assert!(lab(&["chaos", &example("metro.csv"), "--events", "40"]).ok().starts_with("ok: 40 events"));
}

fn ports_fail_closed_and_a_wrong_set_up_is_a_clear_error() {
    assert_eq!(lab(&["fail-closed", &example("square.edges")]).ok(), "ok: the port fails closed\n");
}

fn a_ring_of_64_bridges_survives_any_one_cut() {
    let scratch = Scratch::new();
    let ring = scratch.write("ring.gml", mrct(&["generate", "ring", "--nodes", "64"]).ok());
    assert_eq!(lab(&["each-cut", &ring, "--no-refine"]).ok(), "ok: 64 bridges, 64 cuts\n");
}

fn the_vxlan_guide_works_as_written() {
    let scratch = Scratch::new();
    let guide = std::fs::read_to_string(repository("docs/bridging.md")).unwrap();
    let steps: Vec<&str> =
        guide.split("```sh\n").skip(1).filter_map(|block| block.split("```").next()).take(4).collect();
    for (index, step) in steps.iter().enumerate() {
        scratch.write(&format!("step{index}.sh"), step);
    }
    let report = isolated("three_hosts.sh", &[&scratch.path("")]).ok();
    assert!(report.ends_with("reached after the cut\nthe link refuses to run through the tree\n"), "{report}");
}

fn check_links_over_ports(pattern: &str, kernel: &str) {
    let report = isolated("three_cables.sh", &[&Scratch::new().path(""), pattern, kernel]).ok();
    assert_eq!(
        report,
        "the blocked link stays up\na new cable takes the old one's place\nthe tables outlast a flush\n"
    );
}

fn links_run_over_the_blocked_ports_own_ipv6_addresses() {
    check_links_over_ports("fd00::1{node}:{peer}", "recent");
}

fn links_run_over_the_blocked_ports_own_link_local_addresses() {
    check_links_over_ports("fe80::1{node}:{peer}%eth{node}", "recent");
}

fn links_run_over_the_blocked_ports_own_ipv4_addresses_on_an_old_kernel() {
    check_links_over_ports("10.255.{node}.{peer}", "old");
}
