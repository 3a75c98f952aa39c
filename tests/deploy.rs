//! `mrct deploy`.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use mrct_node::{KeyRing, NodeConfig};
use mrct_proto::NodeId;

use crate::support::*;

tests![
    each_node_holds_the_keys_of_its_own_links_alone_and_keeps_them,
    nodes_get_their_real_addresses_and_ports,
    addresses_match_names_that_look_the_same,
    addresses_may_have_comments_prefixes_and_the_order_of_a_hosts_file,
    a_container_of_any_user_can_read_its_files_and_no_other_user_of_the_host [NAMESPACES],
    each_cable_gets_its_ports_and_the_network_keeps_its_id,
    parallel_cables_under_a_pattern_get_ports_or_a_warning,
    names_stay_text,
    systemd_accepts_the_unit [Need::Command(&["systemd-analyze", "--version"], "systemd")],
    an_api_server_takes_the_manifests_under_the_restricted_policy [NAMESPACES, KUBERNETES],
    the_ready_example_is_what_deploy_writes,
    delays_follow_the_weights_only_between_hosts,
];

const KUBERNETES: Need = Need::Command(
    &["sh", "-c", "etcd --version && kube-apiserver --version && command -v kubectl"],
    "etcd, kube-apiserver and kubectl",
);

/// Names that would mean something to a shell, YAML, TOML, systemd, HTML or a spreadsheet.
pub const AWKWARD_NAMES: [&str; 5] = [
    "$(touch x) %i `y` ${Z}",
    "a\"b'c: #d \\ e",
    "</script><img src=x onerror=\"document.title='owned'\">&amp;",
    "=1+1",
    "Łódź 🌐",
];

/// A ring of nodes with those names.
pub fn awkward_topology(scratch: &Scratch) -> String {
    let links: Vec<_> = (0..5).map(|node| serde_json::json!({"source": AWKWARD_NAMES[node], "target": AWKWARD_NAMES[(node + 1) % 5], "weight": node + 1})).collect();
    scratch.write("awkward.json", serde_json::json!({"links": links}).to_string())
}

fn config(scratch: &Scratch, node: usize) -> NodeConfig {
    NodeConfig::load(Path::new(&scratch.path(&format!("out/nodes/{node}.toml")))).unwrap()
}

fn deploy(scratch: &Scratch, target: &str, file: &str, flags: &[&str]) -> Ran {
    mrct(&[&["deploy", target, file, "--out", &scratch.path("out")], flags].concat())
}

fn each_node_holds_the_keys_of_its_own_links_alone_and_keeps_them() {
    let scratch = Scratch::new();
    let keys =
        |node: usize| KeyRing::load(Path::new(&scratch.path(&format!("out/keys/{node}.toml")))).unwrap().newest.0;
    deploy(&scratch, "local", &scratch.write("net", "a b\nb c\nc d\n"), &[]).ok();
    assert_eq!(fs::metadata(scratch.path("out/keys/1.toml")).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(keys(1).into_keys().collect::<Vec<_>>(), [NodeId(0), NodeId(2)]);
    assert!(keys(0)[&NodeId(1)] == keys(1)[&NodeId(0)] && keys(1)[&NodeId(0)] != keys(1)[&NodeId(2)]);

    let before = (keys(1), config(&scratch, 1).listen);
    deploy(&scratch, "local", &scratch.write("net", "a b\nb c\nc a\n"), &[]).ok();
    assert_eq!((keys(1), config(&scratch, 1).listen), before);
    assert!(keys(0)[&NodeId(2)] == keys(2)[&NodeId(0)] && !Path::new(&scratch.path("out/nodes/3.toml")).exists());
}

fn nodes_get_their_real_addresses_and_ports() {
    let scratch = Scratch::new();
    let file = example("square.edges");
    let hosts = scratch.write("hosts", "node,address\na,192.0.2.1\nb 2001:db8::2\nc\tsw3.example:99\n");
    deploy(&scratch, "systemd", &file, &["--addresses", &hosts]).fails(2, "node \"d\" has no address");
    scratch.write("hosts", scratch.read("hosts") + "d [2001:db8::4]:1\n");
    deploy(&scratch, "systemd", &file, &["--addresses", &hosts, "--bridge", "b{node}", "--port", "p{node}x{peer}"])
        .ok();
    let third = config(&scratch, 2);
    let links: Vec<_> =
        third.links.iter().map(|link| (link.address.as_deref().unwrap(), link.port.as_deref().unwrap())).collect();
    assert_eq!(links, [("192.0.2.1:7400", "p2x0"), ("[2001:db8::2]:7400", "p2x1"), ("[2001:db8::4]:1", "p2x3")]);
    assert_eq!((third.listen.as_str(), third.bridge.as_deref()), ("0.0.0.0:99", Some("b2")));
    deploy(&scratch, "systemd", &file, &["--address", "x;{node}"]).fails(2, "is not like");
    deploy(&scratch, "local", &file, &["--bridge", "br0", "--port", "p{node}"])
        .fails(2, "another link has the same port");
}

fn addresses_match_names_that_look_the_same() {
    let scratch = Scratch::new();
    let file = scratch.write("net.csv", "from,to,weight\nZ\u{fc}rich,New\u{a0}York,2\n");
    let hosts = scratch.write("hosts", "Zu\u{308}rich 192.0.2.1\nNew York 192.0.2.2\n");
    deploy(&scratch, "systemd", &file, &["--addresses", &hosts]).ok();
    assert_eq!([0, 1].map(|node| config(&scratch, node).listen), ["192.0.2.1:7400", "192.0.2.2:7400"]);
}

fn addresses_may_have_comments_prefixes_and_the_order_of_a_hosts_file() {
    let scratch = Scratch::new();
    let file = scratch.write("net.csv", "from,to\na,b\nb,c\nc,Room #4\n");
    let lines = [
        "127.0.0.1 localhost",
        "127.0.1.1 a",
        "::1 localhost ip6-localhost",
        "192.0.2.1\ta.example.net # the old b",
        "2001:db8::2/64 core b",
        "192.0.2.2 b",
        "c 192.0.2.3/24# a",
        "Room #4 192.0.2.4 # upstairs",
    ];
    let flags = ["--addresses", &scratch.write("hosts", lines.join("\n")), "--http-port", "9400"];
    deploy(&scratch, "systemd", &file, &flags).ok();
    let listening = ["192.0.2.1:7400", "[2001:db8::2]:7400", "192.0.2.3:7400", "192.0.2.4:7400"];
    assert_eq!([0, 1, 2, 3].map(|node| config(&scratch, node).listen), listening);
    assert_eq!([0, 1].map(|node| config(&scratch, node).http.unwrap()), ["0.0.0.0:9400", "[::]:9400"]);
    scratch.write("hosts", "a 192.0.2.1\nbb 192.0.2.2\n");
    deploy(&scratch, "systemd", &file, &flags).fails(2, "line 2: \"bb\" is no node's id or label");
}

/// Under rootless Docker or a user namespace, the container's user is not the one that the compose file names.
fn a_container_of_any_user_can_read_its_files_and_no_other_user_of_the_host() {
    let scratch = Scratch::new();
    let script = r#"set -e; cd "$0"; umask 077
        echo alone | "$MRCT" deploy compose - --out out >&2
        chmod 755 . out
        as_stranger() { setpriv --reuid 200000 --regid 200000 --clear-groups "$@"; }
        if as_stranger cat out/secrets/0.toml || as_stranger cat out/keys/0.toml; then exit 1; fi
        umask 022; mkdir root; mount -t tmpfs tmpfs root
        sed -n 's/^ *- \(.*\):\(.*\):ro$/\1 \2/p' out/docker-compose.yml | while read -r source target; do
            install -D /dev/null "root$target"
            mount --bind -o ro "out/$source" "root$target"
        done
        install -m 755 "$MRCT" root
        as_stranger root/mrct node --once --config root/etc/mrct/nodes/node.toml"#;
    let status = run("unshare", &["--mount", "--net", "sh", "-c", script, &scratch.path("")]).json();
    assert_eq!(status["state"], "agreed");
}

fn cables(scratch: &Scratch, node: usize) -> Vec<String> {
    let link = config(scratch, node).links.remove(0);
    let standby = link.standby.iter().map(|cable| format!("{} {}", cable.port, cable.weight.unwrap()));
    [format!("{} {}", link.port.unwrap(), link.weight)].into_iter().chain(standby).collect()
}

fn each_cable_gets_its_ports_and_the_network_keeps_its_id() {
    let scratch = Scratch::new();
    let file = scratch.write("net", "from,from_port,to,to_port,km\na,eth1,b,ens1,9\nb,ens2,a,eth2,4\n");
    deploy(&scratch, "local", &file, &["--bridge", "br0"]).ok();
    assert_eq!([0, 1].map(|node| cables(&scratch, node)), [["eth2 4", "eth1 9"], ["ens2 4", "ens1 9"]]);
    let first = config(&scratch, 0);
    assert!(first.guard == Some(true) && first.network.is_some() && first.network == config(&scratch, 1).network);
    deploy(&scratch, "local", &file, &["--bridge", "br0", "--no-guard"]).ok();
    assert_eq!((config(&scratch, 1).guard, config(&scratch, 1).network), (Some(false), first.network));

    let other = Scratch::new();
    deploy(&other, "local", &file, &["--bridge", "br0"]).ok();
    assert_ne!(config(&other, 0).network, first.network);
    deploy(&other, "local", &example("square.edges"), &["--bridge", "br0"]).fails(2, "the file names no ports");
    let slashed = other.write("net", "graph { a:\"Gi0/1\" -- b:eth0 }");
    deploy(&other, "local", &slashed, &["--bridge", "br0"]).fails(2, "\"Gi0/1\" is not an interface name");
}

fn parallel_cables_under_a_pattern_get_ports_or_a_warning() {
    let scratch = Scratch::new();
    let file = scratch.write("net", "a b 9\na b 4\n");
    let warned = deploy(&scratch, "local", &file, &["--bridge", "br0", "--port", "vx{peer}"]);
    assert!(warned.stderr.contains("put {cable} in the pattern") && cables(&scratch, 0) == ["vx1 4"], "{warned:?}");
    deploy(&scratch, "local", &file, &["--bridge", "br0", "--port", "vx{peer}.{cable}"]).ok();
    assert_eq!(cables(&scratch, 1), ["vx0.1 4", "vx0.0 9"]);
}

fn names_stay_text() {
    for (target, file) in [("compose", "docker-compose.yml"), ("systemd", "mrct@.service")] {
        let scratch = Scratch::new();
        deploy(&scratch, target, &awkward_topology(&scratch), &[]).ok();
        assert_eq!([0, 1, 2, 3, 4].map(|node| config(&scratch, node).name.unwrap()), AWKWARD_NAMES);
        let awkward = scratch.read(&format!("out/{file}"));
        deploy(&scratch, target, &scratch.write("ring", "a b\nb c\nc d\nd e\ne a\n"), &[]).ok();
        assert!(!awkward.is_empty() && awkward == scratch.read(&format!("out/{file}")));
    }
}

fn systemd_accepts_the_unit() {
    for flags in [&[][..], &["--bridge", "br0", "--port", "vx{peer}"]] {
        let scratch = Scratch::new();
        deploy(&scratch, "systemd", &example("square.edges"), flags).ok();
        let units = if flags.is_empty() { &["mrct"][..] } else { &["mrct", "mrct-close", "mrct-reclose"] };
        for unit in units {
            let verdict = run("systemd-analyze", &["verify", &scratch.path(&format!("out/{unit}@0.service"))]);
            assert!(verdict.code == Some(0) && !verdict.stderr.contains("mrct"), "{verdict:?}");
        }
    }
}

fn an_api_server_takes_the_manifests_under_the_restricted_policy() {
    let scratch = Scratch::new();
    deploy(&scratch, "kubernetes", &awkward_topology(&scratch), &[]).ok();
    let stored = isolated("apiserver.sh", &[&scratch.path("")]).json();
    let objects = stored["items"].as_array().unwrap();
    assert_eq!(objects.len(), 20);
    let of_kind = |kind| objects.iter().filter(move |object| object["kind"] == kind).zip(0..5);
    for ((config, node), (secret, _)) in of_kind("ConfigMap").zip(of_kind("Secret")) {
        assert_eq!(config["data"]["node.toml"], scratch.read(&format!("out/nodes/{node}.toml")));
        let encoded = scratch.write("encoded", secret["data"][format!("{node}.toml")].as_str().unwrap());
        assert_eq!(run("base64", &["--decode", &encoded]).ok(), scratch.read(&format!("out/keys/{node}.toml")));
    }
}

fn the_ready_example_is_what_deploy_writes() {
    let scratch = Scratch::new();
    deploy(&scratch, "compose", &example("square.edges"), &["--no-keys"]).ok();
    run("diff", &["-r", &repository("deploy/compose"), &scratch.path("out")]).ok();
}

fn delays_follow_the_weights_only_between_hosts() {
    let scratch = Scratch::new();
    let file = scratch.write("star", "hub a 1\nhub b 10\nhub c 19\n");
    for (target, expected) in [("local", [2, 2, 2]), ("systemd", [4, 8, 15])] {
        let out = scratch.path(target);
        mrct(&["deploy", target, &file, "--out", &out, "--address", "127.0.0.{node}"]).ok();
        let hub = NodeConfig::load(&Path::new(&out).join("nodes/0.toml")).unwrap();
        assert_eq!(hub.links.iter().map(|link| link.delay.get()).collect::<Vec<_>>(), expected);
    }
}
