//! Ports and parallel cables.

use mrct_topology::{Options, Ports, Topology};

fn cables_with(text: &str, options: &Options, ports: Ports) -> Result<String, String> {
    let options = Options { ports: Some(ports), ..options.clone() };
    let Topology { graph, cables, .. } =
        mrct_topology::load("f", text.as_bytes(), &options).map_err(|cause| cause.to_string())?;
    let describe = |cable: &mrct_topology::Cable| {
        let [a, b] = cable.ends.map(|end| &graph.nodes[end].id);
        let [near, far] = cable.ports.clone().unwrap_or_default();
        format!("{a}:{near} {b}:{far} {}", cable.weight)
    };
    Ok(cables.iter().map(describe).collect::<Vec<_>>().join(", "))
}

fn cables(text: &str, ports: Ports) -> Result<String, String> {
    cables_with(text, &Options::default(), ports)
}

#[test]
fn every_format_with_ports_gives_the_same_cables() {
    let rows =
        [("a", "e1", "b", "e2", 5), ("b", "7", "a", "e3", 2), ("b", "e2", "a", "e1", 5), ("c", "e1", "b", "e4", 1)];
    let each = |row: &dyn Fn(&str, &str, &str, &str, u32) -> String| rows.map(|(a, p, b, q, w)| row(a, p, b, q, w));
    let gml = each(&|a, p, b, q, w| {
        format!("edge [ source \"{a}\" target \"{b}\" from_port \"{p}\" to_port \"{q}\" weight {w} ]")
    });
    let graphml = each(&|a, p, b, q, w| {
        format!("<edge source='{a}' target='{b}' sourceport='{p}' targetport='{q}' weight='{w}'/>")
    });
    let json = each(&|a, p, b, q, w| {
        format!(r#"{{"source":"{a}","target":"{b}","from_port":"{p}","to_port":"{q}","weight":{w}}}"#)
    });
    let lab = each(&|a, p, b, q, w| {
        format!("    - {{endpoints: ['{a}:{p}', {{node: {b}, interface: {q}}}], vars: {{weight: {w}}}}}\n")
    });
    for text in [
        "from,from_port,to,to_port,weight\n".to_owned()
            + &each(&|a, p, b, q, w| format!("{a},{p},{b},{q},{w}\n")).concat(),
        "To Port;From;To;Cost;From Port\r\n".to_owned()
            + &each(&|a, p, b, q, w| format!("{q};{a};{b};{w};{p}\r\n")).concat(),
        format!("graph {{ {} }}", each(&|a, p, b, q, w| format!("{a}:{p}:n -- {b}:{q} [weight={w}];")).concat()),
        format!(
            "strict graph {{ {} }}",
            each(&|a, p, b, q, w| format!("{a} -- {b}:s [weight={w} tailport={p} headport={q}];")).concat()
        ),
        format!("graph [ node [ id \"a\" ] node [ id \"b\" ] node [ id \"c\" ] {} ]", gml.join(" ")),
        format!("<graphml><graph><node id='a'/><node id='b'/><node id='c'/>{}</graph></graphml>", graphml.concat()),
        format!(r#"{{"links":[{}]}}"#, json.join(",")),
        format!("topology:\n  nodes: {{a: , b: , c: }}\n  links:\n{}", lab.concat()),
    ] {
        assert_eq!(cables(&text, Ports::Required).as_deref(), Ok("a:e1 b:e2 5, a:e3 b:7 2, b:e4 c:e1 1"), "{text}");
    }
}

#[test]
fn numbered_ports_are_no_weights_and_follow_swapped_columns() {
    let text = "from,from_port,to,to_port\na,1,b,2\nb,3,c,4\n";
    let swapped = Options { columns: Some(["to".to_owned(), "from".to_owned()]), ..Options::default() };
    for options in [Options::default(), swapped] {
        assert_eq!(cables_with(text, &options, Ports::Required).unwrap(), "a:1 b:2 1, b:3 c:4 1");
    }
}

#[test]
fn without_ports_a_row_in_the_other_direction_is_the_same_cable() {
    assert_eq!(cables("a b 4\nb a 3\nb c 1\nb c 2\n", Ports::Optional).unwrap(), "a: b: 3, b: c: 1, b: c: 2");
}

#[test]
fn a_missing_or_doubly_used_port_names_its_line() {
    let refusal =
        |rows: &str| cables(&format!("from,from_port,to,to_port\na,e1,b,e1\n{rows}"), Ports::Required).unwrap_err();
    assert_eq!(refusal("b,e2,c,\n"), "f, line 3: the link \"b\" - \"c\" names no port at \"c\"");
    assert_eq!(refusal("c,e1,a,e1\n"), "f, line 3: port \"e1\" of \"a\" already has another cable");
    assert!(cables("a b\n", Ports::Required).unwrap_err().contains("pass a pattern with --port"));
}

#[test]
fn a_breakout_port_keeps_its_colon_in_a_table_and_beside_an_arrow() {
    for between in [",", " -> "] {
        let text = format!("a:xe-0/0/0:1{between}b:xe-0/0/1:2\nb:xe-0/0/0:1{between}c:et1\n");
        let expected = "a:xe-0/0/0:1 b:xe-0/0/1:2 1, b:xe-0/0/0:1 c:et1 1";
        assert_eq!(cables(&text, Ports::Required).as_deref(), Ok(expected), "{text}");
    }
}
