//! What is refused, so that a person decides.

use crate::*;

#[test]
fn each_reading_has_a_line_whose_flag_gives_it() {
    for (text, readings) in [
        ("from,to,src,dst\na,b,x,y\nb,c,x,z\n", ["x-y 1, x-z 1", "a-b 1, b-c 1"]),
        ("From Node,To Node,Site A,Site B\na,b,x,y\nb,c,x,z\n", ["a-b 1, b-c 1", "x-y 1, x-z 1"]),
        (
            r#"[{"source":"a","target":"b","u":"x","v":"y"},{"source":"b","target":"c","u":"x","v":"z"}]"#,
            ["a-b 1, b-c 1", "x-y 1, x-z 1"],
        ),
        ("hq,a,b,2\nhq,b,c,3\n", ["a-hq 2, b-hq 3", "a-b 2, b-c 3"]),
        ("4 3\n1 2\n1 3\n1 4\n", ["1-2 1, 1-3 1, 1-4 1, 3-4 1", "1-2 1, 1-3 1, 1-4 1"]),
        ("3 9\n1 2\n2 3\n1 3\n1 2\n1 2\n", ["1-2 1, 1-3 1, 2-3 1, 3-9 1", "1-2 1, 1-3 1, 2-3 1"]),
        ("0,1,2\n0,1,5\n1,2,3\n", ["0-1 2, 1-2 3", "0-1 5, 1-2 3"]),
        ("0,1,2\n1,2,5\n2,3,3\n", ["0-1 2, 1-2 5, 2-3 3", "1-2 5, 2-3 3"]),
        ("4 3 1\n0 1 5\n1 2 6\n2 3 7\n", ["0-1 5, 1-2 6, 2-3 7, 3-4 1", "0-1 5, 1-2 6, 2-3 7"]),
        ("kind,one,two,km\nx,1,2,7\nx,2,3,8\n", ["1-x 7, 2-x 8", "1-2 7, 2-3 8"]),
        ("0 5\n5 0\n", ["0-5 1", "0-1 5"]),
        ("1 2 3\n2 1 3\n3 1 2\n", ["1-2 3, 1-3 2", "1-2 1, 1-3 1, 2-3 1"]),
        ("1 x\n2 y\n#\n1 2\n", ["1-2 1, 1-x 1, 2-y 1", "1-2 1"]),
        ("a-b 5\nb-c 5\n", ["5-a-b 1, 5-b-c 1", "a-b 5, b-c 5"]),
    ] {
        let question = with_flags(text, "").map(|read| by_id(&read.graph)).expect_err(text);
        let flags = question.lines().skip(1).map(|line| line.rsplit_once("): ").unwrap().1);
        let found: Vec<String> = flags.map(|flags| by_id(&with_flags(text, flags).expect(&question).graph)).collect();
        assert_eq!(found, readings, "{question}");
    }
}

#[test]
fn a_likely_misreading_is_not_called_a_disconnected_graph() {
    assert_all_refused(&[
        (
            "Départ,Arrivée\na,b\nb,c\n",
            "a header, then links (3 nodes, 2 links, the first \"a\" - \"b\" of weight 1): --skip-rows 1",
        ),
        ("a-b 2\nb-c 3\na-c 9\n", "--format arrows"),
        ("x,p,1\ny,q,2\nz,r,3\n", "--columns names others"),
        ("a b 1\nb c 1\nC d 1\n", "if \"c\" and \"C\" are one node"),
        ("graph { a; b; c }", "holds no links"),
        ("(a,b,2)\n(b,c,2)\n", "brackets"),
        ("(0, 0) (0, 1) {}\n(0, 0) (1, 0) {}\n", "brackets"),
        ("1 2 3 4\n2 6 7 8\n", "which column is the weight"),
    ]);
}

#[test]
fn keeping_the_largest_part_changes_no_reading() {
    assert_read("1-2 1, 2-3 1", &[("5 3\n1 2\n2 3\n4 5\n", "--largest-component --skip-rows 1")]);
    for flags in ["", "--largest-component"] {
        assert!(with_flags("5 3\n1 2\n2 3\n4 5\n", flags).unwrap_err().contains("--skip-rows 1"));
    }
}

#[test]
fn a_known_format_that_is_not_read_is_named() {
    assert_all_refused(&[
        ("% made by hand\n*vertices 2\n*arcs\n1 2\n", "Pajek"),
        ("<gexf><graph/></gexf>", "GEXF"),
        (r#"{"project_id": "1", "topology": {"links": [], "nodes": []}}"#, "GNS3"),
        ("Topology: ( 2 Nodes, 1 Edges )\nModel (1 - RTWaxman): 2\n", "BRITE"),
        ("# Links\n\n| from | to |\n| :-- | --- |\n| a | b |\n", "Markdown"),
        ("lab:\n  title: x\nnodes:\n  - id: n0\nlinks:\n  - n1: n0\n    n2: n0\n", "CML"),
        ("-----\nLLDP neighbors:\n-----\nInterface:    eth0, via: LLDP\n", "lldpctl -f json"),
        (
            "[admin@ash] > /ip neighbor print\n # INTERFACE ADDRESS IDENTITY\n 0 ether1 10.0.0.2 elm\n",
            "neighbours in an unknown layout",
        ),
        ("Local Intf: Gi0/1\nChassis id: 02\nPort id: Gi0/2\nSystem Name: elm\n", "detailed form"),
        ("from mininet.topo import Topo\nclass Ring(Topo):\n", "Mininet"),
        ("all:\n  hosts:\n    ash: {}\n", "this YAML is not"),
        (r#"{"type": "FeatureCollection", "features": []}"#, "GeoJSON"),
        ("BZh91AY&SY", "bzip2"),
        ("graph LR\n  a --> b\n", "Mermaid"),
        ("<?xml version='1.0'?>\n<svg></svg>", "SVG"),
        ("<!doctype html>\n<html lang=en><body></body></html>", "HTML"),
        ("NAME: x\nNODE_COORD_SECTION\n1 0 0\n", "TSPLIB"),
    ]);
    assert!(with_flags(b"\xd0\xcf\x11\xe0....", "").unwrap_err().contains("Excel"));
}
