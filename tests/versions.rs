//! Nodes of two versions of the protocol. What their bridges do is tried in the lab.

use std::{fs, os::unix::fs::PermissionsExt};

use mrct_node::{LinkState, NodeStatus};
use rustix::process::Signal;

use crate::support::*;

tests![
    the_program_and_the_status_give_one_version,
    the_ends_of_a_link_name_both_versions_until_they_have_the_same,
    no_node_restarts_in_place_into_another_protocol,
];

/// Installs a program that claims this version of the protocol, and returns its path.
fn install(network: &Network, version: u16) -> String {
    let fresh =
        network.scratch.write("fresh", format!("#!/bin/sh\nMRCT_PRETEND_VERSION={version} exec {MRCT} \"$@\"\n"));
    fs::set_permissions(&fresh, fs::Permissions::from_mode(0o755)).unwrap();
    fs::rename(fresh, network.scratch.path("mrct")).unwrap();
    network.scratch.path("mrct")
}

fn the_program_and_the_status_give_one_version() {
    let status = Network::running("a b 1\n").status(0).unwrap();
    assert_eq!(mrct(&["--version"]).ok(), format!("mrct {}\n", status.version));
    assert_eq!(mrct(&["protocol"]).ok(), format!("{}\n", status.protocol));
    let changelog = fs::read_to_string(repository("CHANGELOG.md")).unwrap();
    assert_eq!(changelog.lines().find_map(|line| line.strip_prefix("## ")), Some(status.version.as_str()));
}

fn the_ends_of_a_link_name_both_versions_until_they_have_the_same() {
    let mut network = Network::deploy("a b 1\nb c 1\n", &["--no-refine"]);
    let older = install(&network, 1);
    network.start_program(&older, 0, &[]);
    network.start(1);
    network.start_program(&older, 2, &[]);
    // The middle node dials one neighbour, and the other dials it.
    let names_both = |status: &NodeStatus| {
        let words = format!("the protocol version is {} here and 1 at the peer", status.protocol);
        status.links.iter().all(|link| link.state == LinkState::Down && link.detail.as_ref().unwrap().contains(&words))
    };
    network.expect_status(1, names_both);
    for node in [0, 2] {
        network.stop(node, Signal::TERM);
        network.start(node);
    }
    network.expect_all();
}

fn no_node_restarts_in_place_into_another_protocol() {
    let mut network = Network::deploy("a b 1\n", &["--no-refine"]);
    let program = network.scratch.path("mrct");
    std::os::unix::fs::symlink(MRCT, &program).unwrap();
    network.start_program(&program, 0, &[]);
    network.start(1);
    network.expect_all();
    let epoch = network.status(0).unwrap().epoch;

    install(&network, 99);
    network.signal(0, Signal::USR2);
    let status = network.expect_status(0, |status| status.restart_error.is_some());
    assert!(status.restart_error.unwrap().contains("it speaks version 99 of the protocol"));
    assert_eq!((status.epoch, status.restarts), (epoch, 0));
    // A reload runs the same check, and must still pass it.
    run(&program, &["node", "--check", "--config", &network.config_path(0)]).ok();
}
