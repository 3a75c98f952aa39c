//! What switches, collectors and inventories say about their neighbours.

use std::{fs, path::PathBuf};

use crate::*;

/// A port, the neighbour there, and the neighbour's port.
type Row = (u8, &'static str, u8);

const SEEN: [(&str, [Row; 2]); 3] =
    [("a", [(1, "b", 2), (5, "c", 6)]), ("b", [(2, "a", 1), (3, "c", 4)]), ("c", [(4, "b", 3), (6, "a", 5)])];

/// One host's table: the text around its rows at `$*`, and a row with the ports `$p` and `$q` and the neighbour `$b`.
const DIALECTS: [(&str, &str, &str); 16] = [
    (
        r#"{"lldp":{"interface":[$*]}}"#,
        r#"{"eth$p":{"via":"LLDP","chassis":{"$b.corp":{"id":{"type":"mac","value":"02:00"}}},"port":{"id":{"type":"mac","value":"02:01"},"descr":"eth$q"}}}"#,
        ",",
    ),
    (
        r#"{"lldp":{"interface":{$*}}}"#,
        r#""eth$p":{"chassis":{"$b":{"id":{"value":"x"}}},"port":{"id":{"type":"ifname","value":"eth$q"}}}"#,
        ",",
    ),
    (
        r#"{"lldp":[{"interface":[$*]}]}"#,
        r#"{"name":"eth$p","chassis":[{"id":[{"value":"x"}],"name":[{"value":"$b"}]}],"port":[{"id":[{"type":"ifname","value":"eth$q"}]}]}"#,
        ",",
    ),
    ("{$*}", r#""eth$p":[{"hostname":"$b.corp","port":"Et$q"}]"#, ","),
    (
        r#"{"facts":{"uptime":5},"get_lldp_neighbors_detail":{$*}}"#,
        r#""eth$p":[{"parent_interface":"","remote_chassis_id":"02:00","remote_system_name":"$b","remote_port":"517","remote_port_description":"eth$q"}]"#,
        ",",
    ),
    (
        "[$*]",
        r#"{"neighbor_name":"$b(SN$b)","local_interface":"eth$p","capabilities":"B,R","neighbor_interface":"eth$q"}"#,
        ",",
    ),
    ("[$*]", r#"{"DESTINATION_HOST":"$b","LOCAL_PORT":"eth$p","PLATFORM":"x","REMOTE_PORT":"eth$q"}"#, ","),
    (r#"{"lldpNeighbors":[$*]}"#, r#"{"port":"eth$p","neighborDevice":"$b","neighborPort":"eth$q","ttl":120}"#, ","),
    (
        "---\nparsed_sample:\n$*",
        "  - local_interface: \"eth$p\"\n    neighbor: \"$b\"\n    neighbor_interface: \"eth$q\"\n",
        "",
    ),
    (
        "Capability codes:\n    (R) Router, (B) Bridge\n\nDevice ID           Local Intf     Hold-time  Capability      Port ID\n$*\nTotal entries displayed: 2\n",
        "$b.corp.example.localEth$p           120                        Eth$q\n",
        "",
    ),
    (
        "Device ID        Local Intrfce     Holdtme    Capability  Platform  Port ID\n$*",
        "$b.corp.example(FDO2112)\n                 Eth $p             150            R S I  WS-C2960- Eth $q\n",
        "",
    ),
    (
        "Last table change time   : 0:12:33 ago\n\nPort       Neighbor Device ID       Neighbor Port ID    TTL\n---------- ------------------------ ------------------- ---\n$*",
        "Et$p        $b                        Ethernet$q           120\n",
        "",
    ),
    (
        "Local Interface    Parent Interface    Chassis Id          Port info          System Name\n$*",
        "eth$p               -                   02:00:00:00:00:0$q   eth$q.0             $b\n",
        "",
    ),
    ("Device ID,Local Intf,Hold-time,Capability,Port ID\n$*", "$b,eth$p,120,\"B,R\",eth$q\n", ""),
    (
        "  LocalPort | ChassisId          PortId PortDescr SysName\n  --------- + ------------------ ------ --------- -------\n$*",
        "  eth$p      | 02 00 00 00 00 0$q  $q      eth$q      $b\n",
        "",
    ),
    (
        "Loc PortID   Rem Host Name   Rem Port Id   Rem Chassis Id\n----------------------------------------------------------\n$*",
        "eth$p         $b               eth$q          02:00:00:00:00:0$q\n",
        "",
    ),
];

fn table(dialect: usize, host: usize) -> String {
    let (whole, row, between) = DIALECTS[dialect];
    let row = |(near, neighbour, far): (u8, &str, u8)| {
        row.replace("$p", &near.to_string()).replace("$q", &far.to_string()).replace("$b", neighbour)
    };
    let text = whole.replace("$*", &SEEN[host].1.map(row).join(between));
    offer_as_a_seed(text.as_bytes());
    text
}

#[track_caller]
fn assert_is_the_triangle(read: Result<Topology, String>, text: &str) {
    let read = read.unwrap_or_else(|cause| panic!("{cause}\n{text}"));
    let numbers_only = cables(&read).to_lowercase().replace("eth ", "").replace("eth", "").replace("et", "");
    assert_eq!(numbers_only, "a:1 b:2 1, a:5 c:6 1, b:3 c:4 1", "{text}");
    assert_eq!(read.warnings, [""; 0], "{text}");
}

struct Folder(PathBuf);

impl Folder {
    fn with(name: &str, files: &[(String, String)]) -> Self {
        let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}", std::process::id()));
        fs::create_dir_all(&path).unwrap();
        for (name, text) in files {
            fs::write(path.join(name), text).unwrap();
        }
        Self(path)
    }

    fn read(&self) -> Result<Topology, String> {
        let options = Options { ports: Some(Ports::Required), ..Options::default() };
        mrct_topology::read_folder(&self.0, &options).map_err(|cause| cause.to_string())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        fs::remove_dir_all(&self.0).unwrap();
    }
}

#[test]
fn one_switchs_table_is_refused_for_not_naming_it() {
    for dialect in 0..DIALECTS.len() {
        assert_all_refused(&[(&table(dialect, 0), "does not name that switch")]);
    }
}

#[test]
fn a_folder_names_each_host_by_its_file() {
    let names = ["a.json", "b_show_lldp_neighbors.txt", "lldp-c.log"];
    for first in 0..DIALECTS.len() {
        for step in [0, 1] {
            let file = |host: usize| (names[host].to_owned(), table((first + step * host) % DIALECTS.len(), host));
            let files = [file(0), file(1), file(2), (".notes".into(), "x".into()), ("d.json".into(), "{}".into())];
            assert_is_the_triangle(Folder::with("hosts", &files).read(), &format!("{files:#?}"));
        }
    }
    let stray = Folder::with("stray", &[("a.json".into(), table(0, 0)), ("net.csv".into(), "a,b,1\n".into())]);
    assert!(stray.read().unwrap_err().contains("net.csv: this is no table of LLDP or CDP neighbours"));
    assert!(Folder::with("empty", &[]).read().unwrap_err().contains("holds no tables"));
}

/// Every way to gather the three hosts' tables in one file.
fn gathered() -> Vec<String> {
    let mut texts = Vec::new();
    for (dialect, (frame, ..)) in DIALECTS.iter().enumerate() {
        let each = |pattern: &str, between: &str| {
            [0, 1, 2].map(|host| pattern.replace("$a", SEEN[host].0).replace("$*", &table(dialect, host))).join(between)
        };
        if frame.starts_with(['{', '[']) {
            texts.push(format!("{{{}}}", each(r#""$a":$*"#, ",\n")));
            texts.push(format!(r#"{{"north":{{{}}}}}"#, each(r#""$a":{"task":$*}"#, ",\n")));
            texts.push(format!("[{}]", each(r#"{"host":"$a","result":$*}"#, ",\n")));
            texts.push(each("{\"hostname\":\"$a\",\"output\":$*}\n", ""));
        } else if !DIALECTS[dialect].0.starts_with("---") {
            for prompt in ["$a#show lldp neighbors", "admin@$a> show lldp neighbors", "RP/0/CPU0:$a#sh cdp nei"] {
                texts.push(each(&format!("{prompt}\n$*$a#exit\nConnection closed.\n"), "\n"));
            }
        }
    }
    texts
}

#[test]
fn one_file_names_each_host_by_a_key_or_a_prompt() {
    for text in gathered() {
        assert_is_the_triangle(with_flags(&text, ""), &text);
    }
    assert_all_read("a-b 1, b-c 1", &["a#show lldp neighbors\nSwitch,Neighbor\na,b\nb,c\n", "a b # show lldp\nb c\n"]);
    let lone = with_flags(format!("a#show lldp neighbors\n{}", table(11, 0)), "").unwrap();
    assert!(lone.graph.links().len() == 2 && lone.warnings[0].starts_with("only \"a\" lists"));
    assert_all_refused(&[
        (&format!("a#show lldp neighbors\n{}{}", table(9, 0), table(9, 1)), "does not name that switch"),
        (
            "a#sh lldp nei\nDevice ID Local Intf Hold-time Capability Port ID\nb Gi0/1 120 B,R Gi0/1\n",
            "does not line up",
        ),
    ]);
}

#[test]
fn a_terminals_log_is_read_as_the_terminal_showed_it() {
    let prompt = "\x1b]0;admin@$a: ~\x07\x1b[01;32madmin@$a\x1b[00m:\x1b[01;34m~\x1b[00m$ show lldp neighbors\n";
    let rubbed_out = format!(" --More-- {0}        {0}", "\x08".repeat(9));
    for pager in [&rubbed_out, "---(more 52%)---\r              \r", "\x1b[7m--More--\x1b[m\r\x1b[K"] {
        let log = |host: usize| {
            let table = table(11, host).replace("Port  ", "\x1b[1mPort\x1b[0m  ");
            prompt.replace("$a", SEEN[host].0) + &table.replace("\nEt", &format!("\n{pager}Et"))
        };
        let text = [0, 1, 2].map(log).concat();
        offer_as_a_seed(text.as_bytes());
        assert_is_the_triangle(with_flags(&text, ""), &text);
    }
}

#[test]
fn a_log_is_refused_if_one_hosts_neighbours_would_be_missing() {
    let log: String =
        [0, 1, 2].map(|host| format!("{}#show lldp neighbors\n{}", SEEN[host].0, table(11, host))).concat();
    let details = "show lldp neighbors detail\nLocal Intf: Et7\nPort id: Et1\nSystem Name: e\n";
    let unknown = "[admin@d] > /ip neighbor print\n # INTERFACE IDENTITY\n 0 ether1    e\n";
    let after_the_log = format!("line {}: this command's answer is no table", log.lines().count() + 1);
    assert_all_refused(&[
        (&format!("{log}d#{details}"), &after_the_log),
        (&format!("{log}{unknown}"), &after_the_log),
        (&format!("d#{details}d#exit\n{log}"), "line 1: this command's answer is no table"),
    ]);
    for harmless in [
        &format!("a#{details}"),
        "d#show lldp neighbors\nFri Jan  1 05:00:00.000 UTC\n% LLDP is not enabled\n\n",
        "d#show version\nVersion 15\nUptime is 2 days\n",
    ] {
        for text in [format!("{harmless}{log}"), format!("{log}{harmless}")] {
            offer_as_a_seed(text.as_bytes());
            assert_is_the_triangle(with_flags(&text, ""), &text);
        }
    }
}

#[test]
fn what_python_wrote_may_have_nan_in_it() {
    let tables = [0, 1, 2].map(|host| format!(r#""{}":{}"#, SEEN[host].0, table(3, host))).join(",");
    let text = format!("{{{tables}}}").replace(r#""hostname""#, r#""age":NaN,"hostname""#);
    assert_is_the_triangle(with_flags(&text, ""), &text);
    let page = netbox_page(6, &netbox_cables());
    assert_all_read("a-b 2, a-c 9, b-c 3", &[&page.replace(r#""id":3"#, r#""id":3,"loss":NaN"#)]);
    let with_length = |length: &str| with_flags(page.replace("9.0", length), "").map(|read| cables(&read));
    assert_eq!(with_length("NaN"), with_length("null"));
}

#[test]
fn a_graph_with_hosts_and_ports_is_no_table_of_neighbours() {
    assert_all_read(
        "a-b 2",
        &[
            r#"{"nodes":[{"id":"a","ssh":{"host":"x","port":22}},{"id":"b"}],"links":[{"source":"a","target":"b","cost":2}]}"#,
            r#"[{"host":"a","port":"e1","neighbor":"b","neighbor_port":"e2","cost":2}]"#,
            r#"{"a":[{"neighbor":"b","neighbor_port":"e2","cost":2}],"b":[]}"#,
        ],
    );
}

fn socket(kind: &str, device: &str, port: u8) -> String {
    format!(
        r#"{{"object_type":"dcim.{kind}","object":{{"id":7,"device":{{"id":1,"name":"{device}"}},"name":"e{port}"}}}}"#
    )
}

fn cable(near: &str, far: &str, metres: u32) -> String {
    let rest = format!(r#""status":{{"value":"connected"}},"length":{metres}.0,"length_unit":{{"value":"m"}}"#);
    format!(r#"{{"id":3,"a_terminations":[{near}],"b_terminations":[{far}],{rest}}}"#)
}

fn netbox_page(count: usize, records: &[String]) -> String {
    format!(r#"{{"count":{count},"next":null,"results":[{}]}}"#, records.join(",\n"))
}

fn netbox_cables() -> Vec<String> {
    let port = |device, number| socket("interface", device, number);
    vec![
        cable(&port("a", 1), &port("b", 2), 2),
        cable(&port("b", 3), &port("c", 4), 3),
        cable(&socket("powerport", "a", 1), &socket("poweroutlet", "pdu", 1), 1),
        cable(&port("a", 7), r#"{"object_type":"circuits.circuittermination","object":{"id":1}}"#, 1),
        cable(&port("a", 8), "", 1),
        cable(&port("a", 5), &port("c", 6), 9),
    ]
}

#[test]
fn netbox_gives_cables_or_interfaces() {
    let all = netbox_cables();
    let older = |(a, p, b, q, metres)| {
        let end = |side, device, port| {
            format!(
                r#""termination_{side}_type":"dcim.interface","termination_{side}":{{"device":{{"name":"{device}"}},"name":"e{port}"}}"#
            )
        };
        format!(r#"{{{},{},"length":{metres},"length_unit":"m"}}"#, end("a", a, p), end("b", b, q))
    };
    for text in [
        netbox_page(6, &all),
        netbox_page(6, &all[..2]) + &netbox_page(6, &all[2..]),
        format!("[{}]", all.join(",")),
        netbox_page(3, &[("a", 1, "b", 2, 2), ("b", 3, "c", 4, 3), ("a", 5, "c", 6, 9)].map(older)),
    ] {
        assert_eq!(
            with_flags(&text, "").map(|read| cables(&read)).as_deref(),
            Ok("a:e1 b:e2 2, b:e3 c:e4 3, a:e5 c:e6 9")
        );
    }
    let interface = |device: &str, port: u8, far: &str| {
        format!(
            r#"{{"device":{{"name":"{device}"}},"name":"eth{port}","enabled":true,"link_peers":[{{"device":{{"name":"panel"}},"name":"1"}}],"connected_endpoints":{far},"connected_endpoints_type":"dcim.interface"}}"#
        )
    };
    let mut interfaces = vec![interface("a", 9, "null")];
    for (device, seen) in SEEN {
        let far = |peer, port| format!(r#"[{{"device":{{"name":"{peer}"}},"name":"eth{port}"}}]"#);
        interfaces.extend(seen.map(|(near, peer, port)| interface(device, near, &far(peer, port))));
    }
    assert_is_the_triangle(with_flags(netbox_page(7, &interfaces), ""), "");
    assert_all_refused(&[
        (&netbox_page(6, &all[..2]), "holds 2 of 6 records"),
        (
            &netbox_page(1, &[cable(&socket("interface", "a", 1), &socket("frontport", "p", 1), 1)]),
            "link 1: this cable ends at a patch panel",
        ),
        (
            r#"[{"termination_a_type":"dcim.interface","termination_a":{"id":"9f"},"termination_b":{"id":"3c"}}]"#,
            "?depth=2",
        ),
    ]);
}
