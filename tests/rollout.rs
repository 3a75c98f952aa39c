//! Running nodes whose configs change one at a time.

use std::{fs, path::Path, time::Duration};

use mrct_node::{KeyRing, LinkState, LinkWeight, NodeStatus, State};
use mrct_units::{SCALE, Weight};
use rustix::process::Signal;

use crate::support::*;

tests![
    weights_delays_timers_and_settings_change_while_the_links_stay_up,
    keys_rotate_with_no_link_down_and_the_first_is_refused_after_two,
    a_clone_is_refused_and_all_three_say_so,
    the_older_of_two_duplicates_takes_its_link_back,
    a_restart_that_the_peer_has_not_noticed_is_no_clone,
    a_dead_first_name_server_only_delays_a_link[NAMESPACES, Need::Command(&["python3", "--version"], "Python")],
];

const TRIANGLE: &str = "a b 1\nb c 2\na c 4\nc d 1\n";

fn all_up(status: &NodeStatus) -> bool {
    status.state == State::Agreed && status.links.iter().all(|link| link.state != LinkState::Down)
}

fn expect_no_failures(network: &Network) {
    for node in 0..network.graph.nodes.len() {
        let status = network.expect_status(node, all_up);
        assert!(status.links.iter().all(|link| link.failures == 0), "{}", network.log(node));
    }
}

/// Reloads a node, and waits until it has.
fn reload(network: &Network, node: usize) {
    let reloads = || network.log(node).matches("reloaded the config").count();
    let before = reloads();
    network.signal(node, Signal::HUP);
    eventually(|| require(reloads() > before, network.log(node)));
}

fn says(status: &NodeStatus, difference: &str) -> bool {
    status.disagreements.iter().any(|said| said.contains(difference))
}

fn weights_delays_timers_and_settings_change_while_the_links_stay_up() {
    let mut network = Network::deploy(TRIANGLE, &[]);
    network.start_all();
    expect_no_failures(&network);
    let is_refined = |status: &NodeStatus| status.tree.as_ref().is_some_and(|tree| tree.summary.refined.is_some());
    network.reload(0, |config| {
        config.links[0].weight = LinkWeight::Fixed(Weight(9 * SCALE));
        config.links[1].weight = LinkWeight::Measured;
        config.links[1].delay = 40.try_into().unwrap();
        config.run.effort = 0;
        config.timers.dead_after = Duration::from_secs(2);
    });
    network.set_weight([0, 1], 9);
    network.expect_all();
    network.expect_status(1, |status| says(status, "link to a: the weight is 1 here and 9 at the peer"));
    network.expect_status(3, |status| says(status, "run.effort is 16 here and 0 in the run") && !is_refined(status));

    network.reload(0, |config| config.run.effort = 16);
    network.expect_status(3, |status| all_up(status) && status.disagreements.is_empty() && is_refined(status));
    network.reload(2, |config| config.links[0].weight = LinkWeight::Measured);
    network.expect_status(0, |status| status.links[1].weight < Some(Weight(2 * SCALE)));
    expect_no_failures(&network);
}

fn keys_rotate_with_no_link_down_and_the_first_is_refused_after_two() {
    let mut network = Network::running(TRIANGLE);
    expect_no_failures(&network);
    let path = network.scratch.path("keys/1.toml");
    let first = network.scratch.read("keys/1.toml");
    for order in [[2, 0, 3, 1], [1, 3, 0, 2]] {
        network.deploy_again(&["--no-refine", "--rotate-keys"]);
        for node in order {
            reload(&network, node);
        }
        expect_no_failures(&network);
    }
    let mut stale = KeyRing::load(Path::new(&path)).unwrap();
    stale.newest = std::mem::take(&mut stale.previous);
    fs::write(&path, stale.to_toml()).unwrap();
    network.stop(1, Signal::TERM);
    network.start(1);
    network.expect_status(1, all_up);

    fs::write(&path, first).unwrap();
    reload(&network, 1);
    let is_refused =
        |link: &mrct_node::NeighbourStatus| link.detail.as_ref().is_some_and(|it| it.contains("different keys"));
    network.expect_status(1, |status| status.links.iter().all(is_refused));
}

fn is_warned(status: &NodeStatus, words: &str) -> bool {
    status.duplicate_id && status.warnings.iter().any(|warning| warning.contains(words))
}

fn a_clone_is_refused_and_all_three_say_so() {
    let mut network = Network::running(TRIANGLE);
    expect_no_failures(&network);
    let clone = network.add_clone_of(2);
    network.start(clone);
    let refused = network.expect_status(clone, |status| is_warned(status, "is this host a clone?"));
    assert!(refused.links.iter().all(|link| link.state == LinkState::Down));
    network.expect_status(2, |status| is_warned(status, "a second node, at 127.0.0.1, has this node's id"));
    eventually(|| {
        require((0..2).any(|node| is_warned(&network.status(node).unwrap(), "two nodes have the id of c")), "")
    });
    expect_no_failures(&network);

    network.stop(2, Signal::TERM);
    network.expect_status(clone, |status| status.nodes == Some(3) && !status.duplicate_id);
}

fn the_older_of_two_duplicates_takes_its_link_back() {
    let mut network = Network::deploy("a b 1\n", &["--no-refine"]);
    let clone = network.add_clone_of(1);
    network.start(1);
    network.expect_status(1, |status| status.epoch_age_seconds > 2.5);
    network.signal(1, Signal::STOP);
    network.start(0);
    network.start(clone);
    network.expect_status(clone, all_up);
    network.signal(1, Signal::CONT);
    network.expect_status(clone, |status| is_warned(status, "is this host a clone?"));
    network.expect_status(1, all_up);
}

fn a_restart_that_the_peer_has_not_noticed_is_no_clone() {
    let mut network = Network::running("a b 1\n");
    let successor = network.add_clone_of(1);
    network.signal(1, Signal::STOP);
    network.start(successor);
    network.expect_status(successor, all_up);
    assert!(!network.log(0).contains("duplicate") && !network.log(successor).contains("duplicate"));
}

fn a_dead_first_name_server_only_delays_a_link() {
    assert_eq!(isolated("dead_nameserver.sh", &[&Scratch::new().path("")]).json()["nodes"], 2);
}
