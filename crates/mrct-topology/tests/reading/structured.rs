//! The shapes of JSON, and the formats of particular tools.

use crate::*;

/// JSON is easier to read here with single quotes.
fn json(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| text.replace('\'', "\"")).collect()
}

#[test]
fn shapes_of_json() {
    let texts = json(&[
        "[['a','b',{'weight':2}],['b','c',0,{'weight':3}],['a','c',{'weight':9}]]",
        "[['from','to','km'],['a','b',2],['b','c',3],['a','c',9]]",
        "{'nodes':['a','b','c'],'edges':[['a','b',2],['b','c',3],[0,2,9]]}",
        "{'src':'a','dst':'b','cost':2}\n{'src':'b','dst':'c','cost':3}\n{'src':'a','dst':'c','cost':9}\n",
        "{'graphs':[{'nodes':[{'id':'a'},{'id':'b'},{'id':'c'}],'edges':[{'source':'a','target':'b','te':{'igp':{'metric':2}}},
          {'source':'b','target':'c','te':{'igp':{'metric':3}}},{'source':'a','target':'c','te':{'igp':{'metric':9}}}]}]}",
        "[{'data':{'id':'a'}},{'data':{'id':'b'}},{'data':{'id':'c'}},{'data':{'source':'a','target':'b','weight':2}},
          {'data':{'source':'b','target':'c','weight':3}},{'data':{'source':'a','target':'c','weight':9}}]",
        "{'connections':[{'a':{'node':'a','port':'e1'},'z':{'node':'b','port':'e1'},'delay':'2ms','load':Infinity,'note':'NaN \\' NaN'},
          {'a':{'node':'b'},'z':{'node':'c'},'delay':'3ms','load':-Infinity},{'a':'a','z':'c','delay':'9ms','load':NaN}]}",
        "{'a':{'b':2,'c':9},'b':{'c':3}}",
        "{'a':{'a':0,'b':2,'c':9},'b':{'a':2,'b':0,'c':3},'c':{'a':9,'b':3,'c':0}}",
        "{'a':{'b':{'0':{'weight':2},'1':{'weight':7}},'c':{'0':{'weight':9}}},'b':{'c':{'0':{'weight':3}}}}",
        "{'graph':{'a':[['b',2],['c',9]],'b':[{'to':'c','weight':3}],'c':[]}}",
        "{'labels':['a','b','c'],'matrix':[[0,2,9],[2,0,3],[9,3,null]]}",
        "{'source':{'0':'a','1':'b','2':'a'},'target':{'0':'b','1':'c','2':'c'},'weight':{'0':2,'1':3,'2':9}}",
        "{'columns':['source','target','weight'],'index':[0,1,2],'data':[['a','b',2],['b','c',3],['a','c',9]]}",
        "{'format':1,'nodes':3,'links':3,'weight':'km','tree':[{'source':'a','target':'b','weight':2,'load':2},
          {'source':'b','target':'c','weight':3},{'source':'a','target':'c','weight':9}]}",
    ]);
    assert_all_read(TRIANGLE, &texts.iter().map(String::as_str).collect::<Vec<_>>());
    assert_all_read("1-2 1, 2-3 1", &[r#"[{"from": 1, "to": 2.0}, {"from": 2, "to": 3.0}]"#]);
    assert_all_read("0-1 1, 0-3 1, 1-2 1, 2-3 1", &["[[1,3],[0,2],[1,3],[0,2]]"]);
    assert_all_read("a-b 1", &[r#"[{"from": "a", "to": "b", "style": {"weight": 3}, "capacity": {"value": 9}}]"#]);
    assert_read("l-s 1, m-s 1", &[(r#"{"l": ["s"], "m": ["s"]}"#, "--format adjlist")]);
}

#[test]
fn json_that_holds_no_plain_graph_is_refused() {
    assert_all_refused(&[
        (
            "[\n{\"from\": 1, \"to\": 2, \"load\": NaN},\n{\"from\": 2, \"to\": 3, \"weight\": NaN}]",
            "line 2: the link \"1\" - \"2\" has no",
        ),
        ("[\n{\"from\": 1, \"to\": 2, \"weight\": NaN}]", "line 2: weight \"NaN\" is not a number"),
        (r#"[{"from": 1, "to": NaN}]"#, "id is empty"),
        (r#"{"name": "x", "hosts": ["a", "b"]}"#, "there is no \"links\" or \"edges\" array"),
        (r#"{"graphs": [{}, {}]}"#, "a second graph"),
        (r#"{"edges": [["a", "b", 1, 2]]}"#, "expected two ends"),
        (r#"[{"from": 1, "to": 2, "m": {"delay": 1, "cost": 2}}]"#, "--weight m.delay"),
    ]);
    assert_read("1-2 5", &[(r#"[{"from": 1, "to": 2, "m": {"delay": 5, "cost": 2}}]"#, "--weight delay")]);
}

#[test]
fn netlab_links_of_every_form() {
    let nodes = "nodes:\n  a:\n  b: {device: frr}\n  c:\n";
    let texts = [
        "links:\n- a-b\n- [b, c]\n- a:\n  c:\n  bandwidth: 1000\n- c\n",
        "links: [a-b, {interfaces: [{node: b}, {node: c}]}, {a: {ipv4: 1}, c: {}}]\n",
        "links:\n  core: [a-b]\n  edge:\n  - group: g\n    members: [b-c, a-c]\n",
        "edges:\n- {source: a, target: b}\n- {source: b, target: c}\n- {source: a, target: c}\n",
    ]
    .map(|links| format!("{nodes}{links}"));
    assert_all_read(TRIANGLE_OF_HOPS, &texts.each_ref().map(String::as_str));
    assert_all_read(
        TRIANGLE_OF_HOPS,
        &["groups:\n  _auto_create: true\n  all:\n    members: [a, b, c]\nlinks: [a-b, b-c, a-c]\n"],
    );
    let costs = "links:\n- {a: , b: , ospf.cost: 2}\n- {b: , c: , ospf: {cost: 3}}\n- {a: {ifname: e1, ospf.cost: 9}, c: {ifname: e2}}\n";
    let read = with_flags(format!("{nodes}{costs}"), "").unwrap();
    assert_eq!(
        (by_id(&read.graph).as_str(), read.cables[2].ports.clone()),
        (TRIANGLE, Some(["e1".into(), "e2".into()]))
    );
    assert_all_refused(&[
        (&format!("{nodes}links: [a-b, b-x]\n"), "link 2: a link names node \"x\""),
        (&format!("{nodes}links:\n- a:\n  cc:\n"), "link 1: a link names node \"cc\""),
        (&format!("{nodes}links: [a-b-c]\n"), "share one segment"),
        (&format!("{nodes}links: []\ncomponents: {{}}\n"), "netlab create"),
    ]);
}

#[test]
fn a_containerlab_link_without_endpoints_is_a_slip() {
    let lab = |link: &str| {
        format!("topology:\n  nodes: {{a: , b: }}\n  links:\n    - endpoints: ['a:e1', 'b:e1']\n    - {link}\n")
    };
    assert_all_refused(&[
        (&lab("endpoint: ['a:e2', 'b:e2']"), "link 2"),
        (&lab("endponts: ['a:e2', 'b:e2']"), "\"endpoints\""),
    ]);
    assert_all_read("a-b 1", &[&lab("{type: dummy, endpoint: {node: a, interface: d1}}")]);
}

#[test]
fn repetita_and_sndlib_name_their_faults() {
    let repetita = "NODES 2\nlabel x y\nu 0 0\nv 1 1\n\nEDGES 1\nlabel src dest weight bw delay\ne 0 1 4 100 7\n";
    assert_read("u-v 7", &[(repetita, "--weight delay")]);
    let sndlib = |link: &str| {
        format!(
            "<network><networkStructure><nodes><node id='a'/></nodes>\n<links><link>{link}</link></links></networkStructure></network>"
        )
    };
    assert_all_refused(&[
        (&repetita.replace("e 0 1", "e 0 2"), "line 8: node 2 is beyond"),
        (&repetita.replace("EDGES 1", "EDGES 2"), "2 edges are declared, but 1 follow"),
        (&sndlib("<source>a</source>"), "line 2: the link needs a source and a target"),
        (&sndlib("<source>a</source><target>b</target>"), "node \"b\", which is not declared"),
    ]);
}

#[test]
fn a_gml_string_may_end_in_a_backslash() {
    let text = r#"graph [ node [ id 0 label "a\" name "b\" x 1 ] node [ id 1 label "c \"d\" e\" ] edge [ source 0 target 1 ] ]"#;
    assert_eq!(names(&read(text)), [r"a\", r#"c \"d\" e\"#]);
}
