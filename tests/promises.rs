//! What earlier releases wrote still opens whole, and the names that they showed are still there.
//! `tests/stored/README.md` says where each sample comes from.

use std::{env, fs, path::Path, process::ExitCode};

use mrct_node::{DiscoverySettings, KeyRing, NetworkKeyFile, NodeConfig, NodeStatus};
use serde_json::Value;

use crate::{bridge::NFT, support::*};

#[path = "stored/simulate.rs"]
mod example;

tests![
    configs_and_link_keys_open_whole,
    a_joined_hosts_key_and_settings_open_whole,
    statuses_open_whole_and_are_collected,
    a_result_verifies_and_its_proof_is_the_same,
    a_list_of_closed_ports_closes_them[NAMESPACES, NFT],
    topology_files_give_the_same_graphs_trees_rounds_and_messages,
    every_json_field_is_still_there,
    every_command_and_flag_is_still_there,
    the_example_compiles_and_prints_the_same,
];

/// With this variable set, the tests' program is the example.
pub const RUNS_EXAMPLE: &str = "MRCT_RUN_EXAMPLE";

pub fn run_example() -> ExitCode {
    example::main().unwrap();
    ExitCode::SUCCESS
}

fn read(sample: &str) -> String {
    fs::read_to_string(stored(sample)).unwrap()
}

fn json(sample: &str) -> Value {
    read(sample).parse().unwrap()
}

/// The samples in a folder, of which there must be some.
fn samples_in(folder: &str) -> Vec<String> {
    let names = fs::read_dir(stored(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    let samples: Vec<String> = names.map(|name| format!("{folder}/{}", name.display())).collect();
    assert!(!samples.is_empty());
    samples
}

/// Fails unless `now` has every field of `then`, and `is_alike` holds for each of their plain values.
#[track_caller]
fn assert_holds(now: &Value, then: &Value, place: &str, is_alike: fn(&Value, &Value) -> bool) {
    match then {
        Value::Object(fields) => {
            for (name, then) in fields {
                let place = format!("{place}.{name}");
                assert_holds(now.get(name).unwrap_or_else(|| panic!("{place} is gone")), then, &place, is_alike);
            }
        }
        Value::Array(items) => {
            for (index, then) in items.iter().enumerate() {
                assert_holds(&now[index], then, &format!("{place}[{index}]"), is_alike);
            }
        }
        _ => assert!(is_alike(now, then), "{place} was {then}, and is {now}"),
    }
}

fn configs_and_link_keys_open_whole() {
    for sample in samples_in("configs") {
        assert_eq!(NodeConfig::load(Path::new(&stored(&sample))).unwrap().to_toml().unwrap(), read(&sample));
    }
    for sample in samples_in("link-keys") {
        let scratch = Scratch::new();
        assert_eq!(KeyRing::load(Path::new(&scratch.copy_stored(&sample, "keys"))).unwrap().to_toml(), read(&sample));
    }
}

fn a_joined_hosts_key_and_settings_open_whole() {
    let scratch = Scratch::new();
    let [key, settings] = ["br0.key", "br0.toml"].map(|name| scratch.copy_stored(&format!("joined/{name}"), name));
    assert_eq!(NetworkKeyFile::load(Path::new(&key)).unwrap().to_text(), read("joined/br0.key"));
    assert_eq!(DiscoverySettings::load(Path::new(&settings)).unwrap().to_toml().unwrap(), read("joined/br0.toml"));
    mrct(&["node", "--bridge", "br0", "--key-file", &key, "--settings", &settings, "--check"]).ok();
}

fn statuses_open_whole_and_are_collected() {
    for sample in samples_in("statuses") {
        let status: NodeStatus = serde_json::from_str(&read(&sample)).unwrap();
        assert_holds(&serde_json::to_value(&status).unwrap(), &json(&sample), &sample, Value::eq);
        assert_eq!((status.version.as_str(), status.protocol), ("0.1.0", 1));
    }
    let [a, b] = ["a", "b"].map(|node| stored(&format!("statuses/once-{node}.json")));
    assert_eq!(mrct(&["collect", "--json", &a, &b]).json()["routing_cost"], 14);
}

fn a_result_verifies_and_its_proof_is_the_same() {
    let [file, result] = [example("square.edges"), stored("result.json")];
    mrct(&["verify", &file, &result]).ok();
    let mut proof = json("proof.json");
    proof.as_object_mut().unwrap().remove("seconds").unwrap();
    assert_holds(&mrct(&["prove", &file, &result, "--json"]).json(), &proof, "proof", Value::eq);
}

fn a_list_of_closed_ports_closes_them() {
    let scratch = Scratch::new();
    scratch.copy_stored("br0.closed", "br0.closed");
    let script =
        format!("STATE_DIRECTORY={} {MRCT} close --bridge br0 && nft list set bridge mrct-br0 ports", scratch.path(""));
    let listing = run("unshare", &["--net", "sh", "-c", &script]).ok();
    for port in read("br0.closed").lines() {
        assert!(listing.contains(&format!("\"{port}\"")), "{listing}");
    }
}

fn topology_files_give_the_same_graphs_trees_rounds_and_messages() {
    for line in read("runs.jsonl").lines() {
        let then: Value = line.parse().unwrap();
        let file = then["file"].as_str().unwrap();
        let now = mrct(&["simulate", &repository(file), "--no-refine", "--json"]).json();
        assert_holds(&now, &then["result"], file, Value::eq);
    }
}

fn every_json_field_is_still_there() {
    let is_of_one_type = |now: &Value, then: &Value| std::mem::discriminant(now) == std::mem::discriminant(then);
    for line in read("outputs.jsonl").lines() {
        let then: Value = line.parse().unwrap();
        let command = then["command"].as_str().unwrap();
        let path = |word: &str| if word.contains('/') { repository(word) } else { word.to_owned() };
        let words: Vec<String> = command.split(' ').map(path).collect();
        let now = mrct(&words.iter().map(String::as_str).collect::<Vec<_>>()).json();
        assert_holds(&now, &then["output"], command, is_of_one_type);
    }
}

fn every_command_and_flag_is_still_there() {
    for line in read("flags.txt").lines() {
        let (command, flags) = line.split_once(':').unwrap();
        let help = mrct(&[command, "--help"]).ok();
        for flag in flags.split_whitespace() {
            assert!(help.split([' ', ',', '\n']).any(|word| word == flag), "{command} has lost {flag}");
        }
    }
}

fn the_example_compiles_and_prints_the_same() {
    let tests = text(&env::current_exe().unwrap());
    let printed = run("env", &[&format!("{RUNS_EXAMPLE}=1"), &tests, &example("square.edges")]).ok();
    assert_eq!(printed, read("simulate.txt"));
}
