//! Closes ports while no node runs, and reads what the last one has left.

use std::{collections::BTreeSet, path::Path};

use crate::{
    control::{
        choice::{check_mstpd, tolerate_missing_filter},
        filter,
        states::{self, States},
    },
    error::BridgeError,
    kernel::routing::Routing,
    plan::Plan,
    ports::{closed_ports, sets::PortSets, table::PortTable},
};

pub(crate) fn read_interfaces(plan: &Plan, routing: &Routing) -> Result<PortTable, BridgeError> {
    let mut table = PortTable::default();
    for interface in routing.interfaces()? {
        table.update(plan, interface.index, Some(interface));
    }
    table.settings.extend(routing.port_settings()?);
    Ok(table)
}

/// Reads the host's interfaces, and which ports an earlier node left closed or open.
pub(crate) fn read_ports(plan: &Plan, routing: &Routing) -> Result<(PortTable, PortSets), BridgeError> {
    let mut table = read_interfaces(plan, routing)?;
    table.find_bridge(plan);
    let from_filter = filter::read_sets(&plan.bridge).map_err(BridgeError::filtering(&plan.bridge))?;
    let mut earlier = states::read_sets(&table, from_filter);
    // A reboot empties the kernel, and then only the file remembers.
    if let Some(path) = &plan.ledger {
        earlier.names.extend(closed_ports::read(path));
    }
    table.inherit(plan, &earlier);
    table.resolve(plan);
    Ok((table, earlier))
}

/// Closes the plan's ports and the retired ones, whether or not they exist, and returns their names.
/// Other ports stay as they are.
pub fn close(plan: &Plan) -> Result<BTreeSet<String>, BridgeError> {
    let routing = Routing::open()?;
    let (mut table, earlier) = read_ports(plan, &routing)?;
    let sets = table.sets(plan, |port| earlier.known.contains(&port), &earlier.edges);
    if table.has_port_states() {
        check_mstpd(&table)?;
        States::default().leave(&routing, &mut table, &sets)?;
    } else if let Err(cause) = filter::close(plan, &sets) {
        tolerate_missing_filter(&table, BridgeError::filtering(&plan.bridge)(cause))?;
    }
    if let Some(path) = &plan.ledger {
        closed_ports::write(path, &sets.names);
    }
    // This check comes last, so that a port which cannot be closed does not leave the others open.
    table.check_ports(plan)?;
    Ok(sets.names)
}

/// Closes the ports in a bridge's list of closed ports, for a caller that has no plan. Returns their names, or `None` if
/// the bridge has a filter already or has port states. It then stays as it is, because another node may be driving it.
pub fn close_recorded(bridge: &str, list: &Path) -> Result<Option<BTreeSet<String>>, BridgeError> {
    let plan = Plan { bridge: bridge.to_owned(), ..Plan::default() };
    if read_ports(&plan, &Routing::open()?).is_ok_and(|(table, _)| table.has_port_states()) {
        return Ok(None);
    }
    let names = closed_ports::read(list);
    let is_installed = filter::close_unless_filtered(bridge, &names).map_err(BridgeError::filtering(bridge))?;
    Ok(is_installed.then_some(names))
}
