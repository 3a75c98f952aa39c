//! The nftables table that closes ports. `nft list table bridge mrct-br0` shows, for frames that enter:
//!
//! ```text
//! iif != @known iifname != @ports accept          # every bridge's frames come here, so others' leave first
//! ether daddr 03:6d:72:63:74:00 iif @known drop   # link probes
//! ether daddr @probes iif @known drop             # guard probes, under a lease
//! iif @open accept                                # under a lease
//! iifname @ports drop                             # listed and retired ports, even before they exist
//! iif @edges accept
//! iif @known drop                                 # those ports under any name, and the guarded ones
//! ```
//!
//! Frames that leave meet the same. A port's STP state would not do: without STP the kernel sets it to
//! forwarding whenever carrier returns. And because `open` holds leases, the kernel itself closes the
//! ports of a daemon that is killed or frozen.
//!
//! Not every kernel can match on a port's bridge. But a forwarded frame's two ports are of one bridge,
//! so the guard drops all that passes between a known port and one that has only just joined.

use std::{collections::BTreeSet, io, time::Duration};

use crate::{
    netlink::{text_of, u32_at},
    nftables::{Change, Family, Field, Hook, KeyType, Rule, Set, Table, Way},
    plan::{Openings, Plan},
};

const PORTS: Set = Set { name: "ports", keys: KeyType::Name, is_leased: false };
const KNOWN: Set = Set { name: "known", keys: KeyType::Index, is_leased: false };
const EDGES: Set = Set { name: "edges", keys: KeyType::Index, is_leased: false };
const OPEN: Set = Set { name: "open", keys: KeyType::Index, is_leased: true };
const PROBES: Set = Set { name: "probes", keys: KeyType::Address, is_leased: true };
const DESTINATION: Field = Field::Ethernet(0);

/// A bridge whose node is silent for this long passes guard probes on, as a plain switch would, so
/// that other nodes find a loop through it within a second.
pub(crate) const PROBE_LEASE: Duration = Duration::from_millis(600);

/// The part of the table that outlasts its node.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Standing {
    pub names: BTreeSet<String>,
    pub known: BTreeSet<u32>,
    pub edges: BTreeSet<u32>,
}

pub(crate) struct Filter {
    table: Table,
    installed: Standing,
}

impl Filter {
    pub fn open(bridge: &str) -> io::Result<Self> {
        Ok(Self { table: Table::open(Family::Bridge, bridge)?, installed: Standing::default() })
    }

    /// What an earlier node, of any release, has left.
    pub fn inheritance(&self) -> io::Result<Standing> {
        let indexes = |set| io::Result::Ok(self.table.elements(set)?.iter().filter_map(|key| u32_at(key, 0)).collect());
        let names = self.table.elements(PORTS)?.iter().map(|key| text_of(key)).collect();
        Ok(Standing { names, known: indexes(KNOWN)?, edges: indexes(EDGES)? })
    }

    /// Replaces the whole table in one step. Without `open`, nothing holds a lease.
    pub fn install(&mut self, plan: &Plan, standing: &Standing, open: Option<&Openings>) -> io::Result<()> {
        let table = &self.table;
        let sets = [PORTS, KNOWN, EDGES, OPEN, PROBES].into_iter().zip(1..);
        let mut contents: Vec<Change> = sets.map(|(set, id)| table.set(set, id)).collect();
        let known = |rule: Rule, way| rule.if_interface(way, KNOWN, true).then_drop();
        for (name, hook, way) in [("ingress", Hook::BridgeEntry, Way::In), ("egress", Hook::BridgeExit, Way::Out)] {
            let within = |set| Rule::default().if_interface(way, set, true);
            let rules = [
                Rule::default().if_interface(way, KNOWN, false).if_interface(way, PORTS, false).then_accept(),
                known(Rule::default().if_equal(DESTINATION, &plan.link_probes), way),
                known(Rule::default().if_among(DESTINATION, PROBES), way),
                within(OPEN).then_accept(),
                within(PORTS).then_drop(),
                within(EDGES).then_accept(),
                within(KNOWN).then_drop(),
            ];
            contents.extend(table.chain(name, hook, rules));
        }
        if plan.guards {
            let newcomer = |way, other| {
                Rule::default().if_interface(other, KNOWN, true).if_interface(way, KNOWN, false).then_drop()
            };
            let rules = [newcomer(Way::In, Way::Out), newcomer(Way::Out, Way::In)];
            contents.extend(table.chain("forward", Hook::BridgeForward, rules));
        }
        contents.extend(self.changes(plan, &Standing::default(), standing, open));
        self.table.replace(&contents)?;
        self.installed.clone_from(standing);
        Ok(())
    }

    /// Opens these ports, for the length of their leases, and closes the others, in one step.
    pub fn update(&mut self, plan: &Plan, standing: &Standing, open: Option<&Openings>) -> io::Result<()> {
        self.table.commit(&self.changes(plan, &self.installed, standing, open))?;
        if self.installed != *standing {
            self.installed.clone_from(standing);
        }
        Ok(())
    }

    fn changes(&self, plan: &Plan, before: &Standing, standing: &Standing, open: Option<&Openings>) -> Vec<Change> {
        fn indexes(
            ports: &BTreeSet<u32>,
            lease: Option<Duration>,
        ) -> impl Iterator<Item = (Vec<u8>, Option<Duration>)> {
            ports.iter().map(move |index| (index.to_ne_bytes().to_vec(), lease))
        }

        let leased = open.into_iter().flat_map(|open| {
            indexes(&open.listed, Some(plan.lease)).chain(indexes(&open.shared, Some(plan.shared_lease)))
        });
        let mut changes = self.table.fill(OPEN, leased);
        if plan.guards {
            changes.extend(
                self.table.fill(PROBES, open.map(|_| (plan.guard_probes.to_vec(), Some(PROBE_LEASE))).into_iter()),
            );
        }
        if standing.names != before.names {
            // A longer name can only be an altname, which no rule sees.
            let names = standing.names.iter().filter(|name| name.len() < 16);
            changes.extend(self.table.fill(PORTS, names.map(|name| (name.as_bytes().to_vec(), None))));
        }
        for (set, before, now) in [(KNOWN, &before.known, &standing.known), (EDGES, &before.edges, &standing.edges)] {
            if now != before {
                changes.extend(self.table.fill(set, indexes(now, None)));
            }
        }
        changes
    }
}
