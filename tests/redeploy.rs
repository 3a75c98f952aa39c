//! `mrct deploy` into a directory that holds a deployment.

use std::{fs, path::Path};

use mrct_node::{Key, KeyRing, NodeConfig};
use mrct_proto::NodeId;

use crate::support::*;

tests![
    a_node_keeps_its_number_and_a_new_one_inherits_nothing,
    renumbering_goes_by_the_file_and_keys_and_edits_follow_the_names,
    only_the_hosts_that_a_change_concerns_are_listed_and_touched,
    hand_edits_and_comments_stay_and_a_conflict_stops_it,
    an_edited_unit_stays_until_deploy_has_a_new_one,
    hand_edits_stay_in_a_stored_deployment,
    a_stored_record_keeps_the_numbers_that_it_has_issued,
    a_rotation_keeps_one_older_key,
    a_pod_changes_with_its_config_or_keys,
];

const SQUARE: &str = "a b 1\nb c 2\nc d 3\nd a 4\n";

struct Site(Scratch);

impl Site {
    fn deploy_to(&self, target: &str, topology: &str, flags: &[&str]) -> Ran {
        let file = self.0.write("net", topology);
        let out = self.0.path("out");
        mrct(&[&["deploy", target, &file, "--out", &out, "--address", "10.0.0.{node}"], flags].concat())
    }

    fn deploy(&self, topology: &str, flags: &[&str]) -> Ran {
        self.deploy_to("systemd", topology, flags)
    }

    fn of(topology: &str) -> Self {
        let site = Self(Scratch::new());
        site.deploy(topology, &[]).ok();
        site
    }

    fn stored(name: &str) -> Self {
        let site = Self(Scratch::new());
        site.0.copy_stored(&format!("deployments/{name}"), "out");
        site
    }

    fn text(&self, node: u32) -> String {
        self.0.read(&format!("out/nodes/{node}.toml"))
    }

    fn edit(&self, node: u32, from: &str, to: &str) {
        assert!(self.text(node).contains(from), "{}", self.text(node));
        self.0.write(&format!("out/nodes/{node}.toml"), self.text(node).replacen(from, to, 1));
    }

    fn names(&self) -> Vec<String> {
        let load = |node| NodeConfig::load(Path::new(&self.0.path(&format!("out/nodes/{node}.toml"))));
        (0..6).map(|node| load(node).map_or("-".to_owned(), |config| config.name.unwrap())).collect()
    }

    fn keys(&self, node: u32, peer: u32) -> Vec<Key> {
        let at = |node| KeyRing::load(Path::new(&self.0.path(&format!("out/keys/{node}.toml")))).unwrap();
        assert_eq!(at(node).for_peer(NodeId(peer)), at(peer).for_peer(NodeId(node)));
        at(node).for_peer(NodeId(peer))
    }

    fn snapshot(&self) -> String {
        run("find", &[&self.0.path("out"), "-type", "f", "-printf", "%p %T@ %s\n"]).ok()
    }
}

fn a_node_keeps_its_number_and_a_new_one_inherits_nothing() {
    let site = Site::of(SQUARE);
    let of_d = site.keys(2, 3);
    let of_b = site.keys(1, 2);
    assert!(site.deploy("c b 2\nb a 1\n", &[]).ok().contains("d (node 3): removed"));
    site.deploy("e c 3\nc b 2\nb a 1\n", &[]).ok();
    assert_eq!(site.names(), ["a", "b", "c", "-", "e", "-"]);
    assert!(site.keys(1, 2) == of_b && site.keys(2, 4) != of_d && !Path::new(&site.0.path("out/keys/3.toml")).exists());
    site.deploy("f e 1\ne c 3\nc b 2\nd c 3\n", &[]).ok();
    assert_eq!(site.names(), ["-", "b", "c", "d", "e", "f"]);
    assert_ne!(site.keys(2, 3), of_d, "a node that returns has its number, but not its keys");
    site.deploy("x y 1\n", &[]).ok();
    assert_eq!(site.names(), ["x", "y", "-", "-", "-", "-"]);
}

fn renumbering_goes_by_the_file_and_keys_and_edits_follow_the_names() {
    let site = Site::of(SQUARE);
    let between_c_and_d = site.keys(2, 3);
    let between_a_and_b = site.keys(0, 1);
    site.edit(2, "weight = 3.0", "weight = 30 # by hand");
    site.deploy("d c 3\nc b 2\n", &["--renumber"]).ok();
    assert_eq!(site.names(), ["d", "c", "b", "-", "-", "-"]);
    assert!(site.keys(0, 1) == between_c_and_d && site.keys(1, 2) != between_a_and_b);
    let link = NodeConfig::load(Path::new(&site.0.path("out/nodes/1.toml"))).unwrap().links.remove(0);
    assert_eq!((link.address.unwrap().as_str(), link.weight.to_string().as_str()), ("10.0.0.0:7400", "30"));
    assert!(site.text(1).contains("# by hand"));
}

fn only_the_hosts_that_a_change_concerns_are_listed_and_touched() {
    let topology = fs::read_to_string(example("metro.csv")).unwrap();
    let site = Site::of(&topology);
    let graph = mrct_topology::load("", topology.as_bytes(), &Default::default());
    let graph = graph.unwrap().graph;
    let rows = graph
        .links()
        .iter()
        .rev()
        .map(|link| format!("{},{},{}\n", graph.nodes[link.ends[0]].id, graph.nodes[link.ends[1]].id, link.weight));
    let same = "from,to,km\n".to_owned() + &rows.collect::<String>();
    let before = site.snapshot();
    let texts = (0..12).map(|node| site.text(node)).collect::<Vec<_>>();
    assert_eq!(site.deploy(&same, &["--dry-run"]).ok(), "No host needs a change\n");

    let near = &graph.nodes[5].id;
    let grown = format!("{same}Far,{},5000\n", graph.nodes[5].id);
    let told = site.deploy(&grown, &["--dry-run"]).ok();
    assert_eq!(told, format!("{near} (node 5): adds the link to Far\nFar (node 12): new; start it\n"));
    assert_eq!(site.snapshot(), before);
    site.deploy(&grown, &[]).ok();
    assert_eq!((0..12).filter(|&node| site.text(node) != texts[node as usize]).collect::<Vec<_>>(), [5]);
}

fn hand_edits_and_comments_stay_and_a_conflict_stops_it() {
    let site = Site::of(SQUARE);
    site.edit(1, "terminal = true", "terminal = true\n# Ours.\non_change = ['x']\ntimers = { dead_after = '1s' }");
    site.edit(1, "weight = 1.0", "weight = 7 # a guess");
    site.edit(1, "weight = 2.0", "weight = 2 # surveyed");
    let changed =
        site.deploy("a b 1\nb c 5\nc d 3\nd a 4\nb e 1\n", &["--effort", "3", "--bridge", "br0", "--port", "p{peer}"]);
    assert!(changed.stderr.contains("1.toml keeps its hand edits: on_change, "), "{changed:?}");
    assert!(changed.ok().contains("the weight of the link to c: 2 -> 5"));
    for kept in ["# Ours.\non_change = ['x']", "'1s'", "7 # a guess", "5.0 # surveyed", "effort = 3", "port = \"p4\""] {
        assert!(site.text(1).contains(kept), "{kept} is not in {}", site.text(1));
    }

    let before = site.snapshot();
    let conflict = "1.toml: the weight of the link to a was changed by hand from 1 to 7, and is now to be 9";
    site.deploy("a b 9\nb c 5\n", &[]).fails(2, conflict);
    assert_eq!(site.snapshot(), before);
    site.deploy("a b 9\nb c 5\n", &["--force"]).ok();
    assert!(site.text(1).contains("9.0 # a guess") && site.text(1).contains("on_change"));
    site.edit(1, "id = 1", "id = ");
    site.deploy("a b 9\nb c 5\n", &[]).fails(2, "1.toml, line 2");
}

fn an_edited_unit_stays_until_deploy_has_a_new_one() {
    let site = Site::of(SQUARE);
    let edited = site.0.read("out/mrct@.service") + "Nice=-5\n";
    site.0.write("out/mrct@.service", &edited);
    site.deploy(SQUARE, &[]).ok();
    assert_eq!(site.0.read("out/mrct@.service"), edited);
    site.deploy(SQUARE, &["--bridge", "br0", "--port", "p{peer}"]).fails(2, "mrct@.service: it was changed by hand");
}

fn hand_edits_stay_in_a_stored_deployment() {
    for name in ["unrecorded", "recorded"] {
        check_hand_edits_in(name);
    }
}

fn check_hand_edits_in(name: &str) {
    let site = Site::stored(name);
    let keys = site.keys(1, 2);
    site.edit(1, "weight = 1.0", "weight = 7");
    site.edit(1, "10.0.0.1:7400\"", "[::]:7400\"\nhttp = \"[::1]:9400\"\non_change = ['x']");
    site.edit(1, "effort = 16", "effort = 4");
    let changed = site.deploy("d c 3\nc b 5\nb a 1\n", &[]);
    assert_eq!(changed.code, Some(0), "{changed:?}");
    for kept in ["weight = 7", "[::]:7400", "9400", "on_change", "effort = 4", "weight = 5"] {
        assert!(site.text(1).contains(kept), "{kept} is not in {}", site.text(1));
    }
    assert_eq!(site.keys(1, 2), keys);
    // Without a record deploy must guess which values are edits, so it says what it replaces and keeps the old file.
    if name == "unrecorded" {
        assert!(changed.stderr.contains("replacing the weight of the link to c"), "{changed:?}");
        assert!(site.0.read("out/nodes/1.toml.old").contains("weight = 2"));
    }
}

fn a_stored_record_keeps_the_numbers_that_it_has_issued() {
    let site = Site::stored("shrunk");
    site.deploy("a b 1\nb c 2\nc e 3\n", &[]).ok();
    assert_eq!(site.names(), ["a", "b", "c", "-", "e", "-"]);
}

fn a_rotation_keeps_one_older_key() {
    let site = Site::of(SQUARE);
    let first = site.keys(0, 1);
    assert_eq!(site.deploy(SQUARE, &["--rotate-keys"]).ok().matches("): new keys\n").count(), 4);
    let second = site.keys(0, 1);
    site.deploy(SQUARE, &[]).ok();
    assert_eq!(site.keys(0, 1), second);
    site.deploy(SQUARE, &["--rotate-keys"]).ok();
    assert!(second[1..] == first && site.keys(0, 1)[1] == second[0] && !site.keys(0, 1).contains(&first[0]));
    fs::remove_dir_all(site.0.path("out/keys")).unwrap();
    assert!(site.deploy(SQUARE, &[]).stderr.contains("--rotate-keys leaves no gap"));
}

fn a_pod_changes_with_its_config_or_keys() {
    let site = Site(Scratch::new());
    let hashes = |topology, flags: &[&str]| {
        site.deploy_to("kubernetes", topology, flags).ok();
        let manifests = site.0.read("out/mrct.yaml");
        manifests.lines().filter(|line| line.contains("config-hash")).map(str::to_owned).collect::<Vec<_>>()
    };
    let unchanged = |a: &[String], b: &[String]| a.iter().zip(b).map(|(a, b)| a == b).collect::<Vec<_>>();
    let first = hashes("a b 1\nb c 1\n", &[]);
    let second = hashes("a b 1\nb c 2\n", &[]);
    assert_eq!(unchanged(&first, &second), [true, false, false]);
    assert_eq!(unchanged(&second, &hashes("a b 1\nb c 2\n", &["--rotate-keys"])), [false; 3]);
}
