//! Restarts in place, on SIGUSR2. What they do to traffic is tried on bridges, in the lab.

use std::{
    fs,
    os::unix::fs::{PermissionsExt, symlink},
};

use mrct_node::{LinkState, LinkWeight, NodeStatus};
use mrct_units::{SCALE, Weight};
use rustix::process::Signal;

use crate::support::*;

tests![
    a_restart_keeps_the_process_the_epoch_and_the_links,
    the_new_program_takes_up_a_changed_config,
    a_program_that_cannot_start_leaves_the_old_one_running,
    a_record_that_does_not_fit_is_not_used,
    a_stored_record_still_opens,
];

const TRIANGLE: &str = "a b 1\nb c 1\na c 5\n";

/// Its nodes are started through the symbolic link `mrct`.
fn running_network() -> Network {
    let mut network = Network::deploy(TRIANGLE, &["--no-refine"]);
    symlink(MRCT, network.scratch.path("mrct")).unwrap();
    for node in 0..3 {
        network.start_program(&network.scratch.path("mrct"), node, &[]);
    }
    network.expect_all();
    network
}

fn install(network: &Network, content: &str, mode: u32) {
    let fresh = network.scratch.write("fresh", content);
    fs::set_permissions(&fresh, fs::Permissions::from_mode(mode)).unwrap();
    fs::rename(fresh, network.scratch.path("mrct")).unwrap();
}

/// The new program passes its trial, and then finds the output of `command` in place of its record.
fn install_with_record(network: &Network, command: &str) {
    let record = r#""/proc/self/fd/$(echo "$MRCT_RESTART" | cut -d ' ' -f 2)""#;
    let script = format!("#!/bin/sh\n[ -z \"$MRCT_RESTART\" ] || {command} > {record}\nexec {MRCT} \"$@\"\n");
    install(network, &script, 0o755);
}

fn restart(network: &Network, node: usize) -> NodeStatus {
    let before = network.status(node).unwrap().restarts;
    network.signal(node, Signal::USR2);
    network.expect_status(node, |status| status.restarts == before + 1)
}

fn expect_error(network: &Network, node: usize, cause: &str) -> NodeStatus {
    network.signal(node, Signal::USR2);
    network.expect_status(node, |status| status.restart_error.as_ref().is_some_and(|error| error.contains(cause)))
}

fn a_restart_keeps_the_process_the_epoch_and_the_links() {
    let mut network = running_network();
    let before = [0, 1, 2].map(|node| network.status(node).unwrap());
    for node in [1, 0, 2, 1] {
        restart(&network, node);
    }
    for (node, before) in before.iter().enumerate() {
        let after = network.status(node).unwrap();
        assert_eq!((after.epoch, after.phase, &after.links), (before.epoch, before.phase, &before.links));
        assert_eq!((&after.tree, after.counters.trees), (&before.tree, before.counters.trees));
        assert!(network.log(node).contains("restarted in place"));
    }
    // The links carry the next run, and the signals still reach their handlers.
    assert!(network.stop(1, Signal::TERM).success());
    network.expect_without(&[1]);
}

fn the_new_program_takes_up_a_changed_config() {
    let mut network = running_network();
    network.edit(0, |config| config.links[0].weight = LinkWeight::Fixed(Weight(9 * SCALE)));
    restart(&network, 0);
    network.set_weight([0, 1], 9);
    network.expect_all();
    network.edit(0, |config| config.links.truncate(1));
    assert_eq!(restart(&network, 0).links.len(), 1);
    network.expect_status(2, |status| status.links[0].state == LinkState::Down && status.nodes == Some(3));
}

fn a_program_that_cannot_start_leaves_the_old_one_running() {
    let network = running_network();
    let epoch = network.status(1).unwrap().epoch;
    let vanishing = format!("#!/bin/sh\nrm \"$0\"\nexec {MRCT} \"$@\"\n");
    for (content, mode, cause) in [
        ("#!/bin/sh\necho no such library >&2\nexit 127\n", 0o755, "cannot start: no such library"),
        ("#!/bin/sh\n", 0o755, "it is not a node's program"),
        ("#!/bin/sh\n", 0o644, "Permission denied"),
        ("#!/bin/sh\nkill -SEGV $$\n", 0o755, "SIGSEGV"),
        ("#!/bin/sh\nexec yes\n", 0o755, "SIGPIPE"),
        (&vanishing, 0o755, "No such file"),
    ] {
        install(&network, content, mode);
        let status = expect_error(&network, 1, cause);
        assert_eq!((status.epoch, status.restarts), (epoch, 0));
        assert!(status.complaints(true)[0].starts_with("the last restart failed"));
    }
    symlink(MRCT, network.scratch.path("mrct")).unwrap();
    let config = fs::read_to_string(network.config_path(1)).unwrap();
    fs::write(network.config_path(1), format!("typo = 1\n{config}")).unwrap();
    network.signal(1, Signal::USR2);
    eventually(|| require(network.log(1).contains("typo"), network.log(1)));
    fs::write(network.config_path(1), config).unwrap();
    let status = restart(&network, 1);
    assert_eq!((status.epoch, status.restart_error), (epoch, None));
}

fn a_record_that_does_not_fit_is_not_used() {
    for (command, cause) in
        [("printf ''", "it is empty"), ("printf '\\7'", "version 7"), ("printf '\\2x'", "malformed")]
    {
        let network = running_network();
        install_with_record(&network, command);
        assert_eq!(expect_error(&network, 1, cause).restarts, 0);
        network.expect_all();
    }
}

/// The record is that of node 1 in such a network, after it had agreed.
fn a_stored_record_still_opens() {
    let network = running_network();
    let command = format!("cat {}", stored("restart.cbor"));
    install_with_record(&network, &command);
    expect_error(&network, 0, "the node's id has changed");
    assert_eq!(restart(&network, 1).restart_error, None);
    network.expect_all();
}
