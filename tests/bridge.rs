//! Linux bridges and real frames, in namespaces. These need root.

use std::sync::Mutex;

use crate::support::*;

fn can_make_namespaces() -> bool {
    have("unshare", &["--net", "--mount", "nft", "list", "ruleset"]) && have("python3", &["-c", "import tomllib"])
}

/// One at a time, because labs contend for the kernel's lock on network interfaces.
fn alone<T>(work: impl FnOnce() -> T) -> T {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    work()
}

fn lab(args: &[&str]) -> Ran {
    alone(|| run(&repository("scripts/lab.py"), args))
}

fn on_three_hosts(script: &str, scratch: &Scratch, args: &[&str]) -> String {
    let isolated = ["--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child", "bash"];
    let script = repository(&format!("tests/helpers/{script}"));
    alone(|| run("unshare", &[&isolated[..], &[&script, &scratch.path("")], args].concat())).ok()
}

#[test]
fn the_links_that_forward_are_the_tree_and_unicast_recovers() {
    if can_make_namespaces() {
        let file = example("metro.csv");
        let measured = lab(&["measure", &file, "--cuts", "1"]).json();
        assert_eq!(
            measured["routing_cost"].as_str().unwrap().parse().ok(),
            mrct(&["simulate", &file, "--json"]).json()["routing_cost"].as_f64()
        );
        assert_eq!(measured["gaps"].as_array().unwrap().len(), 1);
    }
}

#[test]
fn no_storm_starts_in_random_cuts_kills_freezes_and_restarts() {
    if can_make_namespaces() {
        assert!(lab(&["chaos", &example("metro.csv"), "--events", "40"]).ok().starts_with("ok: 40 events"));
    }
}

#[test]
fn ports_fail_closed_and_a_wrong_set_up_is_a_clear_error() {
    if can_make_namespaces() {
        assert_eq!(lab(&["fail-closed", &example("square.edges")]).ok(), "ok: the port fails closed\n");
    }
}

#[test]
fn a_ring_of_64_bridges_survives_any_one_cut() {
    if can_make_namespaces() {
        let scratch = Scratch::new();
        let ring = scratch.write("ring.gml", mrct(&["generate", "ring", "--nodes", "64"]).ok());
        assert_eq!(lab(&["each-cut", &ring, "--no-refine"]).ok(), "ok: 64 bridges, 64 cuts\n");
    }
}

#[test]
fn the_vxlan_guide_works_as_written() {
    if can_make_namespaces() && have("ping", &["-V"]) {
        let scratch = Scratch::new();
        let guide = std::fs::read_to_string(repository("docs/bridging.md")).unwrap();
        let steps: Vec<&str> =
            guide.split("```sh\n").skip(1).filter_map(|block| block.split("```").next()).take(4).collect();
        steps.iter().enumerate().for_each(|(index, step)| drop(scratch.write(&format!("step{index}.sh"), step)));
        let report = on_three_hosts("three_hosts.sh", &scratch, &[]);
        assert!(report.ends_with("reached after the cut\nthe link refuses to run through the tree\n"), "{report}");
    }
}

#[test]
fn links_run_over_the_blocked_ports_own_addresses() {
    if can_make_namespaces() && have("ping", &["-V"]) {
        let has_ipv6 = have("test", &["-d", "/proc/sys/net/ipv6"]);
        for pattern in ["10.255.{node}.{peer}"].into_iter().chain(has_ipv6.then_some("fd00::1{node}:{peer}")) {
            let report = on_three_hosts("three_cables.sh", &Scratch::new(), &[pattern]);
            assert_eq!(report, "the blocked link stays up\na new cable takes the old one's place\n");
        }
    }
}
