//! Cabling sheets.

use crate::*;

const CABLES: [[&str; 5]; 3] = [["a", "e1", "b", "e2", "2"], ["b", "e3", "c", "e4", "3"], ["a", "e5", "c", "e6", "9"]];

/// `row` has `A`, `P`, `B`, `Q` and `W` for a cable's five values, and `N` for its number.
fn sheet(header: &str, row: &str) -> String {
    let line = |(number, cable): (usize, &[&str; 5])| {
        let value = |c: char| {
            "APBQW"
                .find(c)
                .map_or_else(|| c.to_string().replace('N', &(number + 11).to_string()), |at| cable[at].to_owned())
        };
        row.chars().map(value).collect::<String>() + "\n"
    };
    format!("{header}\n{}", CABLES.iter().enumerate().map(line).collect::<String>())
}

#[test]
fn sheets_give_their_devices_and_ports() {
    for (header, row) in [
        ("Rack,Switch,Port,Neighbor,Neighbor Port,Cost", "7,A,P,B,Q,W"),
        (
            "side_a_site,side_a_device,side_a_type,side_a_name,side_b_site,side_b_device,side_b_type,side_b_name,status,length,length_unit",
            "hq,A,dcim.interface,P,hq,B,dcim.interface,Q,connected,W,m",
        ),
        (
            "termination_a_device,termination_a_type,termination_a_name,termination_b_device,termination_b_type,termination_b_name,length",
            "A,dcim.interface,P,B,dcim.interface,Q,W",
        ),
        (
            "ID,Label,Termination A,Termination B,Device A,Device B,Rack A,Rack B,Site A,Site B,Status,Type,Length,Length unit",
            "N,,P,Q,A,B,1,2,hq,hq,connected,cat6,W,meters",
        ),
        ("ID,Label,Side A,Termination A,Side B,Termination B,Status,Length", "N,,A,P,B,Q,connected,W m"),
        (
            "id,termination_a__device__name,termination_a__name,termination_b__device__name,termination_b__name,length",
            "N,A,P,B,Q,W",
        ),
        ("Local Device;Local Interface;Remote Device;Remote Interface;Fibre Length (m)", "A;P;B;Q;W,0"),
        ("A-End Device\tA-End Port\tZ-End Device\tZ-End Port\tPatch Length", "A\tP\tB\tQ\tW"),
        ("Hostname,Interface,Peer,Peer Interface,Speed,Metric", "A,P,B,Q,1000,W"),
        ("Switch,Port,Connected To,Port,Cost", "A,P,B,Q,W"),
        ("Device,Port,Device,Port,Cost", "A,P,B,Q,W"),
        ("srcDevice,srcPort,dstDevice,dstPort,linkCost", "A,P,B,Q,W"),
        ("node1,port1,node2,port2,delay", "A,P,B,Q,W"),
        ("Cabling of the second floor,,,,\nFrom Switch,From Port,To Switch,To Port,Length", "A,P,B,Q,W"),
        ("Ort,Gerät,Anschluss,Gegenstelle,Anschluss,km", "hq,A,P,B,Q,W"),
        ("Site,Leaf,Port,Spine,Port,Metres", "hq,A,P,B,Q,W"),
        ("Hostname,Port,LLDP Neighbor,Neighbor Port,Cost", "A,P,B,Q,W"),
        ("", "A:P -- B:Q W"),
        ("", "A P B Q W"),
        ("from,to,cost", "A:P,B:Q,W"),
        ("Termination A,Termination B,Length", "A P,B Q,W"),
    ] {
        for header in [header.to_owned(), header.to_uppercase(), header.to_lowercase()] {
            let text = sheet(&header, row);
            let found = with_flags(&text, "").map(|read| cables(&read));
            assert_eq!(found.as_deref(), Ok("a:e1 b:e2 2, b:e3 c:e4 3, a:e5 c:e6 9"), "{text}");
        }
    }
}

#[test]
fn rows_that_are_no_cables_are_skipped_with_a_note() {
    let header = "Switch,Port,Neighbor,Neighbor Port,Type,Length";
    for (above, below, note) in [
        ("", "Total,,,,,14\n", "skipped \"Total 14\" as a total"),
        ("", ",,,,SUM:,14 m\n", "as a total"),
        ("", "Total,,,,,\n", "as a total"),
        ("", "Total,,,14,cat6,\n", "as a total"),
        ("\n,,,,,-", "", "as a row of units"),
        ("", ",,,,,14\n", "as a total"),
        ("", "Subtotal,,,,,5\nGrand total,,,,,14\n", "as a total, and 1 row like it"),
        ("\n,,,,,(m)", "", "skipped \"(m)\" as a row of units"),
        ("\nname,name,name,name,-,km", "", "as a row of units"),
        ("", "a,e9,,Z side,circuits.circuittermination,\n", "left out 1 cable to a provider's circuit"),
        ("", "a,e9,,,,\n", "left out 1 port with nothing at the other end"),
        ("", "a,psu1,pdu,3,Power,1\nb,psu1,pdu,4,Power,1\n", "left out 2 cables for power or consoles"),
    ] {
        let text = sheet(&format!("{header}{above}"), "A,P,B,Q,cat6,W") + below;
        let read = with_flags(&text, "").unwrap_or_else(|cause| panic!("{cause}\n{text}"));
        assert_eq!(by_id(&read.graph), TRIANGLE, "{text}");
        assert!(read.account.skipped.concat().contains(note) && read.notes.concat().contains(note), "{read:?}");
    }
    assert_all_read(TRIANGLE, &["a b 2\nb c 3\na c 9\nTotal 14\n", "from,to,km\na,b,2\nb,c,3\na,c,9\nTotal,all,14\n"]);
}

#[test]
fn numbered_ports_are_no_ends_and_a_total_may_stand_anywhere() {
    assert_all_read(
        TRIANGLE,
        &[
            "Leaf,Port,Spine,Port,Cost\na,1,b,1,2\nb,2,c,1,3\na,2,c,2,9\n",
            "km,to,from\n2,b,a\n3,c,b\n9,c,a\n14,,Total\n",
        ],
    );
}

#[test]
fn a_node_may_be_called_total() {
    assert_all_read("1-2 5, 2-3 1, 3-Total 4", &["1 2 5\n2 3 1\nTotal 3 4\n"]);
    assert_all_read("a-sum 1, b-sum 2, c-sum 3", &["sum,a,1\nsum,b,2\nsum,c,3\n"]);
}

#[test]
fn a_patch_panel_is_no_switch_and_a_planned_cable_gives_a_warning() {
    let header = "side_a_device,side_a_name,side_b_device,side_b_name,side_b_type,status";
    let text = sheet(header, "A,P,B,Q,dcim.frontport,planned");
    assert_all_refused(&[(&text, "line 2: this cable ends at a patch panel")]);
    assert!(with_flags(text, "--literal").unwrap().warnings[0].contains("not in service"));
}

#[test]
fn merged_cells_leave_their_switch_or_their_header_to_the_row_above() {
    for text in [
        "Switch,Port,Peer,Peer Port,Cost\na,e1,b,e2,2\n,e5,c,e6,9\nb,e9,,,\n,e3,c,e4,3\n",
        "Our cables,,,,\nSource,,Destination,,Cost\nDevice,Port,Device,Port,\na,e1,b,e2,2\n,e5,c,e6,9\nb,e3,c,e4,3\n",
    ] {
        assert_eq!(cables(&with_flags(text, "").unwrap()), "a:e1 b:e2 2, a:e5 c:e6 9, b:e3 c:e4 3", "{text}");
    }
    assert_all_refused(&[
        ("Switch,Peer\na,b\n,c\n", "line 3: \",c\" does not name the two ends of a link; fill in the empty cell"),
        ("Switch,Port,Peer,Peer Port\na,e1,b,e1\na,e2,,e2\n", "fill in the empty cell"),
    ]);
}

#[test]
fn ports_without_a_header_become_no_nodes() {
    for (row, port) in
        [("A P B Q", ""), ("A,P,B,Q,W", "p"), ("A P Q B", "x/"), ("A B P Q", "Gi0/"), ("hq;A;P;B;Q;W", "")]
    {
        let text = sheet("", row).replace('e', port);
        let weights = if row.contains('W') { [2, 3, 9] } else { [1; 3] };
        let expected = format!("a:e1 b:e2 {}, b:e3 c:e4 {}, a:e5 c:e6 {}", weights[0], weights[1], weights[2]);
        assert_eq!(with_flags(&text, "").map(|read| cables(&read)), Ok(expected.replace('e', port)), "{text}");
    }
    let fabric = "leaf1 1 spine1 1\nleaf1 2 spine2 1\nleaf2 1 spine1 2\nleaf2 2 spine2 2\n";
    assert_all_refused(&[(fabric, "--columns 1,3")]);
    assert_read("leaf1-spine1 1, leaf1-spine2 1, leaf2-spine1 1, leaf2-spine2 1", &[(fabric, "--columns 1,3")]);
    assert_all_read("leaf1-spine1 4, leaf2-spine1 5", &["leaf1 spine1 fibre 4\nleaf2 spine1 fibre 5\n"]);
    assert_all_read(TRIANGLE_OF_HOPS, &[&sheet("Switch,Port,Neighbor,Neighbor Port,Hold-time", "A,P,B,Q,N")]);
}

#[test]
fn an_export_without_devices_is_refused() {
    assert_all_refused(&[
        (&sheet("ID,Termination A,Termination B,Length", "N,P,Q,W"), "no column names their devices"),
        (
            &sheet("termination_a_type,termination_a_id,termination_b_type,termination_b_id", "port,N,port,W"),
            "no column names their devices",
        ),
    ]);
}

#[test]
fn the_account_names_what_was_used() {
    let account = with_flags(sheet("Site,Switch,Port,Peer,Peer Port,Delay (us)", "hq,A,P,B,Q,W"), "").unwrap().account;
    assert_eq!(
        (account.ends.unwrap(), account.ports.unwrap()),
        (["Switch".into(), "Peer".into()], ["Port".into(), "Peer Port".into()])
    );
    assert_eq!((account.format.as_str(), account.unit), ("a table with a link a row", Some("us")));
}

#[test]
fn columns_that_say_more_about_the_ends_are_no_rivals() {
    let models = sheet("source_device,target_device,source,target,weight", "mx,ex,A,B,W");
    let ports = sheet("From,To,From Device,To Device,Cost", "P,Q,A,B,W");
    assert_all_read(TRIANGLE, &[&models, &ports]);
    assert_eq!(cables(&with_flags(ports, "").unwrap()), "a:e1 b:e2 2, b:e3 c:e4 3, a:e5 c:e6 9");
}
