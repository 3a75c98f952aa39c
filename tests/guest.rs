//! A real distribution: Debian, with systemd and its own kernel, in a virtual machine.

use std::fs;

use crate::support::*;

tests![the_units_and_the_safety_scenarios_hold_on_debian[Need::Time, Need::Machine, Need::Guest]];

/// Each is a way to close ports, and a scenario of the lab.
const SCENARIOS: [&str; 4] = [
    "states/vlans-a-bond-and-a-tunnel",
    "states/trunks-on-filtering-bridges",
    "states/dead-node-between-two-switches",
    "nftables/flushed-ruleset",
];

fn the_units_and_the_safety_scenarios_hold_on_debian() {
    let share = Scratch::new();
    let topology = share.write("net", "a b 1\n");
    let flags = ["--address", "127.0.0.1{node}", "--bridge", "br0", "--port", "p{peer}"];
    mrct(&[&["deploy", "systemd", &topology, "--out", &share.path("site")], &flags[..]].concat()).ok();
    fs::copy(MRCT, share.path("mrct")).unwrap();
    fs::copy(program("guest_units.sh"), share.path("main.sh")).unwrap();
    fs::copy(program("guest_lab.py"), share.path("guest_lab.py")).unwrap();
    run("cp", &["-r", &repository("scripts"), &share.path("")]).ok();
    share.write("scenarios", SCENARIOS.join("\n"));
    let manual = fs::read_to_string(repository("docs/port-control.md")).unwrap();
    share.write("port_states.sh", manual.split("```sh\n").nth(1).unwrap().split("```").next().unwrap());
    let ran = run(&repository("scripts/guest.sh"), &["run", &share.path("")]);
    let expected = "\
        as the network comes up: closed
        the node is active, and warns of nothing: succeeds
        a reload succeeds
        a reload with a typo in the keys fails
        the node is active, and says why: succeeds
        a restart succeeds: closed
        with the node stopped: closed
        after nftables reload: closed
        after nftables restart: closed
        after nftables stop: closed
        after nftables start: closed
        after nftables reload: closed
        without the table: open
        a reload with a typo in the config fails
        at shutdown: closed
        as the network comes up: closed
        with the typo, the node answers: fails
        after nftables reload: closed
        after nftables stop: closed
        after nftables start: closed
        with port states, the node says so: succeeds
        it has 0 tables, and its port is closed
        after nftables reload: closed
        after a loss of carrier: closed
        set to forwarding by hand: open
        after mrct close: closed";
    let mut expected: Vec<String> = expected.lines().map(|line| line.trim().to_owned()).collect();
    expected.extend(SCENARIOS.map(|scenario| format!("{scenario}: ok")));
    let report = share.read("report");
    let logs = ["console.log", "log", "journal"].map(|name| share.read(name)).concat();
    assert!(report.lines().eq(&expected), "{ran:?}\n{logs}\n{report}");
}
