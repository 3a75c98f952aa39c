//! Units, and the names of weights.

use crate::*;

#[test]
fn mixed_units_become_the_smallest_in_use() {
    assert_all_read(
        "a-b 2000, a-c 9000, b-c 3000",
        &[
            "a b 2ms\nb c 3000us\na c 9ms\n",
            "a b 2 ms\nb c 3000 µs\na c 0.009s\n",
            "from to delay\na b 2 MS\nb c 3000 US\na c 9 MS\n",
            "from to length unit\na b 2 km\nb c 3000 m\na c 9 km\n",
            "a,b,2,km\nb,c,3000,m\na,c,9,km\n",
            "from,to,Unit,Length\na,b,Kilometers,2\nb,c,Meters,3000\na,c,Kilometers,9\n",
            "von;nach;length;Einheit\na;b;2,0;km\nb;c;3000;m\na;c;9;km\n",
            "from,to,Length (km)\na,b,2\nb,c,3000 m\na,c,9\n",
            "from,to,length\n,,m\na,b,2 km\nb,c,3000\na,c,9e0km\n",
            "graph { a -- b [length=2, unit=km]; b -- c [length=3000, unit=m]; a -- c [length=\"9 km\"] }",
            r#"[{"from":"a","to":"b","delay":{"value":2,"unit":"ms"}}, {"from":"b","to":"c","delay":{"value":3000,"unit":"us"}},
                {"from":"a","to":"c","delay":{"value":9,"unit":"ms"}}]"#,
            ",a,b,c\na,0,2 km,9 km\nb,2 km,0,3000 m\nc,9 km,3000 m,0\n",
        ],
    );
    assert_all_read("a-b 5280, b-c 3.28084, c-d 1", &["a b 1mi\nb c 1m\nc d 1ft\n"]);
    assert_all_read("a-b 0.5, b-c 1", &["a b 0.0000005s\nb c 1us\n"]);
    let read = with_flags("a b 2km\nb c 3m\n", "").unwrap();
    assert!(read.notes.contains(&"converted weights in km to m".to_owned()) && read.account.unit == Some("m"));
}

#[test]
fn one_unit_is_kept_and_anothers_unit_is_not_applied() {
    assert_read(
        TRIANGLE,
        &[
            ("from,to,delay\na,b,2 ms\nb,c,3ms\na,c,9 msec\n", ""),
            ("from,to,cost,unit\na,b,2,41\nb,c,3,42\na,c,9,sales\n", ""),
            ("from,to,delay,speed,speed_unit\na,b,2,1,G\nb,c,3,100,M\na,c,9,1,G\n", ""),
            ("from,to,cost,length,unit\na,b,2,1,km\nb,c,3,5,m\na,c,9,7,km\n", "--weight cost"),
            ("from,to,length,mode\na,b,2,MM\nb,c,3,SM\na,c,9,MM\n", ""),
            ("from,to,Cable Length (ft),VLAN\na,b,2,10\nb,c,3,10\na,c,9,20\n", ""),
            ("graph { a -- b [fiberLength=2]; b -- c [fiberLength=3]; a -- c [fiberLength=9] }", ""),
            ("graph { edge [weight=1]; a -- b [len=2]; b -- c [len=3]; a -- c [len=9] }", ""),
            ("graph { edge [len=1.5]; a -- b [weight=2]; b -- c [weight=3]; a -- c [weight=9] }", ""),
        ],
    );
}

#[test]
fn what_cannot_be_converted_is_refused() {
    assert_all_refused(&[
        ("a b 2km\nb c 3ms\n", "line 2: weight \"3ms\" is in ms and others in km; lengths and times cannot be mixed"),
        ("from,to,km\na,b,2\nb,c,3 ms\n", "cannot be mixed"),
        ("a b 2km\nb c 3\n", "line 2: weight \"3\" has no unit"),
        ("from,to,length,length_unit\na,b,2,km\nb,c,3,\n", "line 3: weight \"3\" has no unit"),
        ("from,to,length,length_unit\na,b,2,km\nb,c,3,furlong\n", "line 3: \"furlong\" is no unit"),
        ("from,to,cost,cost_unit\na,b,2,EUR\nb,c,3,USD\n", "\"EUR\" is no unit"),
        ("from,to,length,unit\na,b,2 m,km\n", "has the unit km beside it"),
        ("a b 1e12h\nb c 1ns\n", "too large"),
        ("a b 1G\nb c 100M\n", "\"1G\" is not a number"),
        (
            "graph { a -- b [len=2, weight=5]; b -- c [len=3, weight=1] }",
            "\n  \"len\" (starts with \"2\", \"3\"): --weight len",
        ),
    ]);
}

#[test]
fn a_default_weight_fills_the_gaps() {
    assert_read(
        TRIANGLE,
        &[
            ("a b\nb c 3\na c 9\n", "--default-weight 2"),
            ("from to km\na b\nb c 3\na c 9\n", "--default-weight 2000m"),
            ("graph { a -- b; b -- c [cost=3]; a -- c [cost=9] }", "--default-weight 2"),
        ],
    );
    assert_read("a-b 2.5", &[("a b\n", "--default-weight 2.5")]);
    assert_read("a-b 1", &[("a b\n", "--default-weight 2.5 --weight hops")]);
    assert_all_refused(&[("a b\nb c 3\n", "give it one, or pass --default-weight")]);
    assert_eq!(with_flags("a b\n", "--default-weight -1").unwrap_err(), "net: --default-weight \"-1\" is negative");
    assert!(with_flags("a b\nb c 1km\n", "--default-weight 1ms").unwrap_err().contains("is in ms"));
}

#[test]
fn not_every_length_or_distance_is_a_weight() {
    let links = |more: [&str; 3]| {
        let [ab, bc, ac] = more;
        format!(r#"[{{"from":"a","to":"b"{ab}}},{{"from":"b","to":"c"{bc}}},{{"from":"a","to":"c"{ac}}}]"#)
    };
    let partly_measured = links([r#","seen":{"latency":2}"#, "", r#","seen":{"latency":9}"#]);
    assert_all_read(
        TRIANGLE_OF_HOPS,
        &[
            "from,to,Cable Length\na,b,short\nb,c,long\na,c,long\n",
            "graph { a -- b [cable_length=short]; b -- c [cable_length=long]; a -- c [cable_length=3] }",
            &links([r#","label":{"distance":2}"#, r#","label":{"distance":3}"#, r#","label":{"distance":9}"#]),
            &partly_measured,
        ],
    );
    assert!(with_flags(&partly_measured, "").unwrap().warnings[0].contains("can name \"seen.latency\""));
    assert_read(TRIANGLE, &[(&partly_measured, "--default-weight 3")]);
    assert!(with_flags("from,to,Key Length\na,b,2\nb,c,3\n", "").unwrap_err().contains("pass --weight"));
    assert_all_read(TRIANGLE, &["from,to,Conduit Length\na,b,2 m\nb,c,3 m\na,c,9 m\n"]);
}
