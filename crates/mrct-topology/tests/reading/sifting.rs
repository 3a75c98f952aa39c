//! No node or link is invented.

use crate::*;

const HEADER: &str = "Switch,Port,Neighbor,Neighbor Port";
const PATH: &str = "a-b 1, b-c 1";

fn sheet(rows: &str) -> String {
    format!("{HEADER}\na,e1,b,e1\nb,e2,c,e1\n{rows}")
}

fn warnings(text: &str) -> String {
    with_flags(text, "").unwrap().warnings.join("\n")
}

#[test]
fn a_placeholder_is_no_node() {
    for word in
        ["N/A", "#N/A", "NA", "n.c.", "unused", "TBD", "(none)", "-", "???", "Not connected", "no link", "spare"]
    {
        for port in [word, "", "-"] {
            assert_all_read(PATH, &[&sheet(&format!("a,e3,{word},{port}\nc,e3,{word},{port}\n"))]);
        }
        let json = format!(r#"[{{"from":"a","to":"b"}},{{"from":"b","to":"c"}},{{"from":"a","to":"{word}"}}]"#);
        assert_all_read(PATH, &[&format!("Switch,Neighbor\na,b\nb,c\na,{word}\nc,{word}\n"), &json]);
    }
    assert_all_read(PATH, &[&sheet("a,e3,frei,frei\nc,e3,frei,frei\n"), &sheet("a,e3,,N/A\nd,e1,TBD,e9\n")]);
    assert_all_read("a-b 2, b-c 3", &["from,to,cost\na,b,2\nb,c,3\na,TBD,n/a\nc,TBD,5\n"]);
    assert_read("N/A-a 1, a-b 1, b-c 1", &[(&sheet("a,e3,N/A,N/A\n"), "--literal")]);
}

#[test]
fn a_node_may_have_a_placeholders_name() {
    assert_all_read("a-b 1, b-c 1, c-spare 1", &[&sheet("c,e2,spare,e1\n")]);
    assert_all_read("AS-NA 9, EU-NA 6", &["EU NA 6\nAS NA 9\n"]);
    assert_all_read("a-none 1", &["graph { a -- none }"]);
}

#[test]
fn a_word_without_ports_that_joins_nodes_is_questioned() {
    let text = sheet("a,e3,patch later,\nc,e3,patch later,\n");
    assert_all_refused(&[(&text, "line 5: \"patch later\" would join \"a\" and \"c\"")]);
    assert_read("a-b 1, a-patch later 1, b-c 1, c-patch later 1", &[(&text, "--literal")]);
}

/// A triangle as its three switches report it. `far` spells a neighbour for a reporter, and `port` its port.
fn reports(far: fn(&str, &str) -> String, port: fn(usize) -> String) -> String {
    let mut text = format!("{HEADER}\n");
    for (near, near_port, other, other_port) in [("a", 1, "b", 2), ("b", 3, "c", 4), ("a", 5, "c", 6)] {
        text += &format!("{near},Ethernet{near_port},{},{}\n", far(other, near), port(other_port));
        text += &format!("{other},Ethernet{other_port},{},{}\n", far(near, other), port(near_port));
    }
    text
}

#[test]
fn a_cable_seen_from_both_ends_shows_which_names_are_one() {
    let names: [fn(&str, &str) -> String; 4] = [
        |name, _| format!("{name}.corp.example"),
        |name, _| format!("{name}(FDO{name}21)"),
        |name, _| name.to_uppercase(),
        |name, by| if by == "a" { format!("{name}.corp.example(X1)") } else { format!("{name}.corp") },
    ];
    let ports: [fn(usize) -> String; 4] = [
        |port| format!("Et{port}"),
        |port| format!("Eth {port}"),
        |port| format!("Ethernet{port}.0"),
        |port| format!("02:00:00:00:00:0{port}"),
    ];
    let by_address = reports(|name, _| if name == "b" { "0200.0000.0001".into() } else { name.into() }, ports[0]);
    for text in names.iter().flat_map(|&far| ports.map(|port| reports(far, port))).chain([by_address]) {
        let read = with_flags(&text, "").unwrap();
        assert_eq!(
            cables(&read),
            "a:Ethernet1 b:Ethernet2 1, b:Ethernet3 c:Ethernet4 1, a:Ethernet5 c:Ethernet6 1",
            "{text}"
        );
        assert_eq!(read.warnings, [""; 0], "{text}");
    }
    assert_all_read("a.lab-b.lab 1, b.lab-c.lab 1", &["a.lab b\nb.lab a\nb.lab c\nc.lab b\n"]);
}

#[test]
fn a_switch_may_spell_its_own_name_in_two_ways() {
    let short = reports(|name, _| name.into(), |port| format!("Et{port}"));
    let full = reports(|name, _| format!("{name}.corp"), |port| format!("Et{port}"));
    for spelling in ["A", "a."] {
        let respelt = |text: &str| text.replace("a,Ethernet5", &format!("{spelling},Ethernet5"));
        assert_all_read("a-b 1, a-c 1, b-c 1", &[&respelt(&short), &respelt(&full)]);
    }
    // These are two switches, because no row answers the one and a neighbour names the other.
    assert_all_read("A-d 1, a-b 1, a-c 1, b-c 1, c-d 1", &[&format!("{short}A,e1,d,e1\nc,e9,d,e2\n")]);
    assert_all_read("A-c 1, a-b 1, a-c 1, b-c 1", &[&format!("{short}A,e1,c,e9\nc,e9,A,e1\n")]);
}

/// The table of cables that each end lists, with the neighbour's name cut to twenty letters as Cisco IOS does.
fn cut_short(cables: &[(&str, u8, &str, u8)]) -> String {
    let row = |near, near_port, far, far_port| format!("{near},Gi0/{near_port},{far:.20},Gi0/{far_port}\n");
    let rows: String = cables.iter().map(|&(a, p, b, q)| row(a, p, b, q) + &row(b, q, a, p)).collect();
    format!("{HEADER}\n{rows}")
}

const LEAVES: [&str; 2] = ["datacenter-leaf-switch-1", "datacenter-leaf-switch-2"];
const SPINES: [&str; 2] = ["datacenter-spine-switch-1", "datacenter-spine-switch-2"];

#[test]
fn ports_tell_apart_the_switches_whose_names_are_cut_short() {
    let [l1, l2] = LEAVES;
    let [s1, s2] = SPINES;
    let text = cut_short(&[(l1, 1, s1, 1), (l1, 2, s2, 1), (l2, 1, s1, 2), (l2, 2, s2, 2), (l1, 9, "edge", 9)]);
    let fabric = format!("{l1}-{s1} 1, {l1}-{s2} 1, {l1}-edge 1, {l2}-{s1} 1, {l2}-{s2} 1");
    assert_all_read(&fabric, &[&text, &text.replace("-swi,", "-swi...,").replace("-swit,", "-SWIT...,")]);
    assert_eq!(warnings(&text), "");

    let printed = |host: &str, rows: &[(&str, u8, u8)]| {
        let row =
            |&(far, p, q): &(&str, u8, u8)| format!("{far:.20}Gi0/{p}          120        B               Gi0/{q}\n");
        let header = "Device ID           Local Intf     Hold-time  Capability      Port ID";
        format!("{host}#show lldp neighbors\n{header}\n{}\n", rows.iter().map(row).collect::<String>())
    };
    let log = printed(l1, &[(s1, 1, 1)]) + &printed(l2, &[(s1, 1, 2)]) + &printed(s1, &[(l1, 1, 1), (l2, 2, 1)]);
    assert_all_read(&format!("{l1}-{s1} 1, {l2}-{s1} 1"), &[&log]);
}

#[test]
fn a_name_cut_short_that_the_ports_do_not_settle_is_refused() {
    let [l1, l2] = LEAVES;
    let [s1, s2] = SPINES;
    let alike = cut_short(&[(l1, 1, s1, 1), (l2, 1, s2, 1), (s1, 5, s2, 6)]);
    let unasked = cut_short(&[(l1, 1, s1, 1), (l1, 2, s2, 1)])
        + &format!("{s1},Gi0/7,{l1:.20},Gi0/1\n{s2},Gi0/8,{l1:.20},Gi0/2\n");
    assert_all_refused(&[
        (&alike, "line 2: \"datacenter-spine-swi\" is a name cut short"),
        (&unasked, "line 7: \"datacenter-leaf-swit\" is a name cut short"),
    ]);
}

#[test]
fn a_name_that_only_begins_another_is_a_node() {
    let text =
        format!("{HEADER}\ndistribution-switch-2,e1,a,e1\na,e2,distribution-switch,e1\nb,e1,distribution-switch,e2\n");
    assert_all_read("a-distribution-switch 1, a-distribution-switch-2 1, b-distribution-switch 1", &[&text]);
    let core = "core-switch-one";
    let rows = format!("{core}.lab,e1,a,e1\na,e1,{core},e1\na,e2,b,e1\nb,e1,a,e2\nb,e2,{core},e2\na,e3,{core},e3\n");
    assert!(
        with_flags(format!("{HEADER}\n{rows}"), "").unwrap().notes.concat().contains("for \"core-switch-one.lab\"")
    );
}

#[test]
fn a_ditto_mark_repeats_the_switch_above() {
    for mark in ["\"\"\"\"", "''", "〃", "”", "-\"-", "ditto", "Ditto"] {
        let text = format!("{HEADER}\na,e1,b,e1\n{mark},e2,c,e1\nd,e1,c,e2\n{mark},e2,b,e2\n");
        assert_all_read("a-b 1, a-c 1, b-d 1, c-d 1", &[&text]);
    }
}

#[test]
fn a_device_that_reports_nothing_follows_the_tables_habit() {
    let known = reports(|name, _| format!("{name}.corp"), |port| format!("Et{port}"));
    assert_all_read(
        "a-b 1, a-c 1, a-d.corp 1, b-c 1, b-d.corp 1",
        &[&format!("{known}a,e7,d.corp,e1\nb,e7,D.corp.example(X1),e2\n")],
    );
    assert_all_read(
        "a-b 1, a-c 1, a-d.east 1, b-c 1, b-d.west 1",
        &[&format!("{known}a,e7,d.east,e1\nb,e7,d.west,e1\n")],
    );
    assert_all_read("a-b 1, a-c 1, a-d 1, b-c 1, b-d.dmz 1", &[&format!("{known}d,e1,a,e7\nb,e7,d.dmz,e1\n")]);
}

#[test]
fn names_alone_merge_nothing() {
    let text = "a b\nb c\nc a.corp\n";
    assert_all_read("a-b 1, a.corp-c 1, b-c 1", &[text]);
    assert!(warnings(text).contains("\"a\" and \"a.corp\" differ only"));
    assert_all_refused(&[("a b.corp\nb c.corp\n", "if \"b.corp\" and \"b\" are one node")]);
    assert_eq!(warnings("10.0.0.1 10.0.0\nsw.east sw.west\nsw.east 10.0.0\n"), "");
}

#[test]
fn a_link_that_is_down_is_left_out() {
    for status in ["down", "Admin Down", "notconnect", "err-disabled", "not connected", "up/down", "Decommissioned"] {
        let rows = format!("a,e1,b,e1,up\nb,e2,c,e1,connected\na,e2,c,e2,{status}\nc,e2,a,e2,up\nc,e3,d,e1,{status}\n");
        assert_all_read(PATH, &[&format!("{HEADER},Oper Status\n{rows}")]);
        assert_all_read("a-b 1, a-c 1, b-c 1, c-d 1", &[&format!("{HEADER},PoE Status\n{rows}")]);
    }
    assert_all_read(
        PATH,
        &[
            "graph { a -- b -- c; a -- c [status=down] }",
            r#"[{"from":"a","to":"b"},{"from":"b","to":"c","is_up":true},{"from":"a","to":"c","is_up":false}]"#,
        ],
    );
    let cut_off = with_flags("graph { a -- b -- c; c -- d [status=down] }", "").unwrap_err();
    assert!(cut_off.contains("disconnected") && cut_off.contains("whose status is down"), "{cut_off}");
}

#[test]
fn odd_shapes_give_warnings() {
    assert!(warnings("a b\nb a\nb c\nc b\nc d\n").contains("but not 1 link, such as \"c\" - \"d\""));
    assert!(warnings(&sheet("a,e1,d,e1\n")).contains("port \"e1\" of \"a\" leads to both \"b\" and \"d\""));
    let spokes: String = (1..8).map(|node| format!("n{node} router\n")).collect();
    assert_eq!(warnings(&spokes), "");
    assert!(warnings(&format!("n1 n2\nn2 n3\n{spokes}")).contains("\"router\" is the second end of 7 links"));
}
