//! Closes ports with an nftables table, on a bridge whose STP is off. A port's STP state would not do there, because
//! the kernel sets a port to forwarding whenever its carrier returns.
//!
//! A commit restarts every other program's dump of the ruleset, and waits for every other program's commit. So we
//! commit only the table's layout, which seldom changes. To open and close ports and to renew their leases, we send
//! frames through the bridge, and rules in its output hook change the sets as those frames say.

mod elements;
mod layout;

use std::{collections::BTreeSet, io, time::Duration};

use self::{
    elements::Elements,
    layout::{Command, EDGES, KNOWN, Layout, PORTS, RECEIPTS},
};
use crate::{
    kernel::{
        attributes::{text_of, u32_at},
        nftables::{Change, Family, Owner, Table, Writer},
        packet_socket::{Frame, PacketSocket},
    },
    plan::{Openings, Plan},
    ports::sets::PortSets,
};

/// The bridge copies each command to every port before a rule drops it. Beyond so many copies, a commit is cheaper.
const MOST_COPIES: usize = 50_000;
/// The bridge floods a multicast to every port, so each command passes its output hook.
const COMMANDS: [u8; 6] = *b"\x03mrct\0";
const BUSY_RENEWAL_PERIOD: Duration = Duration::from_millis(10);

/// The way by which commands reach the filter.
#[derive(Clone, Copy)]
pub(crate) enum Route<'a> {
    /// This socket is bound to the bridge, which has so many ports.
    Frames(&'a PacketSocket, usize),
    /// This process may not send frames.
    Commits,
    /// The bridge is absent or down, or none of its ports has carrier. So no lease matters.
    Idle,
}

pub(crate) struct Filter {
    /// This has a socket of its own, so that it never waits for the writer.
    reader: Table,
    writer: Writer<Table>,
    /// What the table holds, or will hold once the writer is done.
    layout: Layout,
    elements: Elements,
    last_receipt: u32,
    did_commands_arrive: bool,
}

/// Reads what an earlier node has left in the kernel, if it has left a table.
pub(crate) fn read_sets(bridge: &str) -> io::Result<Option<PortSets>> {
    let Some(table) = Table::open(Family::Bridge, bridge).ok().filter(Table::exists) else { return Ok(None) };
    let indexes = |set| io::Result::Ok(table.elements(set)?.iter().filter_map(|key| u32_at(key, 0)).collect());
    let names = table.elements(PORTS)?.iter().map(|key| text_of(key)).collect();
    Ok(Some(PortSets { names, known: indexes(KNOWN)?, edges: indexes(EDGES)? }))
}

/// Replaces the table by one to leave behind, in which only the edge ports are open.
pub(crate) fn close(plan: &Plan, sets: &PortSets) -> io::Result<()> {
    leave_behind(&Table::open(Family::Bridge, &plan.bridge)?, plan, sets)
}

/// Closes the ports of these names, unless there is a table already. Returns whether it did.
///
/// This table obeys no commands. So a running node that has just lost its own table finds that out, and installs its
/// own again.
pub(crate) fn close_unless_filtered(bridge: &str, names: &BTreeSet<String>) -> io::Result<bool> {
    let table = Table::open(Family::Bridge, bridge)?;
    if table.exists() {
        return Ok(false);
    }
    table.create(&layout::names_only(&table, names)).map(|()| true)
}

/// Deletes a table that no running node owns, if there is one.
pub(crate) fn delete(bridge: &str) -> io::Result<()> {
    match Table::open(Family::Bridge, bridge) {
        Ok(table) if table.exists() => table.delete(),
        _ => Ok(()),
    }
}

fn leave_behind(table: &Table, plan: &Plan, sets: &PortSets) -> io::Result<()> {
    let layout = Layout { plan: plan.clone(), names: sets.names.clone(), commander: None };
    table.replace(&contents(table, &layout, &Elements::new(plan, sets, None)), Owner::Nobody)
}

fn contents(table: &Table, layout: &Layout, elements: &Elements) -> Vec<Change> {
    [Layout::skeleton(table), layout.changes(table), elements.changes(table, &layout.plan)].concat()
}

fn install(table: &Table, layout: &Layout, elements: &Elements) -> io::Result<()> {
    table.replace(&contents(table, layout, elements), Owner::ThisProcess)
}

impl Filter {
    /// Replaces any table that is there, in one transaction.
    pub fn install(plan: &Plan, sets: &PortSets, open: &Openings) -> io::Result<Self> {
        let mut commander = [0x02; 6];
        getrandom::fill(&mut commander[1..]).map_err(|cause| io::Error::other(cause.to_string()))?;
        let mut layout = Layout { plan: plan.clone(), names: sets.names.clone(), commander: Some(commander) };
        let elements = Elements::new(plan, sets, Some(open));
        let table = Table::open(Family::Bridge, &plan.bridge)?;
        if install(&table, &layout, &elements).is_err() {
            // A kernel before 5.4 refuses the rules that obey commands.
            layout.commander = None;
            install(&table, &layout, &elements)?;
        }
        Ok(Self {
            reader: Table::open(Family::Bridge, &plan.bridge)?,
            writer: Writer::new(table),
            layout,
            elements,
            last_receipt: 0,
            did_commands_arrive: false,
        })
    }

    /// Opens these ports for the length of their leases, and closes the others. They are closed when this returns,
    /// unless someone has removed the table and another program's commit keeps us from putting it back.
    pub fn apply(&mut self, plan: &Plan, sets: &PortSets, open: &Openings, route: Route) -> io::Result<()> {
        let layout = Layout { plan: plan.clone(), names: sets.names.clone(), commander: self.layout.commander };
        let elements = Elements::new(plan, sets, Some(open));
        if let Err(cause) = self.writer.collect() {
            return self.repair(&cause, layout, elements);
        }
        if !self.reader.exists() {
            return self.restore(layout, elements);
        }
        if let Err(cause) = self.set_elements(&elements, route).and_then(|()| self.set_layout(&layout)) {
            return self.repair(&cause, layout, elements);
        }
        Ok(())
    }

    /// Before Linux 6.9, `nft flush ruleset` removes even a running node's table.
    fn restore(&mut self, layout: Layout, elements: Elements) -> io::Result<()> {
        if self.writer.is_busy() {
            return Ok(());
        }
        tracing::warn!(bridge = layout.plan.bridge, "the filter was removed; installing it again");
        self.layout = layout.clone();
        self.elements = elements.clone();
        self.writer.start(move |table| install(table, &layout, &elements))
    }

    fn repair(&mut self, cause: &io::Error, layout: Layout, elements: Elements) -> io::Result<()> {
        tracing::warn!(bridge = layout.plan.bridge, %cause, "the filter was tampered with; installing it again");
        self.layout = layout;
        self.elements = elements;
        install(&self.writer.take_turn().0, &self.layout, &self.elements)
    }

    fn set_layout(&mut self, layout: &Layout) -> io::Result<()> {
        if self.layout == *layout || self.writer.is_busy() {
            return Ok(());
        }
        self.layout = layout.clone();
        let layout = layout.clone();
        self.writer.start(move |table| table.commit(&layout.changes(table)))
    }

    fn set_elements(&mut self, elements: &Elements, route: Route) -> io::Result<()> {
        let mut must_rewrite_rules = false;
        match route {
            Route::Idle if *elements == self.elements => return Ok(()),
            Route::Frames(socket, ports) => {
                if self.send_commands(elements, socket, ports) {
                    self.did_commands_arrive = true;
                    self.elements.clone_from(elements);
                    return Ok(());
                }
                // Someone may have emptied our chains, or loaded an old copy of the table.
                must_rewrite_rules = std::mem::take(&mut self.did_commands_arrive);
            }
            Route::Idle | Route::Commits => {}
        }
        let (table, earlier_commit) = self.writer.take_turn();
        earlier_commit?;
        let mut changes = elements.changes(&table, &self.layout.plan);
        if must_rewrite_rules {
            changes.extend(self.layout.changes(&table));
        }
        self.elements.clone_from(elements);
        table.commit(&changes)
    }

    /// Returns whether the commands have taken effect. On a bridge that filters VLANs they arrive only if the bridge
    /// itself has an untagged VLAN, and some port with carrier is in it.
    fn send_commands(&mut self, elements: &Elements, socket: &PacketSocket, ports: usize) -> bool {
        let plan = &self.layout.plan;
        let Some(commander) = self.layout.commander else { return false };
        let mut payloads = elements.commands(&self.elements, plan);
        if payloads.len() * ports > MOST_COPIES {
            return false;
        }
        self.last_receipt = self.last_receipt.wrapping_add(1);
        let receipt = self.last_receipt.to_ne_bytes();
        payloads.push(Command::Receipt.payload(&receipt));
        // The kernel runs each frame through the bridge before `send` returns.
        payloads.iter().all(|payload| socket.send(&Frame::new(COMMANDS, commander, payload)).is_ok())
            && self.reader.contains(RECEIPTS, &receipt)
            && elements.are_in(&self.reader, &self.elements)
    }

    /// How soon [`Self::apply`] must be called again. Renewal goes on while no port is open, because it also finds a
    /// table that someone has removed.
    pub fn renewal_period(&self) -> Duration {
        // While the writer is busy, the former leases are still in force, and they may be far shorter.
        if self.writer.is_busy() { BUSY_RENEWAL_PERIOD } else { self.layout.renewal_period() }
    }

    /// Closes every port that holds a lease, and gives up the table.
    pub fn leave(&mut self, plan: &Plan, sets: &PortSets) -> io::Result<()> {
        leave_behind(&self.writer.take_turn().0, plan, sets)
    }

    pub fn delete(mut self) -> io::Result<()> {
        let table = self.writer.take_turn().0;
        if table.exists() { table.delete() } else { Ok(()) }
    }
}
