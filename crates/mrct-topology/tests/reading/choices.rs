use mrct_topology::DecimalMark;

use crate::*;

const CITIES: &str = r#"graph [
  node [ id 1 label "Chicago, IL" Latitude 0 Longitude 179 hosts 3 ]
  node [ id 2 label "twin" hosts 0 ]
  node [ id 3 label "twin" Latitude 0 Longitude -179 hosts "2" ]
  edge [ source 1 target 2 ] edge [ source 2 target 3 ]
]"#;

fn demands(options: Options) -> Result<Vec<u32>, String> {
    load(CITIES, &options)
        .map(|loaded| loaded.graph.nodes.iter().map(|node| node.demand).collect())
        .map_err(|cause| cause.to_string())
}

fn terminals(list: &str) -> Options {
    Options { terminals: Some(mrct_topology::split_names(list)), ..Options::default() }
}

#[test]
fn the_chosen_weight_is_named() {
    let loaded = load("from,to,Latency,vlan\na,b,2,100\n", &Options::default()).unwrap();
    assert_eq!((loaded.weight.as_str(), loaded.notes), ("Latency", vec!["weights are from \"Latency\"".to_owned()]));
    for (asked, expected) in [("VLAN", "0-1 100"), ("4", "0-1 100"), ("hops", "0-1 1")] {
        assert_eq!(links(&load("from,to,Latency,vlan\na,b,2,100\n", &weighted_by(asked)).unwrap().graph), expected);
    }
}

#[test]
fn doubts_give_warnings() {
    for (text, warning) in [
        ("a b 1\nb a 2\n", "\"a\" - \"b\" has 1 and 2"),
        ("a b 1e-9\n", "use a smaller unit"),
        ("Bonn Ulm 1\nulm Bonn 1\n", "differ only in case"),
        ("Bonn Ulm 1\nUlm. Bonn 1\n", "and are two nodes"),
        ("graph { a -- b [label=7] }", "--weight can name \"label\""),
    ] {
        let warnings = load(text, &Options::default()).unwrap().warnings.concat();
        assert!(warnings.contains(warning), "{warnings}");
    }
    assert_eq!(load("a b 1\nb a 1\n", &Options::default()).unwrap().warnings, [""; 0]);
}

#[test]
fn flags_settle_what_is_ambiguous() {
    let with = |text, options| links(&load(text, &options).unwrap().graph);
    assert_eq!(with("a\tb\t1,234\n", Options { decimal: Some(DecimalMark::Comma), ..Options::default() }), "0-1 1.234");
    assert_eq!(with("a\tb\t1,234\n", Options { decimal: Some(DecimalMark::Point), ..Options::default() }), "0-1 1234");
    assert_eq!(
        with("1 7 8 5\n2 8 1 6\n", Options { columns: Some(["2".into(), "3".into()]), ..Options::default() }),
        "0-1 5, 1-2 6"
    );
    assert_eq!(with("a:b:3\n", Options { delimiter: Some(b':'), ..Options::default() }), "0-1 3");
    let polish =
        load(b"\xa3\xf3d\x9f x\n", &Options { encoding: Some("windows-1250".into()), ..Options::default() }).unwrap();
    assert_eq!(names(&polish.graph), ["Łódź", "x"]);
}

#[test]
fn a_node_without_coordinates_goes_between_its_neighbours_across_the_date_line() {
    let loaded = load(CITIES, &weighted_by("geo")).unwrap();
    // One degree of a great circle is 6371 km times pi / 180.
    assert_eq!(links(&loaded.graph), "0-1 111.194927, 1-2 111.194927");
    assert!(loaded.warnings[0].starts_with("placed 1 node without coordinates"));
}

#[test]
fn terminals_are_named_by_id_or_by_unambiguous_label() {
    for list in ["1,3", "Chicago, IL,3", "Chicago, IL\n\n3\n", "1 3", "\"Chicago, IL\", 3,3"] {
        assert_eq!(demands(terminals(list)), Ok(vec![1, 0, 1]), "{list}");
    }
    assert_eq!(
        demands(terminals("twin")).unwrap_err(),
        "net: terminal \"twin\" is the label of nodes \"2\", \"3\"; name one by its id"
    );
    assert_eq!(demands(terminals("1,9")).unwrap_err(), "net: terminal \"9\" is no node's id or label");
}

#[test]
fn demands_come_from_an_attribute() {
    let demand = |name: &str| Some(name.to_owned());
    assert_eq!(demands(Options { demand: demand("Hosts"), ..Options::default() }), Ok(vec![3, 0, 2]));
    assert_eq!(demands(Options { demand: demand("hosts"), ..terminals("1") }), Ok(vec![3, 0, 0]));
    assert!(
        demands(Options { demand: demand("Latitude"), ..Options::default() })
            .unwrap_err()
            .contains("line 3: node \"2\" has no \"Latitude\"")
    );
    assert!(
        demands(Options { demand: demand("label"), ..Options::default() })
            .unwrap_err()
            .contains("is not a whole number")
    );
}

#[test]
fn the_largest_component_keeps_the_files_order() {
    let graph = load("a b\nz y\ny x\n", &Options { largest_component: true, ..Options::default() }).unwrap().graph;
    assert_eq!(names(&graph), ["z", "y", "x"]);
}
