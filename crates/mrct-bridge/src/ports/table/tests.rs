use super::*;

const BRIDGE: u32 = 1;

fn plan(listed: &[&str]) -> Plan {
    Plan { bridge: "br0".to_owned(), listed: listed.iter().map(|&name| name.to_owned()).collect(), ..Plan::default() }
}

fn port(index: u32, name: &str) -> Interface {
    Interface {
        index,
        name: name.to_owned(),
        master: Some(BRIDGE),
        is_up: true,
        has_carrier: true,
        ..Interface::default()
    }
}

fn learn(table: &mut PortTable, plan: &Plan, interfaces: impl IntoIterator<Item = Interface>) {
    let bridge = Interface { kind: "bridge".to_owned(), master: None, ..port(BRIDGE, "br0") };
    for interface in interfaces.into_iter().chain([bridge]) {
        table.update(plan, interface.index, Some(interface));
    }
    table.resolve(plan);
}

fn closed(table: &PortTable, plan: &Plan) -> (String, Vec<u32>) {
    let PortSets { names, known, .. } = table.sets(plan, |_| true, &BTreeSet::new());
    (Vec::from_iter(names).join(" "), Vec::from_iter(known))
}

#[test]
fn a_port_stays_closed_under_an_altname_a_new_name_and_when_its_name_is_taken() {
    let mut table = PortTable::default();
    let plan = plan(&["uplink"]);
    learn(&mut table, &plan, [Interface { altnames: vec!["uplink".to_owned()], ..port(2, "eth0") }, port(3, "host")]);
    assert_eq!(closed(&table, &plan), ("eth0 uplink".to_owned(), vec![2]));
    learn(&mut table, &plan, [port(2, "wan")]);
    assert_eq!((closed(&table, &plan), table.listed["uplink"]), (("uplink wan".to_owned(), vec![2]), 2));
    learn(&mut table, &plan, [port(4, "uplink")]);
    assert_eq!((closed(&table, &plan), table.listed["uplink"]), (("uplink wan".to_owned(), vec![2, 4]), 4));
}

#[test]
fn a_port_that_leaves_the_plan_stays_closed_until_it_is_released_or_in_another_bridge() {
    let mut table = PortTable::default();
    let before = plan(&["a", "b", "c", "absent"]);
    let mut after = plan(&[]);
    learn(&mut table, &before, [port(2, "a"), port(3, "b"), Interface { master: None, ..port(4, "c") }]);
    table.replan(&before, &after);
    learn(&mut table, &after, []);
    assert_eq!(closed(&table, &after), ("a absent b".to_owned(), vec![2, 3]));

    let mut restarted = PortTable::default();
    learn(&mut restarted, &after, [port(2, "a"), port(3, "renamed")]);
    restarted.inherit(&after, &table.sets(&after, |_| true, &BTreeSet::new()));
    learn(&mut restarted, &after, []);
    assert_eq!(closed(&restarted, &after), ("a absent b renamed".to_owned(), vec![2, 3]));

    after.unguarded = ["a", "absent", "b"].map(String::from).into();
    learn(&mut restarted, &after, [Interface { master: Some(9), ..port(3, "renamed") }]);
    assert_eq!(closed(&restarted, &after), (String::new(), vec![]));
}

#[test]
fn a_port_on_a_switch_chip_is_refused_by_name_even_through_a_bond_and_a_vlan() {
    let mut table = PortTable::default();
    let mut plan = plan(&["trunk"]);
    let chip = Interface { kind: "dsa".to_owned(), master: Some(3), ..port(2, "swp1") };
    let bond = Interface { kind: "bond".to_owned(), master: None, ..port(3, "bond0") };
    learn(&mut table, &plan, [chip, bond, Interface { kind: "vlan".to_owned(), parent: Some(3), ..port(4, "trunk") }]);
    assert!(table.check_ports(&plan).unwrap_err().to_string().starts_with("port trunk belongs to a switch chip"));
    assert_eq!(
        (table.absence(&plan, "trunk"), table.live_ports(&plan).count()),
        (Some(Absence::Switchdev("trunk".into())), 0)
    );

    let mut with_states = table.interfaces[&BRIDGE].clone();
    with_states.stp = Stp::UserSpace;
    table.update(&plan, BRIDGE, Some(with_states));
    table.resolve(&plan);
    assert!(table.check_ports(&plan).is_ok() && table.live_ports(&plan).count() == 1);

    learn(&mut table, &plan, []);
    plan.allows_switchdev = true;
    table.resolve(&plan);
    assert!(table.check_ports(&plan).is_ok() && table.live_ports(&plan).count() == 1);
}

#[test]
fn a_pattern_exempts_neither_a_listed_port_nor_a_retired_one() {
    let mut table = PortTable::default();
    let before = plan(&["tap1", "tap2"]);
    let mut after = plan(&["tap1"]);
    after.unguarded = ["tap*", "eth?"].map(String::from).into();
    learn(&mut table, &before, [port(2, "tap1"), port(3, "tap2"), port(4, "tap3"), port(5, "eth0"), port(6, "eth10")]);
    table.replan(&before, &after);
    table.resolve(&after);
    assert_eq!(Vec::from_iter(table.unguarded.clone()), [4, 5]);
    assert_eq!(closed(&table, &after), ("tap1 tap2".to_owned(), vec![2, 3]));
}
