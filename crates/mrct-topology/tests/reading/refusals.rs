use crate::*;

fn assert_refused(text: &str, options: &Options, message: &str) {
    let cause = load(text, options).map(|loaded| links(&loaded.graph)).expect_err(message).to_string();
    assert!(cause.contains(message), "{cause}");
}

#[test]
fn bad_input_names_the_place_and_the_cause() {
    for (text, message) in [
        (" \n", "net: the file is empty"),
        ("# only this\n", "net: the file holds no nodes"),
        ("Switch,Port,Neighbor,Neighbor Port,Status\n", "net: the file holds no nodes"),
        ("From,To,Cable Length\n", "net: the file holds no nodes"),
        (
            "host,local_interface,neighbor_interface,capabilities\nash,e1,e1,B\nash,e2,e1,B\nelm,e1,e1,B\n",
            "\"local_interface\" holds ports, and no column is known to name the device across from \"host\"",
        ),
        ("a b 1\nb c -3\n", "net, line 2: weight \"-3\" is negative"),
        ("a b x\nb c 1\n", "net, line 1: weight \"x\" is not a number"),
        ("a b x\n", "net, line 1: weight \"x\" is not a number"),
        ("a b 1\nb c NaN\n", "line 2: weight \"NaN\" is not a number"),
        ("a b 1e30\n", "line 1: weight \"1e30\" is too large: costs would overflow"),
        ("a b 3e12\nb c 3e12\n", "costs would overflow"),
        ("a b\nb c 1\nc d 1\n", "line 1: the link \"a\" - \"b\" has no \"weight\", but 2 of 3 do"),
        ("a b\nb c\nc d 1\n", "line 1: the link \"a\" - \"b\" has no \"weight\", but 1 of 3 do"),
        ("a b 1\nb c 1\nc\n", "line 3: \"c\" does not name the two ends"),
        ("a b 1\nb c 1\nNew York c 1\n", "line 3: \"New York c 1\" has 4 cells"),
        ("from,to,km\na,b,1,5\n", "line 2: \"a,b,1,5\" has 4 cells"),
        ("from,to,km\na,b,1\n\"b,c,1\nc,d,1\n", "line 3: a quote is not closed"),
        ("a b\nc d\n", "disconnected"),
        ("node1,node2\nnode3,node4\n", "disconnected"),
        (
            "a b 1\nc d 1\n",
            "disconnected, in 2 parts: 2 nodes (\"a\", \"b\"); 2 nodes (\"c\", \"d\"); pass --largest-component",
        ),
        ("from,to,cost,delay\na,b,1,2\n", "\"cost\", \"delay\" could each be the weight; choose one with --weight"),
        ("a b 1 2\nb c 3 4\n", "pass --weight with one of \"3\", \"4\""),
        ("a\tb\t1,234\n", "line 1: \"1,234\" could hold a fraction or thousands; pass --decimal"),
        ("a;b;1.234\n", "pass --decimal"),
        ("a;b;1,5\nb;c;2.5\n", "line 2: \"2.5\" and the earlier \"1,5\" use different decimal marks"),
        (
            "graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]",
            "line 3: a link names node \"2\", which is not declared",
        ),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]", "line 3: node \"1\" is declared twice"),
        ("graph [\nnode [ id 1 ]\n", "line 1: this list is not closed"),
        (
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2\ndist -1\n] ]",
            "line 2: weight \"-1\" is negative",
        ),
        ("graph {\na -- b\n", "line 3: expected a name, found the end of the file"),
        ("graph { r-1 -- r-2 }", "needs quotes"),
        ("<graphml><graph>\n<node id='a'/>", "not closed"),
        ("<?xml version='1.0'?><inventory/>", "this XML is not GraphML"),
        ("{\"nodes\": [{\"id\": 1}],\n\"links\": [{\"source\": 1}]}", "line 2: the link has no \"target\""),
        ("SECTION Graph\nNodes 2\nEdges 2\nE 1 2 1\nEND\n", "line 3: 2 links are declared, but 1 follow"),
        ("SECTION Graph\nNodes 2\nE 1 2 1\nEND\nSECTION Terminals\nT 7\nEND\n", "line 6: terminal \"7\" is not a node"),
        ("p edge 2 1\ne 1 3\n", "line 2: node 3 is beyond the 2"),
        ("PK\x03\x04....", "save the sheet as CSV"),
    ] {
        assert_refused(text, &Options::default(), message);
    }
    assert_refused("a b 1\n", &weighted_by("geo"), "no node has coordinates; pass --weight hops");
    assert_refused(
        "graph { a -- b [km=1] }",
        &weighted_by("dist"),
        "no link has \"dist\"; --weight can be \"km\", hops or geo",
    );
}

#[test]
fn nesting_and_expansion_are_bounded() {
    let many = |prefix: &str| (0..3000).map(|number| format!("{prefix}{number} ")).collect::<String>();
    let aliases: String = (1..30)
        .map(|level| format!("      l{level}: &l{level} [{}]\n", format!("*l{},", level - 1).repeat(9)))
        .collect();
    let entities = "<!DOCTYPE graphml [<!ENTITY a 'aa'><!ENTITY b '&a;&a;'>]><graphml><graph><node id='n'><data key='label'>&b;</data></node></graph></graphml>";
    for (text, message) in [
        ("graph [ ".to_owned() + &"a [ ".repeat(100_000), "deeper than the limit"),
        ("graph ".to_owned() + &"{".repeat(100_000), "deeper than the limit"),
        ("<graphml>".to_owned() + &"<a>".repeat(100_000), "deeper than the limit"),
        ("{\"nodes\": ".to_owned() + &"[".repeat(100_000), "not a JSON graph"),
        ("topology:\n  nodes: ".to_owned() + &"[".repeat(100_000), "not a containerlab topology"),
        (format!("topology:\n  nodes:\n   a:\n    vars:\n      l0: &l0 [x]\n{aliases}"), "not a containerlab topology"),
        (format!("graph {{ {{{}}} -- {{{}}} }}", many("a"), many("b")), "expand to far more links"),
        (entities.to_owned(), "others are not expanded"),
        ("p edge 4000000 1\ne 1 2\n".to_owned(), "for only 1 links"),
        (format!("a {} 1\n", "b".repeat(5000)), "longer than the limit"),
    ] {
        assert_refused(&text, &Options::default(), message);
    }
    let endless = mrct_topology::load("net", std::io::repeat(b'a'), &Options::default()).unwrap_err();
    assert_eq!(endless.to_string(), "net: larger than the limit of 256 MiB");
}

#[test]
fn a_table_with_the_most_columns_asks_for_its_weight_and_is_then_read() {
    let others = ",1".repeat(16_381);
    let text = ["a,b,2", "a,c,9", "b,c,3"].map(|link| format!("{link}{others}\n")).concat();
    assert_all_refused(&[(&text, "pass --weight with one of \"3\", \"4\"")]);
    assert_read(TRIANGLE, &[(&text, "--weight 3 --columns 1,2")]);
}
