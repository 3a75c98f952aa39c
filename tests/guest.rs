//! A real distribution: Debian, with systemd and its own kernel, in a virtual machine.

use std::{collections::HashMap, fs, thread};

use crate::support::*;

tests![the_units_the_safety_scenarios_and_the_package_hold_on_debian[Need::Time, Need::Machine, Need::Guest, RPM]];

/// Each guest takes one core.
fn the_units_the_safety_scenarios_and_the_package_hold_on_debian() {
    thread::scope(|scope| {
        scope.spawn(|| {
            check_the_package();
            check_scenarios(&VLAN_SCENARIOS);
        });
        check_the_units_and_the_scenarios();
    });
    if !has_port_states() {
        thread::scope(|scope| {
            scope.spawn(|| check_scenarios(&LOOP_SCENARIOS));
            check_scenarios(&HOST_SCENARIOS);
        });
    }
}

/// The guest takes these two lists over from a host whose lab cannot have port states. Emulation is too slow for the
/// random faults, and for a restart in place.
const LOOP_SCENARIOS: [&str; 5] = [
    "states/stray-cables",
    "states/plain-switch",
    "states/loop-through-a-frozen-node",
    "states/swapped-cables",
    "states/boot-all-at-once",
];
const HOST_SCENARIOS: [&str; 5] =
    ["states/late-ports", "states/removed-link", "states/quiet-guest", "states/change-of-way", "states/beside-mstpd"];

/// Each is a way to close ports, and a scenario of the lab.
const SCENARIOS: [&str; 4] = [
    "states/vlans-a-bond-and-a-tunnel",
    "states/trunks-on-filtering-bridges",
    "states/dead-node-between-two-switches",
    "nftables/flushed-ruleset",
];

fn check_the_units_and_the_scenarios() {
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

const VLAN_SCENARIOS: [&str; 3] =
    ["states/vlans-take-their-own-trees", "states/vlans-beside-nodes-that-cannot", "states/vlans-from-one-key"];

fn check_scenarios(scenarios: &[&str]) {
    let share = Scratch::new();
    fs::copy(MRCT, share.path("mrct")).unwrap();
    fs::copy(program("guest_scenarios.sh"), share.path("main.sh")).unwrap();
    fs::copy(program("guest_lab.py"), share.path("guest_lab.py")).unwrap();
    run("cp", &["-r", &repository("scripts"), &share.path("")]).ok();
    share.write("scenarios", scenarios.join("\n"));
    let ran = run(&repository("scripts/guest.sh"), &["run", &share.path("")]);
    let report = share.read("report");
    let logs = ["console.log", "log"].map(|name| share.read(name)).concat();
    let expected = scenarios.iter().map(|scenario| format!("{scenario}: ok"));
    assert!(report.lines().eq(expected), "{ran:?}\n{logs}\n{report}");
}

/// The cables make a ring of three bridges. The last is a second one between the first two. Emulation adds milliseconds
/// to every cable, so the one beside it must be slow enough for its speed to count for more.
const SPEEDS: [&str; 4] = ["1", "1000", "1000", "10000"];

fn check_the_package() {
    let share = Scratch::new();
    run(&repository("scripts/package.sh"), &[&share.path("")]).ok();
    fs::copy(program("guest_package.sh"), share.path("main.sh")).unwrap();
    let manual = fs::read_to_string(repository("docs/joining.md")).unwrap();
    let examples = manual.split("```").filter_map(|block| block.strip_prefix("ini\n").or(block.strip_prefix("text\n")));
    for (index, example) in examples.enumerate() {
        share.write(&format!("example{index}"), example);
    }
    let ran = run(&repository("scripts/guest.sh"), &[&["run", &share.path("")], &SPEEDS[..]].concat());
    let expected = "\
        the package installs: succeeds
        under the kernel's STP (1 1 1), the guests reach each other: succeeds
        a join whose node cannot start fails
        it has changed nothing (1 1 1): succeeds
        Joined. A node drives the ports of br0 by their STP states.
        a guest was cut off meanwhile: fails
        with one node, status needs no flags: succeeds
        Joined. A node drives the ports of vmbr1 by their STP states.
        Joined. A node drives the ports of br2 by nftables, because the kernel does not leave this bridge's STP to user space.
        the nodes find each other: succeeds
        the guests reach each other: succeeds
        ifupdown2 has met an error: fails
        after a reboot (2 2 0), the nodes find each other: succeeds
        the guests reach each other: succeeds
        the faster of two cables is used: succeeds
        mrct: mrct-bridge@br0.service keeps its old program: it speaks protocol 2, and the new one speaks 9.
        the package is upgraded: succeeds
        the same processes run the new program: succeeds
        the guests reach each other: succeeds
        a second join with new keys succeeds
        br0 leaves: succeeds
        the package is purged: succeeds
        nothing is left behind: succeeds
        under the kernel's STP (1 1 1), the guests reach each other: succeeds";
    let report = share.read("report");
    let logs = ["console.log", "log", "journal"].map(|name| share.read(name)).concat();
    assert!(report.lines().eq(expected.lines().map(str::trim)), "{ran:?}\n{logs}\n{report}");
    let mut broadcasts = 0;
    for cable in 0..SPEEDS.len() {
        let copies = copies_of_broadcasts(&fs::read(share.path(&format!("cable{cable}.pcap"))).unwrap());
        assert!(copies.iter().all(|&count| count == 1), "a broadcast went round through cable {cable}\n{logs}");
        broadcasts += copies.len();
    }
    assert!(broadcasts > 500, "only {broadcasts} broadcasts were sent");
}

/// How often each of the guest's own broadcasts is in a capture.
fn copies_of_broadcasts(pcap: &[u8]) -> Vec<usize> {
    const FILE_HEADER_BYTES: usize = 24;
    let mut copies = HashMap::<&[u8], usize>::new();
    let mut rest = &pcap[FILE_HEADER_BYTES..];
    while let Some((header, after)) = rest.split_first_chunk::<16>() {
        let (frame, next) = after.split_at(u32::from_ne_bytes(header[8..12].try_into().unwrap()) as usize);
        if frame[12..14] == [0x88, 0xb5] {
            *copies.entry(frame).or_default() += 1;
        }
        rest = next;
    }
    copies.into_values().collect()
}
