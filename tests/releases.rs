//! Today's code against every release, which `scripts/releases.sh` builds from git history.

use std::{fs, path::Path};

use mrct_node::{Config, KeyRing, Keys, NodeConfig};
use rustix::process::Signal;
use serde_json::Value;

use crate::{
    bridge::{NFT, PYTHON, try_scenarios},
    support::*,
};

tests![
    bridges_are_upgraded_one_at_a_time [Need::Machine, Need::Releases, NAMESPACES, NFT, PYTHON],
    bridges_are_upgraded_to_port_states [Need::Time, Need::Machine, Need::Releases, NAMESPACES, NFT, PYTHON, Need::PortStates],
    results_and_rounds_are_the_same[Need::Releases],
    proofs_are_the_same[Need::Releases],
    every_frame_has_the_same_bytes[Need::Releases],
    probes_mends_and_switches_have_the_same_bytes[Need::Releases],
    their_configs_and_keys_open_whole[Need::Releases],
    every_command_and_flag_is_still_there[Need::Releases],
    a_dense_network_with_one_older_node_refines_as_that_release_does[Need::Releases],
    a_network_with_every_other_node_older_agrees_and_recovers[Need::Releases],
    nodes_of_all_releases_form_one_network[Need::Releases],
];

fn results_and_rounds_are_the_same() {
    let scratch = Scratch::new();
    let random = scratch.write("random", mrct(&["generate", "geometric", "--nodes", "120"]).ok());
    let [europe, metro, campus, steiner] = ["europe.gml", "metro.csv", "campus.dot", "steiner.stp"].map(example);
    for release in RELEASES {
        for file in [&europe, &metro, &campus, &steiner, &random] {
            for flags in [&[][..], &["--no-refine", "--prune"], &["--epsilon", "2", "--seed", "3", "--delay", "2"]] {
                let args = [&["simulate", file, "--json"], flags].concat();
                let result = release.run("mrct", &args).ok();
                assert_eq!(mrct(&args).ok(), result, "{release:?} {args:?}");
                assert_eq!(release.run("mrct-relinked", &args).ok(), result, "{release:?} {args:?}");
                mrct(&[&["verify", file, &scratch.write("result.json", result)], flags].concat()).ok();
            }
        }
        let args = ["run", &metro, "--json", "--encrypt"];
        assert_eq!(release.run("mrct-relinked", &args).ok(), release.run("mrct", &args).ok(), "{release:?}");
    }
}

fn proofs_are_the_same() {
    let scratch = Scratch::new();
    let file = example("metro.csv");
    for release in Release::since(2) {
        let result = scratch.write("result.json", release.run("mrct", &["simulate", &file, "--json"]).ok());
        let [then, now] = [&release.program("mrct"), MRCT].map(|program| {
            let mut proof = run(program, &["prove", &file, &result, "--json"]).json();
            assert!(proof["seconds"].take().is_number());
            proof
        });
        assert_eq!(then["optimal"], true);
        assert_eq!(then, now);
    }
}

#[track_caller]
fn prints_the_same_when_relinked(release: Release, program: &str, args: &[&str]) {
    let then = release.run(program, args).ok();
    let now = release.run(&format!("{program}-relinked"), args).ok();
    assert!(then.lines().count() > 500);
    assert_eq!(then.lines().zip(now.lines()).find(|(then, now)| then != now), None, "{release:?} {args:?}");
    assert_eq!(then.len(), now.len());
}

fn every_frame_has_the_same_bytes() {
    for release in RELEASES {
        for file in ["europe.gml", "metro.csv", "steiner.stp"].map(example) {
            prints_the_same_when_relinked(release, "wire_bytes", &[&file]);
        }
    }
}

fn probes_mends_and_switches_have_the_same_bytes() {
    for release in Release::since(2) {
        prints_the_same_when_relinked(release, "bridge_bytes", &[]);
    }
}

fn their_configs_and_keys_open_whole() {
    let common = "--bridge br0 --port vx{peer}.{cable} --address 10.0.0.{node} --http-port 9400 --epsilon 2";
    let deployments = [
        (1, "campus.dot", "--demand hosts"),
        (1, "campus.dot", "--measured --delay weight"),
        (2, "cables.csv", ""),
        (2, "cables.csv", "--rotate-keys"),
    ];
    for release in RELEASES {
        let scratch = Scratch::new();
        for (_, file, more) in deployments.into_iter().filter(|&(since, ..)| since <= release.0) {
            let out = scratch.path(file);
            let topology = example(file);
            // Release 1 had one cable a link.
            let common = if release.0 == 1 { common.replace(".{cable}", "") } else { common.to_owned() };
            let mut args = vec!["deploy", "systemd", &topology, "--out", &out];
            args.extend(common.split(' ').chain(more.split_whitespace()));
            release.run("mrct", &args).ok();
            for entry in fs::read_dir(Path::new(&out).join("nodes")).unwrap() {
                let name = entry.unwrap().file_name();
                let [config, keys] = ["nodes", "keys"].map(|folder| Path::new(&out).join(folder).join(&name));
                let [config_text, keys_text] = [&config, &keys].map(|path| fs::read_to_string(path).unwrap());
                assert_eq!(NodeConfig::load(&config).unwrap().to_toml().unwrap(), config_text);
                assert_eq!(KeyRing::load(&keys).unwrap().to_toml(), keys_text);
                if release.0 == 1 {
                    assert_eq!(Config::load(&config).unwrap().to_toml().unwrap(), config_text);
                    assert_eq!(Keys::load(&keys).unwrap().to_toml(), keys_text);
                }
            }
        }
    }
}

fn every_command_and_flag_is_still_there() {
    for release in RELEASES {
        let help = release.run("mrct", &["-h"]).ok();
        let listing = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
        // A description that goes on over several lines is indented further.
        let names = listing.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        let commands: Vec<&str> = names.filter(|&name| !name.is_empty() && name != "help").collect();
        assert!(commands.contains(&"simulate") && commands.len() >= 11, "{commands:?}");
        for command in commands {
            let now = mrct(&[command, "-h"]).ok();
            let then = release.run("mrct", &[command, "-h"]).ok();
            for flag in then.split_whitespace().filter(|word| word.starts_with('-')) {
                assert!(now.split_whitespace().any(|word| word == flag), "{command} has lost {flag}");
            }
        }
    }
}

/// Waits until `program`, asking the node, hears that it has agreed on a tree of this cost.
#[track_caller]
fn expect_cost(network: &Network, node: usize, program: &str, cost: &Value) {
    eventually(|| {
        let answer = run(program, &["status", "--json", "--config", &network.config_path(node)]);
        let status: Value = answer.stdout.parse().unwrap_or_default();
        require(status["state"] == "agreed" && status["routing_cost"] == *cost, answer)
    });
}

/// Runs the nodes of a network on these programs by turns. Then it kills one node and stops another.
fn check_mixed_network(oldest: Release, programs: &[&str]) {
    let topology = fs::read_to_string(example("metro.csv")).unwrap();
    let mut network = Network::deploy_by(&oldest.program("mrct"), &topology, &[]);
    let start = |network: &mut Network, node: usize| network.start_program(programs[node % programs.len()], node, &[]);
    let expect_agreement = |network: &Network, absent: Option<usize>| {
        let present: Vec<usize> = (0..12).filter(|&node| Some(node) != absent).collect();
        let remains = network.graph.subgraph(&present);
        let sheet = mrct_analysis::export::Sheet::of_graph(&remains);
        let part = network.scratch.write("part", mrct_analysis::export::by_extension("json", &sheet).unwrap());
        let result = oldest.run("mrct", &["simulate", &part, "--json"]).json();
        for node in present {
            // Each release's command asks the nodes of every release.
            let asker = programs[node / programs.len() % programs.len()];
            expect_cost(network, node, asker, &result["routing_cost"]);
        }
    };
    for node in 0..12 {
        start(&mut network, node);
    }
    expect_agreement(&network, None);
    for (node, how) in [(0, Signal::KILL), (3, Signal::TERM)] {
        network.stop(node, how);
        expect_agreement(&network, Some(node));
        start(&mut network, node);
        expect_agreement(&network, None);
    }
}

fn a_network_with_every_other_node_older_agrees_and_recovers() {
    for release in RELEASES {
        let older = release.program("mrct");
        check_mixed_network(release, &[&older, MRCT]);
        check_mixed_network(release, &[MRCT, &older]);
    }
}

fn nodes_of_all_releases_form_one_network() {
    let older = RELEASES.map(|release| release.program("mrct"));
    let mut programs = vec![MRCT];
    programs.extend(older.iter().map(String::as_str));
    check_mixed_network(RELEASES[0], &programs);
}

/// Release 1 would not understand a shake, whether it is the root of a descent or not. Release 2 expects one.
fn a_dense_network_with_one_older_node_refines_as_that_release_does() {
    let topology = complete_graph(18);
    for release in RELEASES {
        let older = release.program("mrct");
        for is_root in [false, true] {
            let mut network = Network::deploy_by(&older, &topology, &["--effort", "1"]);
            let file = network.scratch.write("dense", &topology);
            let expected = run(&older, &["simulate", &file, "--json", "--effort", "1"]).json();
            let root = network.graph.nodes.iter().position(|node| expected["root"] == node.id.as_str()).unwrap();
            let older_node = if is_root { root } else { (root + 1) % 18 };
            for node in 0..18 {
                network.start_program(if node == older_node { &older } else { MRCT }, node, &[]);
            }
            for node in 0..18 {
                expect_cost(&network, node, MRCT, &expected["routing_cost"]);
            }
        }
    }
}

fn bridges_are_upgraded_one_at_a_time() {
    try_scenarios("nftables", &["upgrade"], 3);
}

fn bridges_are_upgraded_to_port_states() {
    try_scenarios("states", &["upgrade"], 3);
}
