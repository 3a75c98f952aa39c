//! Text that is not a link a row.

use crate::*;

#[test]
fn an_arrow_is_no_node() {
    assert_all_read(
        TRIANGLE,
        &[
            "a->b 2\nb->c 3\na->c 9\n",
            "a <-> b: 2\nb <-> c: 3\na <-> c: 9\n",
            "a -- b (2 km)\nb -- c (3 km)\na -- c (9 km)\n",
            "a > b 2\nb ==> c 3\na = c 9\n",
            "a - b 2\nb - c 3\na - c 9\n",
            "Our links\na \u{2192} b, 2\nb \u{2192} c, 3\na \u{2192} c, 9\n",
            "a,->,b,2\nb,->,c,3\na,->,c,9\n",
            "a -> b [weight=2];\nb -> c [weight=3];\na -> c [weight=9];\n",
            "a -> b cost=2\nb -> c cost=3\na -> c = 9\n",
            "from,to,label,cost\na,b,a -> b,2\nb,c,b -> c,3\na,c,a -> c,9\n",
        ],
    );
    assert_all_read("Boston-New York 3, New York-St Louis 4", &["Boston -> New York 3\nNew York -> St Louis 4\n"]);
    assert_all_read("R 1-R 2 1, R 2-R 3 1", &["R 1 -> R 2\nR 2 -> R 3\n"]);
    assert_all_read("sw-1-sw-2 4, sw-2-sw-3 5", &["sw-1 sw-2 4\nsw-2 sw-3 5\n", "sw-1 - sw-2 4\nsw-2 - sw-3 5\n"]);
    assert_all_read("A - x-B - y 4, B - y-C 5", &["A - x,B - y,4\nB - y,C,5\n"]);
    assert_all_refused(&[("a -> b -> c\nc -> d\n", "line 1"), ("a -> b 1\nb c 2\nc -> d 3\n", "line")]);
}

#[test]
fn matrices_with_names() {
    assert_all_read(
        "a-b 2, b-c 3, b-d 5, c-d 4",
        &[
            ",a,b,c,d\na,0,2,0,0\nb,2,0,3,5\nc,0,3,0,4\nd,0,5,4,0\n",
            "km;a;b;c;d\na;-;2,0;;\nb;2,0;-;3;5\nc;;3;-;4\nd;;5;4;-\n",
            "   a   b   c   d\na   0   2 inf inf\nb   2   0   3   5\nc inf   3   0   4\nd inf   5   4   0\n",
            "Distances,,,,\n,a,b,c,d\na,x,2,,\nb,,x,3,5\nc,,,x,4\nd,,,,x\n",
            ",a,b,c,d\nd,0,5,4,0\na,0,2,0,0\nc,0,3,0,4\nb,2,0,3,5\n",
            ",a,b,c\nb,2,,\nc,,3,\nd,,5,4\n",
            "a b c d\na 0\nb 2 0\nc 0 3 0\nd 0 5 4 0\n",
            "a b c d\na 0 2 0 0\nb 0 3 5\nc 0 4\nd 0\n",
            "a,b,c,d\n0,2,0,0\n2,0,3,5\n0,3,0,4\n0,5,4,0\n",
            "4\na 0 2 0 0\nb 2 0 3 5\nc 0 3 0 4\nd 0 5 4 0\n",
        ],
    );
    assert_all_refused(&[
        (",a,b,c\na,0,2,9\nb,2,0,3\ncc,9,3,0\n", "line 4: row \"cc\" of the matrix has no column"),
        (",a,b,c\na,0,2,9\nb,2,0,3\nb,9,3,0\n", "line 4: the matrix has a second row"),
        ("a b c\na 0 2 9\nb 2 0 3 7\nc 9 3 0\n", "line 3: row \"b\" has 4 cells"),
        (",a,b,Total\na,0,2,2\nb,2,0,2\nTotal,2,2,4\n", "column \"Total\" of the matrix has no row"),
        (",a,b,c\na,0,0,inf\nb,0,0,3\nc,inf,3,0\n", "both 0 and inf"),
        (",a,b,c\na,0,2,far\nb,2,0,3\nc,far,3,0\n", "weight \"far\" is not a number"),
    ]);
}

#[test]
fn matrices_without_names() {
    assert_all_read(
        "0-1 2, 1-2 3, 1-3 5, 2-3 4",
        &[
            "0 2 0 0\n2 0 3 5\n0 3 0 4\n0 5 4 0\n",
            "4\n0 2 0 0\n2 0 3 5\n0 3 0 4\n0 5 4 0\n",
            "0,2,0,0\n0,0,3,5\n0,0,0,4\n0,0,0,0\n",
            "0\n2 0\n0 3 0\n0 5 4 0\n",
            "0.0e+00 2.0e+00 0.0e+00 0.0e+00\n2.0e+00 0.0e+00 3.0e+00 5.0e+00\n0.0e+00 3.0e+00 0.0e+00 4.0e+00\n0.0e+00 5.0e+00 4.0e+00 0.0e+00\n",
            ",0,1,2,3\n0,0,2,0,0\n1,2,0,3,5\n2,0,3,0,4\n3,0,5,4,0\n",
            "0,1,2,3\n0,2,0,0\n2,0,3,5\n0,3,0,4\n0,5,4,0\n",
            "[[0,2,0,0],[2,0,3,5],[0,3,0,4],[0,5,4,0]]",
        ],
    );
    // Three links are three rows of three numbers too.
    assert_all_read("0-1 2, 0-2 9, 1-2 3", &["0 1 2\n1 2 3\n2 0 9\n", "0,1,2\n1,2,3\n0,2,9\n"]);
    assert_all_read("1-2 3, 1-3 2, 2-3 1", &["1 2 3\n2 3 1\n1 3 2\n"]);
}

#[test]
fn adjacency_lists() {
    assert_all_read(
        "a-b 1, a-c 1, a-d 1, b-c 1",
        &[
            "a: b c d\nb: c\n",
            "a: b, c, d\nb: a, c\nc:\nd: a\n",
            "a:b,c,d\nb:c\n",
            "a: [b, c, d]\nb: [c]\n",
            "a -> b, c, d\nb -> c\n",
            "a b c d\nb a c\nc a b\nd a\n",
            "#\n# GMT\n#\na b c d\nb c\nc\nd\n",
            "a,b,c,d\nb,a,c,\nc,a,b,\nd,a,,\n",
            "node,neighbors\na,\"b,c,d\"\nb,\"a,c\"\nc,\"a,b\"\nd,a\n",
            "node,links\na,b;c;d\nb,a;c\nc,a;b\nd,a\n",
        ],
    );
    assert_all_read(
        TRIANGLE,
        &[
            "a: b(2), c(9)\nb: c(3)\n",
            "a: b 2, c 9\nb: c 3\n",
            "a: b=2 c=9\nb: c=3\n",
            "a 2\nb {'weight': 2}\nc {'weight': 9}\nb 1\nc {'weight': 3}\nc 0\n",
        ],
    );
    assert_read(
        "1-2 1, 1-4 1, 2-3 1, 3-4 1",
        &[("4 4\n2 4\n1 3\n2 4\n1 3\n", "--format metis"), ("1: 2 4\n3: 2 4\n", "")],
    );
    assert_all_read("Core: a-Edge: b 3, Edge: b-Edge: c 4", &["Core: a,Edge: b,3\nEdge: b,Edge: c,4\n"]);
    assert_all_refused(&[("1: 2 0.5\n2: 3 1.5\n", "could be a neighbour or a weight")]);
    assert_all_read("1-2 5, 2-3 7", &["% METIS\n3 2 001\n2 5\n1 5 3 7\n2 7\n"]);
    assert_all_refused(&[
        ("a: b 2 c 9\nb: c 3\n", "could be a neighbour or a weight"),
        ("a b c d\nb c\nc d\n", "--format adjlist"),
    ]);
    let named = mrct_topology::load("NET.ADJLIST", &b"1 2 3\n2 3 4\n"[..], &Options::default()).unwrap();
    assert_eq!(by_id(&named.graph), "1-2 1, 1-3 1, 2-3 1, 2-4 1");
}

#[test]
fn counts_nodes_and_numbered_headers_are_no_links() {
    assert_all_read(
        "1-2 2, 1-3 9, 2-3 3",
        &[
            "3 3\n1 2 2\n2 3 3\n1 3 9\n",
            "nodes 3\nedges 3\n1 2 2\n2 3 3\n1 3 9\n",
            "3\n1 2 2\n2 3 3\n1 3 9\n",
            "3\n3\n1 2 2\n2 3 3\n1 3 9\n",
            "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 2 2\n2 3 3\n1 3 9\n",
            "3 3\n1 10 10\n2 20 5\n3 7 30\n1 2 2\n2 3 3\n1 3 9\n",
            "1 first node\n2 second\n3\n#\n1 2 2\n2 3 3\n1 3 9\n",
            "1.0,2,2\n2.0,3,3\n1.0,3,9\n",
            ",0,1,2\n0,1,2,2\n1,2,3,3\n2,1,3,9\n",
        ],
    );
    assert_all_read(
        TRIANGLE,
        &["0,1,2\na,b,2\nb,c,3\na,c,9\n", ",0,1,2\n0,a,b,2\n1,b,c,3\n2,a,c,9\n", "3 3\na b 2\nb c 3\na c 9\n"],
    );
    assert_all_read("1-2 1, 1-3 1, 2-3 1", &["3 nodes\n1 2\n2 3\n1 3\n"]);
    assert_all_read("1-1.1 6, 1.0-1.1 5", &["1.0 1.1 5\n1.1 1 6\n"]);
    assert_all_read(TRIANGLE_OF_HOPS, &["3 3\na b\nb c\na c\n", "0,1\na,b\nb,c\na,c\n", "a b\nb c\n#\na c\n"]);
}

#[test]
fn a_header_above_packed_neighbours_is_named_as_skipped() {
    let topology = with_flags("node,neighbours\na,b;c\nb,a;c\nc,a;b\n", "").unwrap();
    assert_eq!(topology.graph.nodes.len(), 3);
    assert!(topology.account.skipped.iter().any(|note| note.ends_with("as a header")), "{:?}", topology.account);
}

#[test]
fn a_matrix_may_say_no_link_with_a_number() {
    let path = "0 2 $ $\n2 0 3 $\n$ 3 0 4\n$ $ 4 0\n";
    for void in ["-1", "-1.0", "99", "9999", "99999.0", "65535", "2147483647", "9223372036854775807", "1e9", "1.8e308"]
    {
        let bare = path.replace('$', void);
        assert_all_read("0-1 2, 1-2 3, 2-3 4", &[&bare, &path.replace(['$', '0'], void)]);
        assert_all_read("a-b 2, b-c 3, c-d 4", &[&format!("a b c d\n{bare}")]);
    }
    assert_read("0-1 2, 0-2 9999, 1-2 3", &[("0 2 9999\n2 0 3\n9999 3 0\n", "--literal")]);
    assert_all_read("0-1 620, 0-2 999, 1-2 450", &["0 620 999\n620 0 450\n999 450 0\n"]);
    let slow = with_flags("0 10 1000\n10 0 10\n1000 10 0\n", "").unwrap();
    assert!(slow.graph.links().len() == 3 && slow.warnings[0].starts_with("1000 is read as a weight"));
}

#[test]
fn a_symmetric_matrix_with_a_zero_diagonal_needs_no_question() {
    let mut rng = fastrand::Rng::with_seed(1);
    for size in (3..9).cycle().take(120) {
        let weights: Vec<u32> = (0..size * size).map(|_| rng.u32(4..60)).collect();
        let cell = |a: usize, b: usize| if a == b { 0 } else { weights[a.min(b) * size + a.max(b)] };
        let row = |a: usize| (0..size).map(|b| format!("{} ", cell(a, b))).collect::<String>() + "\n";
        let graph = read((0..size).map(row).collect::<String>());
        assert_eq!(graph.links().len(), size * (size - 1) / 2);
        assert!(
            graph.links().iter().all(|link| link.weight.to_string() == cell(link.ends[0], link.ends[1]).to_string())
        );
    }
}

#[test]
fn names_with_a_blank_inside_brackets_are_not_torn() {
    let error = with_flags("(0, 0) (1, 0) (0, 1)\n(0, 1) (1, 0)\n(1, 0)\n", "--format adjlist").unwrap_err();
    assert!(error.contains("line 1: the brackets"), "{error}");
}
