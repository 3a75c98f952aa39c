//! `mrct node` through failures, reloads and restarts.

use std::{
    fs,
    io::{BufRead, BufReader},
    process::{Command, Stdio},
    time::Duration,
};

use mrct_node::{LinkState, LinkWeight, NodeStatus, State};
use mrct_topology::{Graph, Link};
use mrct_units::Weight;
use rustix::process::Signal;

use crate::support::*;

tests![
    nodes_start_in_any_order_and_an_absent_one_holds_nobody_up,
    the_rest_agree_when_the_root_or_the_leader_dies_and_again_when_it_returns,
    a_frozen_node_splits_the_network_and_the_parts_merge_when_it_thaws,
    a_ring_has_no_limit_on_diameter,
    a_reload_changes_weights_links_and_terminals_and_a_bad_one_changes_nothing,
    a_flapping_neighbour_is_held_down,
    a_flapping_link_returns_only_after_the_rest_have_agreed,
    single_runs_work_over_ipv6_and_host_names[Need::Ipv6],
    a_single_run_fails_on_a_mismatch_and_names_both_values,
    a_single_run_among_daemons_is_rigid_to_them_and_prints_their_tree,
    a_single_run_fails_on_the_lesser_settings_of_a_node_further_away,
    dialling_the_wrong_node_names_both_ids,
    both_ends_agree_on_a_measured_weight,
    a_measured_weight_follows_a_lasting_change_of_delay,
    on_change_gets_the_papers_tree_and_then_the_refined_one_with_no_shell_between,
    a_hanging_on_change_is_killed_with_its_children,
    status_health_metrics_and_logs,
    an_idle_node_sends_no_frames,
];

/// Two triangles that share node c, so that losing it splits the network.
const BOW_TIE: &str = "a b 1\nb c 2\na c 4\nc d 1\nd e 1\nc e 3\n";

fn metro() -> String {
    fs::read_to_string(example("metro.csv")).unwrap()
}

fn has_detail(status: &NodeStatus, cause: &str) -> bool {
    status.links.iter().any(|link| link.detail.as_ref().is_some_and(|detail| detail.contains(cause)))
}

fn nodes_start_in_any_order_and_an_absent_one_holds_nobody_up() {
    let mut network = Network::deploy(BOW_TIE, &["--no-refine"]);
    for node in [4, 3, 1, 2] {
        network.start(node);
    }
    network.expect_without(&[0]);
    network.start(0);
    network.expect_all();
}

fn the_rest_agree_when_the_root_or_the_leader_dies_and_again_when_it_returns() {
    let mut network = Network::running(&metro());
    let root = network.status(0).unwrap().tree.unwrap().summary.root.0 as usize;
    for (node, which) in [(root, Signal::KILL), (0, Signal::KILL), (root, Signal::TERM)] {
        assert_eq!(network.stop(node, which).success(), which == Signal::TERM);
        network.expect_without(&[node]);
        let neighbour = network.graph.neighbours(node)[0].0;
        assert!(which == Signal::KILL || network.log(neighbour).contains("the peer shut down"));
        network.start(node);
        network.expect_all();
    }
}

fn a_frozen_node_splits_the_network_and_the_parts_merge_when_it_thaws() {
    let network = Network::running(BOW_TIE);
    network.signal(2, Signal::STOP);
    network.expect_without(&[2]);
    assert!(network.log(0).contains("nothing was heard for 3s"));
    network.signal(2, Signal::CONT);
    network.expect_all();
}

fn a_ring_has_no_limit_on_diameter() {
    let mut network = Network::running(&mrct(&["generate", "ring", "--nodes", "48"]).ok());
    network.stop(7, Signal::KILL);
    network.expect_without(&[7]);
}

fn a_reload_changes_weights_links_and_terminals_and_a_bad_one_changes_nothing() {
    let mut network = Network::running(BOW_TIE);
    network.reload(0, |config| config.links[1].weight = LinkWeight::Fixed(Weight::ONE));
    network.expect_status(0, |status| has_detail(status, "the weight is 1 here and 4 at the peer"));
    network.expect_status(2, |status| has_detail(status, "the weight is 4 here and 1 at the peer"));
    network.expect_all();
    network.reload(2, |config| {
        config.links[0].weight = LinkWeight::Fixed(Weight::ONE);
        config.links.remove(2);
    });
    network.reload(4, |config| config.terminal = false);
    let links = network
        .graph
        .links()
        .iter()
        .filter(|link| link.ends != [2, 3])
        .copied()
        .chain([Link { ends: [0, 2], weight: Weight::ONE }]);
    network.graph = Graph::new(network.graph.nodes.clone(), links);
    network.graph.nodes[4].demand = 0;
    network.expect_all();

    let before = network.status(1).unwrap();
    assert!(before.links.iter().all(|link| link.failures == 0), "untouched links must stay up");
    fs::write(network.config_path(1), "format = 1\nid = [").unwrap();
    network.signal(1, Signal::HUP);
    let after = network.expect_status(1, |status| status.config_error.is_some());
    assert!(after.config_error.unwrap().contains("1.toml, line 2"));
    assert_eq!((after.epoch, after.state), (before.epoch, State::Agreed));
}

fn a_flapping_neighbour_is_held_down() {
    let mut network = Network::running("a b 1\nb c 1\n");
    eventually(|| {
        network.stop(2, Signal::KILL);
        network.start(2);
        let tried = |status: &NodeStatus| {
            status.links[0].state != LinkState::Down || has_detail(status, "holding the link down")
        };
        let status = network.expect_status(2, tried);
        require(status.links[0].state == LinkState::Down, status)
    });
    network.expect_all();
}

fn a_flapping_link_returns_only_after_the_rest_have_agreed() {
    let mut network = Network::deploy("a b 1\nb c 1\n", &["--no-refine"]);
    for node in 0..3 {
        network.edit(node, |config| config.run.round_time = Duration::from_millis(150));
    }
    network.start_all();
    let link_to_c_is = |is_up: bool| move |status: &NodeStatus| (status.links[1].state != LinkState::Down) == is_up;
    for _ in 0..3 {
        network.expect_status(1, link_to_c_is(true));
        network.stop(2, Signal::KILL);
        network.expect_status(1, link_to_c_is(false));
        network.start(2);
    }
    network.expect_all();
    let log = network.log(1);
    let while_held = log.rsplit("link down").next().unwrap().split("link up").next().unwrap();
    assert!(while_held.contains("serving a new tree") && while_held.contains("nodes=2"), "{log}");
}

fn single_runs_work_over_ipv6_and_host_names() {
    let mut network = Network::deploy("a b 1\nb c 2\nc a 4\n", &[]);
    let hosts = ["[::1]", "localhost", "127.0.0.1"];
    for node in (0..3).rev() {
        network.edit(node, |config| {
            config.listen = config.listen.replace("127.0.0.1", hosts[node]);
            for link in &mut config.links {
                link.address = link.address.as_ref().map(|at| at.replace("127.0.0.1", hosts[link.peer.0 as usize]))
            }
        });
        network.start_with(node, &["--once"]);
    }
    assert!((0..3).all(|node| network.wait(node).success()));
    let outputs = [0, 1, 2].map(|node| network.scratch.path(&format!("{node}.out")));
    assert_eq!(mrct(&["collect", "--json", &outputs[0], &outputs[1], &outputs[2]]).json()["routing_cost"], 12);
    mrct(&["collect", &outputs[0], &outputs[1]]).fails(1, "node c, which did not report");
}

fn a_single_run_fails_on_a_mismatch_and_names_both_values() {
    let mut network = Network::deploy("a b 1\n", &[]);
    network.edit(1, |config| config.run.effort = 3);
    for node in 0..2 {
        network.start_with(node, &["--once"]);
    }
    assert_eq!([0, 1].map(|node| network.wait(node).code()), [Some(1); 2]);
    assert!(
        network.log(0).contains("run.effort is 16 here and 3 at the peer")
            && network.log(1).contains("run.effort is 3 here and 16")
    );
}

fn a_single_run_among_daemons_is_rigid_to_them_and_prints_their_tree() {
    let mut network = Network::deploy("a b 1\nb c 2\nc d 4\n", &[]);
    network.start(0);
    network.start(1);
    network.start_with(2, &["--once"]);
    network.expect_status(1, |status| status.links.iter().map(|link| link.rigid).eq([false, true]));
    network.start(3);
    assert!(network.wait(2).success(), "{}", network.log(2));
    let status: NodeStatus = serde_json::from_str(&network.scratch.read("2.out")).unwrap();
    assert_eq!((status.state, status.nodes), (State::Agreed, Some(4)));
    assert!(status.links.iter().all(|link| link.rigid && link.state == LinkState::Forwarding), "{status:?}");
}

fn a_single_run_fails_on_the_lesser_settings_of_a_node_further_away() {
    let mut network = Network::deploy("a b 1\nb c 2\n", &[]);
    network.edit(0, |config| config.run.effort = 3);
    network.start(0);
    network.start(1);
    network.expect_status(1, |status| status.nodes == Some(2));
    network.start_with(2, &["--once"]);
    assert_eq!(network.wait(2).code(), Some(1));
    assert!(network.log(2).contains("run.effort is 16 here and 3 in the run"), "{}", network.log(2));
}

fn dialling_the_wrong_node_names_both_ids() {
    let mut network = Network::deploy("a b 1\nb c 1\n", &[]);
    let wrong = network.config(0).listen;
    network.edit(2, |config| config.links[0].address = Some(wrong));
    network.start_all();
    network.expect_status(2, |status| has_detail(status, "is 1 here and 0 at the peer"));
}

fn both_ends_agree_on_a_measured_weight() {
    let mut network = Network::deploy(BOW_TIE, &["--measured", "--no-refine"]);
    network.start_all();
    let weight = |from: usize, to: usize| {
        let status = network.expect_status(from, |status| status.links.iter().all(|link| link.weight.is_some()));
        status.links.iter().find(|link| link.id.0 as usize == to).unwrap().weight.unwrap()
    };
    let measured: Vec<Link> = network
        .graph
        .links()
        .iter()
        .map(|&Link { ends, .. }| Link { ends, weight: weight(ends[0], ends[1]) })
        .collect();
    assert!(measured.iter().all(|link| link.weight > Weight(0) && link.weight == weight(link.ends[1], link.ends[0])));
    network.graph = Graph::new(network.graph.nodes.clone(), measured);
    network.expect_all();
}

fn a_measured_weight_follows_a_lasting_change_of_delay() {
    let mut network = Network::deploy("a b 1\n", &["--measured", "--no-refine"]);
    let relay = Relay::to(network.config(0).listen);
    network.edit(1, |config| config.links[0].address = Some(relay.address.clone()));
    // The peer's timer sets how often this end pings.
    network.edit(0, |config| config.timers.dead_after = Duration::from_millis(2100));
    network.start_all();
    network.expect_status(0, |status| status.nodes == Some(2));
    relay.set_delay(Duration::from_millis(150));
    let is_reweighed = |status: &NodeStatus| {
        status.state == State::Agreed && status.links[0].weight.is_some_and(|weight| weight.to_f64() >= 300.0)
    };
    let [a, b] = [0, 1].map(|node| network.expect_status(node, is_reweighed));
    assert_eq!(a.routing_cost, b.links[0].weight.map(|weight| weight.times(2)));
    assert_eq!(a.links[0].failures, 0, "the link must stay up while its weight changes");
}

fn on_change_gets_the_papers_tree_and_then_the_refined_one_with_no_shell_between() {
    let file = example("europe.gml");
    let mut network = Network::deploy(&fs::read_to_string(&file).unwrap(), &[]);
    let record = network.scratch.path("trees; $(and) more");
    network.edit(3, |config| config.on_change = ["tee", "-a", &record].map(String::from).into());
    for node in 0..33 {
        network.start_with(node, &["--once"]);
    }
    assert!((0..33).all(|node| network.wait(node).success()));
    let result = mrct(&["simulate", &file, "--json"]).json();
    let trees: Vec<serde_json::Value> =
        fs::read_to_string(record).unwrap().lines().map(|line| line.parse().unwrap()).collect();
    let seen: Vec<_> = trees.iter().map(|tree| (tree["state"].as_str().unwrap(), &tree["routing_cost"])).collect();
    assert_eq!(seen, [("refining", &result["refinement"]["cost_before"]), ("agreed", &result["routing_cost"])]);
    assert_ne!(seen[0].1, seen[1].1);
}

fn a_hanging_on_change_is_killed_with_its_children() {
    let mut network = Network::deploy("alone\n", &["--no-refine"]);
    let record = network.scratch.path("child");
    network.edit(0, |config| {
        config.on_change = ["sh", "-c", "sleep 600 & echo $! > \"$0\"; wait", &record].map(String::from).into();
        config.timers.on_change = Duration::from_secs(2);
    });
    network.start(0);
    eventually(|| require(network.log(0).contains("killed after 2s"), network.log(0)));
    let child = network.scratch.read("child").trim().parse().unwrap();
    eventually(|| require(!is_running(child), child));
    network.expect_all();
}

fn status_health_metrics_and_logs() {
    let mut network = Network::deploy("a b 1.5\n", &["--no-refine"]);
    let config = network.config_path(0);
    let http = network.config(0).http.unwrap();
    mrct(&["status", "--config", &config]).fails(1, "node a is not running");

    network.start_with(0, &["--once", "--log-format", "json"]);
    network.expect_status(0, |status| status.state == State::Computing);
    mrct(&["status", "--config", &config, "--check"]).fails(1, "has no tree yet");
    assert!(get(&http, "/health").starts_with("HTTP/1.1 503"));
    network.stop(0, Signal::KILL);

    network.start_with(0, &["--log-format", "json"]);
    network.start(1);
    network.expect_all();
    let status = mrct(&["status", "--config", &config, "--json"]).json();
    let fixed = serde_json::json!({"format": 1, "node": "a", "state": "agreed", "nodes": 2, "routing_cost": 3, "tree_neighbours": ["b"]});
    for (key, value) in fixed.as_object().unwrap() {
        assert_eq!(&status[key], value);
    }
    assert!(mrct(&["status", "--config", &config]).ok().contains("b        forwarding     1.5"));
    assert_eq!(
        mrct(&["status", "--config", &network.scratch.write("copy", fs::read(&config).unwrap()), "--check"]).ok(),
        "agreed\n"
    );
    assert!(get(&http, "/health").starts_with("HTTP/1.1 200") && get(&http, "/other").starts_with("HTTP/1.1 404"));
    let metrics = get(&http, "/metrics");
    assert!(
        ["\nmrct_routing_cost 3.0\n", "\nmrct_link_up{peer=\"1\"} 1\n", "\nmrct_trees_total "]
            .iter()
            .all(|line| metrics.contains(line)),
        "{metrics}"
    );

    let mut watch = Command::new(MRCT)
        .args(["status", "--config", &config, "--watch", "--json"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut updates = BufReader::new(watch.stdout.take().unwrap())
        .lines()
        .map(|line| serde_json::from_str::<NodeStatus>(&line.unwrap()).unwrap());
    assert_eq!(updates.next().unwrap().nodes, Some(2));
    network.stop(1, Signal::TERM);
    assert_eq!(
        updates.find(|status| status.nodes == Some(1)).unwrap().reason,
        "link to b went down: the peer shut down"
    );
    watch.kill().and_then(|()| watch.wait()).unwrap();
    network.stop(0, Signal::TERM);
    let entries: Vec<serde_json::Value> = network.log(0).lines().map(|line| line.parse().unwrap()).collect();
    assert!(entries.iter().any(|entry| entry["message"] == "link down" && entry["peer"] == "b"));
}

fn an_idle_node_sends_no_frames() {
    let mut network = Network::deploy(BOW_TIE, &["--no-refine"]);
    for node in 0..5 {
        network.edit(node, |config| config.timers.dead_after = Duration::from_millis(1500));
    }
    network.start_all();
    network.expect_all();
    let before = network.expect_status(2, |status| status.epoch_age_seconds > 1.5);
    let after = network.expect_status(2, |status| status.epoch_age_seconds > 5.0);
    assert_eq!((before.epoch, before.counters), (after.epoch, after.counters));
}
