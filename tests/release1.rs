//! Today's code against release 1, which `scripts/release1.sh` builds from git history.

use std::{fs, path::Path};

use mrct_node::{Config, Keys};
use rustix::process::Signal;

use crate::support::*;

tests![
    results_and_rounds_are_the_same[Need::Release1],
    every_frame_has_the_same_bytes[Need::Release1],
    its_configs_and_keys_open_whole[Need::Release1],
    every_flag_is_still_there[Need::Release1],
    a_dense_network_with_one_node_of_it_refines_as_it_does[Need::Release1],
    a_network_with_every_other_node_on_it_agrees_and_recovers[Need::Release1],
];

fn old(program: &str, args: &[&str]) -> Ran {
    run(&text(&release_1(program)), args)
}

fn results_and_rounds_are_the_same() {
    let scratch = Scratch::new();
    let random = scratch.write("random", mrct(&["generate", "geometric", "--nodes", "120"]).ok());
    for file in ["europe.gml", "metro.csv", "campus.dot", "steiner.stp"].map(example).into_iter().chain([random]) {
        for flags in [&[][..], &["--no-refine", "--prune"], &["--epsilon", "2", "--seed", "3", "--delay", "2"]] {
            let args = [&["simulate", &file, "--json"], flags].concat();
            let result = old("mrct", &args).ok();
            assert_eq!(mrct(&args).ok(), result, "{args:?}");
            assert_eq!(old("mrct-relinked", &args).ok(), result, "{args:?}");
            mrct(&[&["verify", &file, &scratch.write("result.json", result)], flags].concat()).ok();
        }
    }
    let args = ["run", &example("metro.csv"), "--json", "--encrypt"];
    assert_eq!(old("mrct-relinked", &args).ok(), old("mrct", &args).ok());
}

fn every_frame_has_the_same_bytes() {
    for file in ["europe.gml", "metro.csv", "steiner.stp"].map(example) {
        let [then, now] = ["wire-bytes", "wire-bytes-relinked"].map(|program| old(program, &[&file]).ok());
        assert!(then.lines().count() > 500 && then == now, "{file}");
    }
}

fn its_configs_and_keys_open_whole() {
    let (scratch, file) = (Scratch::new(), example("campus.dot"));
    let flags = "--bridge br0 --port vx{peer} --address 10.0.0.{node} --http-port 9400 --epsilon 2 --demand hosts";
    for more in [&[][..], &["--measured", "--delay", "weight"]] {
        let out = scratch.path("");
        old(
            "mrct",
            &[&["deploy", "systemd", &file, "--out", &out], &flags.split(' ').collect::<Vec<_>>()[..], more].concat(),
        )
        .ok();
        for name in fs::read_dir(scratch.path("nodes")).unwrap().map(|entry| entry.unwrap().file_name()) {
            let [config, keys] = ["nodes", "keys"].map(|folder| Path::new(&out).join(folder).join(&name));
            assert_eq!(Config::load(&config).unwrap().to_toml().unwrap(), fs::read_to_string(config).unwrap());
            assert_eq!(Keys::load(&keys).unwrap().to_toml(), fs::read_to_string(keys).unwrap());
        }
    }
}

fn every_flag_is_still_there() {
    for command in "run simulate compare verify generate deploy node status collect completions man".split(' ') {
        let (then, now) = (old("mrct", &[command, "-h"]).ok(), mrct(&[command, "-h"]).ok());
        for flag in then.split_whitespace().filter(|word| word.starts_with('-')) {
            assert!(now.contains(flag), "{command} has lost {flag}");
        }
    }
}

fn a_network_with_every_other_node_on_it_agrees_and_recovers() {
    for parity in [0, 1] {
        let file = example("metro.csv");
        let mut network = Network::deploy_by(&text(&release_1("mrct")), &fs::read_to_string(&file).unwrap(), &[]);
        let start = |network: &mut Network, node: usize| match node % 2 == parity {
            true => network.start_program(&text(&release_1("mrct")), node, &[]),
            false => network.start(node),
        };
        let expect_cost = |network: &Network, absent: Option<usize>| {
            let present: Vec<usize> = (0..12).filter(|&node| Some(node) != absent).collect();
            let remains = network.graph.subgraph(&present);
            let sheet = mrct_analysis::export::Sheet::of_graph(&remains);
            let part = network.scratch.write("part", mrct_analysis::export::by_extension("json", &sheet).unwrap());
            let cost = old("mrct", &["simulate", &part, "--json"]).json()["routing_cost"].clone();
            // Each release's command asks the nodes of both.
            for (node, program) in present.into_iter().zip([MRCT, MRCT, &text(&release_1("mrct"))].into_iter().cycle())
            {
                eventually(|| {
                    let answer = run(program, &["status", "--json", "--config", &network.config_path(node)]);
                    let status: serde_json::Value = answer.stdout.parse().unwrap_or_default();
                    require(status["state"] == "agreed" && status["routing_cost"] == cost, answer)
                });
            }
        };
        (0..12).for_each(|node| start(&mut network, node));
        expect_cost(&network, None);
        for (node, how) in [(0, Signal::KILL), (3, Signal::TERM)] {
            network.stop(node, how);
            expect_cost(&network, Some(node));
            start(&mut network, node);
            expect_cost(&network, None);
        }
    }
}

/// It would not understand a shake, whether it is the root of a descent or not.
fn a_dense_network_with_one_node_of_it_refines_as_it_does() {
    let (topology, release) = (complete_graph(18), text(&release_1("mrct")));
    for is_root in [false, true] {
        let mut network = Network::deploy_by(&release, &topology, &["--effort", "1"]);
        let expected =
            old("mrct", &["simulate", &network.scratch.write("dense", &topology), "--json", "--effort", "1"]).json();
        let root = network.graph.nodes.iter().position(|node| expected["root"] == node.id.as_str()).unwrap();
        let former = if is_root { root } else { (root + 1) % 18 };
        (0..18).for_each(
            |node| if node == former { network.start_program(&release, node, &[]) } else { network.start(node) },
        );
        for node in 0..18 {
            eventually(|| {
                let answer = mrct(&["status", "--json", "--config", &network.config_path(node)]);
                let status: serde_json::Value = answer.stdout.parse().unwrap_or_default();
                require(status["state"] == "agreed" && status["routing_cost"] == expected["routing_cost"], answer)
            });
        }
    }
}
