//! The filter's sets and rules. `nft list table bridge mrct-br0` shows these, among others:
//!
//! ```text
//! chain ingress
//!     iif @open accept                                        # ordinary traffic meets only this rule ...
//!     iif @known drop
//!     iifname @ports drop                                     # listed and retired ports, even before they exist
//! chain forward
//!     meta protocol != 0x88b6 oif @open iif @open accept      # ... and this one
//!     oif @known ether daddr @probes drop                     # guard probes, under a lease
//!     oif @open iif @open accept
//!     oif @known drop
//! ```
//!
//! The elements of `open` expire unless they are renewed, except those of edge ports. So the kernel itself closes the
//! ports of a daemon that is killed or frozen.
//!
//! The guard must also close a port that has only just joined the bridge, before we have heard of it. Not every kernel
//! can match on a port's bridge. But the two ports of a forwarded frame are always of one bridge, so the forward chain
//! drops all that passes between a known port and an unknown one.

use std::{collections::BTreeSet, time::Duration};

use crate::{
    kernel::{
        nftables::{Change, Field, Hook, KeyType, Rule, Set, Table, Way},
        packet_socket::ETHERTYPE,
    },
    plan::Plan,
};

pub(super) const PORTS: Set = Set { name: "ports", keys: KeyType::Name, is_dynamic: false };
pub(super) const KNOWN: Set = Set { name: "known", keys: KeyType::Index, is_dynamic: true };
pub(super) const OPEN: Set = Set { name: "open", keys: KeyType::Index, is_dynamic: true };
/// No frame is tested against this set. It tells the next node which of the open ports it may leave open.
pub(super) const EDGES: Set = Set { name: "edges", keys: KeyType::Index, is_dynamic: true };
pub(super) const PROBES: Set = Set { name: "probes", keys: KeyType::Address, is_dynamic: true };
pub(super) const RECEIPTS: Set = Set { name: "receipts", keys: KeyType::Number, is_dynamic: true };

const INGRESS: &str = "ingress";
const FORWARD: &str = "forward";
const OUTPUT: &str = "output";
const COMMANDS: &str = "commands";

const DESTINATION: Field = Field::Ethernet(0);
const SOURCE: Field = Field::Ethernet(6);
const COMMAND: Field = Field::Network(0);
const ARGUMENT: Field = Field::Network(4);

/// A bridge whose node has been silent for this long forwards guard probes, as a plain switch would. Other nodes then
/// find a loop through it within a second.
pub(super) const PROBE_LEASE: Duration = Duration::from_millis(600);
const RECEIPT_LEASE: Duration = Duration::from_secs(1);

/// What a frame from the node asks the filter to do with its argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Command {
    Know = 1,
    Forget,
    Close,
    LeaseListed,
    LeaseShared,
    OpenEdge,
    LeaseProbes,
    /// Notes a number, which the node then looks for to learn that its frames have arrived.
    Receipt,
}

impl Command {
    pub fn payload(self, argument: &[u8]) -> Vec<u8> {
        [&[self as u8, 0, 0, 0], argument].concat()
    }

    fn rule(self) -> Rule {
        Rule::default().if_equal(COMMAND, &[self as u8])
    }
}

/// All of the table that only a commit can change.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Layout {
    pub plan: Plan,
    pub names: BTreeSet<String>,
    /// The table obeys the frames that come from this address, which only the node knows.
    pub commander: Option<[u8; 6]>,
}

impl Layout {
    /// Makes the sets and the chains, all empty.
    pub fn skeleton(table: &Table) -> Vec<Change> {
        let numbered = [PORTS, KNOWN, EDGES, OPEN, PROBES, RECEIPTS].into_iter().zip(1..);
        let mut changes: Vec<Change> = numbered.map(|(set, id)| table.set(set, id)).collect();
        changes.push(table.inner_chain(COMMANDS));
        changes.extend(hooked_chains(table));
        changes
    }

    /// Replaces the rules and the names, and leaves the other sets as they are.
    pub fn changes(&self, table: &Table) -> Vec<Change> {
        let mut changes = fill_names(table, &self.names);
        changes.extend(table.rules(COMMANDS, self.command_rules()));
        changes
            .extend(table.rules(INGRESS, [within(Way::In, OPEN).then_accept()].into_iter().chain(dropping(Way::In))));
        changes.extend(table.rules(FORWARD, self.forward_rules()));
        changes.extend(table.rules(OUTPUT, self.output_rules()));
        changes
    }

    fn forward_rules(&self) -> Vec<Rule> {
        let between_open_ports = |rule: Rule| {
            let rule = rule.if_interface(Way::Out, OPEN, true);
            if self.plan.guards { rule.if_interface(Way::In, OPEN, true) } else { rule }.then_accept()
        };
        let mut rules = vec![between_open_ports(Rule::default().unless_protocol(ETHERTYPE))];
        rules.push(within(Way::Out, KNOWN).if_among(DESTINATION, PROBES).then_drop());
        rules.push(between_open_ports(Rule::default()));
        rules.extend(dropping(Way::Out));
        if self.plan.guards {
            rules.push(within(Way::In, KNOWN).then_drop());
        }
        rules
    }

    /// These are for the host's own frames, and for the bridge's IGMP and MLD queries.
    fn output_rules(&self) -> Vec<Rule> {
        let mut rules = Vec::new();
        if let Some(commander) = self.commander {
            rules.push(Rule::default().if_equal(SOURCE, &commander).then_go_to(COMMANDS));
        }
        rules.push(within(Way::Out, OPEN).then_accept());
        rules.extend(dropping(Way::Out));
        rules
    }

    fn command_rules(&self) -> Vec<Rule> {
        if self.commander.is_none() {
            return Vec::new();
        }
        let rules = [
            Command::LeaseListed.rule().then_add(ARGUMENT, OPEN, Some(self.plan.lease)),
            Command::LeaseShared.rule().then_add(ARGUMENT, OPEN, Some(self.plan.shared_lease)),
            Command::LeaseProbes.rule().then_add(ARGUMENT, PROBES, Some(PROBE_LEASE)),
            Command::Receipt.rule().then_add(ARGUMENT, RECEIPTS, Some(RECEIPT_LEASE)),
            Command::Know.rule().then_add(ARGUMENT, KNOWN, None),
            Command::Forget.rule().then_remove(ARGUMENT, KNOWN),
            Command::OpenEdge.rule().then_add(ARGUMENT, OPEN, None).then_add(ARGUMENT, EDGES, None),
            Command::Close.rule().then_remove(ARGUMENT, OPEN).then_remove(ARGUMENT, EDGES),
            Rule::default(),
        ];
        rules.map(Rule::then_drop).into()
    }

    /// A lease outlasts two late renewals.
    pub fn renewal_period(&self) -> Duration {
        let for_listed = self.plan.lease / 3;
        if !self.plan.guards {
            return for_listed;
        }
        for_listed.min(self.plan.shared_lease / 3).min(PROBE_LEASE / 2)
    }
}

/// The contents of a table that only closes the ports of these names.
pub(super) fn names_only(table: &Table, names: &BTreeSet<String>) -> Vec<Change> {
    let mut changes = vec![table.set(PORTS, 1)];
    changes.extend(hooked_chains(table));
    for (chain, way) in [(INGRESS, Way::In), (FORWARD, Way::Out), (OUTPUT, Way::Out)] {
        changes.extend(table.rules(chain, [within(way, PORTS).then_drop()]));
    }
    changes.extend(fill_names(table, names));
    changes
}

fn hooked_chains(table: &Table) -> [Change; 3] {
    [(INGRESS, Hook::BridgeEntry), (FORWARD, Hook::BridgeForward), (OUTPUT, Hook::BridgeOutput)]
        .map(|(name, hook)| table.hooked_chain(name, hook))
}

fn within(way: Way, set: Set) -> Rule {
    Rule::default().if_interface(way, set, true)
}

fn dropping(way: Way) -> [Rule; 2] {
    [KNOWN, PORTS].map(|set| within(way, set).then_drop())
}

fn fill_names(table: &Table, names: &BTreeSet<String>) -> Vec<Change> {
    // A name of more than 15 bytes can only be an altname, which no rule can match.
    let names = names.iter().filter(|name| name.len() < 16);
    table.fill(PORTS, names.map(|name| (name.as_bytes().to_vec(), None)))
}
