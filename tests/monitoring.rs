//! What an operator sees of a running network: checks, the whole tree, HTTP and alerts.

use std::fs;

use mrct_node::LinkState;
use rustix::process::Signal;

use crate::support::*;

tests![
    a_strict_check_fails_on_a_link_that_is_down_or_a_failed_reload,
    any_node_gathers_the_tree_that_a_run_gives,
    the_gathered_tree_names_faulty_links_and_silent_nodes,
    http_has_dates_allowed_methods_and_absolute_targets,
    the_alerts_fire_when_they_should_on_metrics_that_exist[Need::Command(&["promtool", "--version"], "promtool")],
];

fn a_strict_check_fails_on_a_link_that_is_down_or_a_failed_reload() {
    let mut network = Network::running("a b 1\n");
    let config = network.config_path(0);
    let http = network.config(0).http.unwrap();
    let strict = || mrct(&["status", "--config", &config, "--check", "--strict"]);
    assert!(strict().ok() == "agreed\n" && get(&http, "/health?strict").starts_with("HTTP/1.1 200"));

    network.stop(1, Signal::TERM);
    network.expect_without(&[1]);
    strict().fails(1, "link to b is down");
    assert_eq!(mrct(&["status", "--config", &config, "--check"]).ok(), "agreed\n");
    assert!(get(&http, "/health").starts_with("HTTP/1.1 200"));
    assert!(get(&http, "/health?strict=1").starts_with("HTTP/1.1 503"));

    network.start(1);
    network.expect_all();
    fs::write(&config, "broken").unwrap();
    network.signal(0, Signal::HUP);
    network.expect_status(0, |status| status.config_error.is_some());
    strict().fails(1, "the last reload failed");
    mrct(&["status", "--config", &config, "--strict"]).fails(2, "--check");
}

fn any_node_gathers_the_tree_that_a_run_gives() {
    let file = example("metro.csv");
    let topology = fs::read_to_string(&file).unwrap();
    let mut network = Network::deploy(&topology, &[]);
    network.start_all();
    let mut expected = mrct(&["simulate", &file, "--json"]).json();
    expected.as_object_mut().unwrap().remove("weight");
    let [svg, page] = ["tree.svg", "tree.html"].map(|name| network.scratch.path(name));
    let gather = |node| {
        let ran =
            mrct(&["status", "--tree", "--json", "-o", &svg, "--report", &page, "-c", &network.config_path(node)]);
        let mut result: serde_json::Value = ran.stdout.parse().map_err(|_| format!("{ran:?}"))?;
        result.as_object_mut().unwrap().retain(|key, _| key != "numbering" && key != "weight");
        require(result == expected, &result).map(|()| ran.stdout)
    };
    let result = eventually(|| gather(11));
    let before = network.status(0).unwrap();
    assert_eq!(gather(0).as_ref(), Ok(&result));
    let after = network.status(0).unwrap();
    assert_eq!((after.epoch, after.counters), (before.epoch, before.counters), "it is apart from the protocol");
    assert!(
        network.scratch.read("tree.svg").contains("<svg") && network.scratch.read("tree.html").contains("Hospital")
    );

    // The nodes keep their numbers when the file's rows move.
    let mut rows: Vec<&str> = topology.lines().collect();
    rows[1..].reverse();
    let shuffled = network.scratch.write("shuffled.csv", rows.join("\n"));
    mrct(&["verify", &shuffled, &network.scratch.write("result.json", result)]).ok();
}

fn the_gathered_tree_names_faulty_links_and_silent_nodes() {
    let mut network = Network::deploy("a b 1\nb c 2\na c 4\nc d 1\nd e 1\ne f 1\nb g 1\n", &["--no-refine"]);
    for node in 0..6 {
        network.edit(node, |config| config.timers.dead_after = std::time::Duration::from_secs(600));
    }
    for node in 0..6 {
        network.start(node);
    }
    network.expect_without(&[6]);
    network.expect_status(0, |status| status.links[1].state == LinkState::Blocked && status.epoch_age_seconds > 0.5);
    let tree = || mrct(&["status", "--tree", "--config", &network.config_path(0)]);
    let lines = [
        "a  [blocked to c]",
        "└─ b  1  [down to g: not connected yet]",
        "   └─ c  2  [blocked to a]",
        "      └─ d  1",
        "         └─ e  1",
        "            └─ f  1",
        "",
        "6 nodes, routing cost 86\n",
    ];
    assert_eq!(tree().ok(), lines.join("\n"));
    network.signal(3, Signal::STOP);
    let partial = tree();
    assert!(partial.stdout.contains("└─ d  1  [did not answer]\n"), "{partial:?}");
    partial.fails(1, "no answer from d, nor from 2 more beyond");
    assert!(get(&network.config(0).http.unwrap(), "/tree").starts_with("HTTP/1.1 404"));
}

fn http_has_dates_allowed_methods_and_absolute_targets() {
    let network = Network::running("alone\n");
    let http = network.config(0).http.unwrap();
    let answer = get(&http, "http://example.net:9400/health?x=http://y/z");
    assert!(answer.starts_with("HTTP/1.1 200 OK\r\nDate: ") && answer.ends_with("\r\n\r\nagreed\n"), "{answer}");
    let refusal = request(&http, "POST", "/status");
    assert!(refusal.starts_with("HTTP/1.1 405") && refusal.contains("\r\nAllow: GET, HEAD\r\n"), "{refusal}");
}

fn the_alerts_fire_when_they_should_on_metrics_that_exist() {
    let rules = repository("deploy/prometheus/alerts.yml");
    run("promtool", &["check", "rules", "--lint-fatal", &rules]).ok();
    run("promtool", &["test", "rules", &program("alerts_test.yml")]).ok();
    let network = Network::running("a b 1\n");
    let metrics = get(&network.config(0).http.unwrap(), "/metrics");
    let rules = fs::read_to_string(rules).unwrap();
    // The lab's scenarios read those that need a bridge, and the tests of VLAN trees read theirs.
    let read_elsewhere = ["mrct_ports_blocked", "mrct_cable_up", "mrct_vlan_own_tree"];
    let used = rules.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| word.starts_with("mrct_"));
    for name in used.filter(|name| !read_elsewhere.contains(name)) {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "there is no metric {name}");
    }
}
