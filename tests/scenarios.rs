//! Each of the lab's scenarios, under each way to close ports. These need root.

use std::process::Command;

use crate::{
    bridge::{NFT, PING, PYTHON, lab},
    support::*,
};

/// A plain `cargo test` has time for these groups and scenarios, under nftables. Those that may storm run alone, so it has few.
const QUICK: [&str; 8] =
    ["links", "ports", "boot", "stray-cables", "host-ports", "plain-switch", "loop-behind-open-ports", "stp-switch"];
/// These need devices that only the guest's kernel is sure to have.
const IN_THE_GUEST: [&str; 2] = ["devices", "vlans"];

pub fn list() -> Vec<Test> {
    let listing = Command::new(repository("scripts/lab.py")).arg("list").output().map(Ran::from);
    let Some(listing) = listing.ok().filter(|ran| ran.code == Some(0)) else {
        let run = Box::new(|| {
            lab(&["list"]).ok();
        });
        return vec![Test { name: "scenarios::all".to_owned(), run, needs: vec![PYTHON] }];
    };
    let mut tests = Vec::new();
    for line in listing.stdout.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        if !IN_THE_GUEST.contains(&words[0]) {
            tests.extend(
                ["nftables", "states"].map(|way| scenario(way, words[0], words[1], words.get(2) == Some(&"alone"))),
            );
        }
    }
    tests
}

fn scenario(way: &'static str, group: &str, name: &str, runs_alone: bool) -> Test {
    let mut needs = Vec::new();
    if way == "states" || !(QUICK.contains(&group) || QUICK.contains(&name)) {
        needs.push(Need::Time);
    }
    needs.extend([NAMESPACES, NFT, PYTHON, PING, Need::Ipv6]);
    if way == "states" || group == "ways" {
        needs.push(Need::PortStates);
    }
    if runs_alone {
        needs.push(Need::Machine);
    }
    let own = name.to_owned();
    let run = Box::new(move || {
        let report = lab(&["try", "--ports", way, &own]).ok();
        assert!(report.ends_with("ok: 1 scenarios\n"), "{report}");
    });
    Test { name: format!("scenarios::{way}::{group}::{name}"), run, needs }
}
