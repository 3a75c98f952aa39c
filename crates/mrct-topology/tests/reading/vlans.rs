use crate::*;

fn vlans(text: &str) -> (String, Vec<String>) {
    let options = Options { reads_vlans: true, ..Options::default() };
    let read = mrct_topology::load("net", text.as_bytes(), &options).unwrap();
    (format!("{:?}", read.vlans), read.warnings)
}

fn json(first: &str, second: &str) -> String {
    format!(
        r#"{{"nodes": [{{"id": "a", "vlans": {first}}}, {{"id": "b", "vlans": {second}}}], "links": [["a", "b"]]}}"#
    )
}

#[test]
fn every_way_to_write_a_list_gives_the_same_vlans() {
    for text in [
        &json("[10, 20, 21]", "[20]"),
        &json(r#""10,20-21""#, "20"),
        &json(r#"["10", "20", "21"]"#, "20.0"),
        r#"graph { a [vlans="10 20;21"]; b [vlans=20]; a -- b }"#,
        r#"graph [ node [ id 0 vlans 10 vlans 20 vlans 21 ] node [ id 1 vlans "_networkx_list_start" vlans 20 ]
           edge [ source 0 target 1 ] ]"#,
    ] {
        assert_eq!(vlans(text), ("{10: [0], 20: [0, 1], 21: [0]}".to_owned(), vec![]), "{text}");
    }
    assert_eq!(vlans(&json("[]", "null")), ("{}".to_owned(), vec![]));
}

#[test]
fn a_value_that_is_no_list_of_vlans_is_named_and_the_graph_is_still_read() {
    for (value, word) in [(r#""10,guests""#, "guests"), ("0", "0"), ("4095", "4095"), (r#""20-10""#, "20-10")] {
        let (found, warnings) = vlans(&json("10", value));
        assert!(
            found == "{}" && warnings[0].contains(&format!("node \"b\" has \"{word}\" among its vlans")),
            "{warnings:?}"
        );
    }
    let (found, warnings) = vlans(&json(r#""2-4094""#, "1"));
    assert!(found.ends_with("64: [0]}") && warnings[0].starts_with("at most 64 VLANs"), "{found}");
}
