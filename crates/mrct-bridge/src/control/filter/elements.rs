//! The ports in the filter's sets, and the two ways to put them there.

use std::collections::{BTreeMap, BTreeSet};

use super::layout::{Command, EDGES, KNOWN, OPEN, PROBE_LEASE, PROBES};
use crate::{
    kernel::nftables::{Change, Table},
    plan::{Openings, Plan},
    ports::sets::PortSets,
};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Elements {
    known: BTreeSet<u32>,
    /// Each open port, with the command that opens it.
    open: BTreeMap<u32, Command>,
    /// The bridge holds guard probes back, because a node is there to hear them.
    stops_guard_probes: bool,
}

impl Elements {
    /// If `open` is `None`, nothing gets a lease.
    pub fn new(plan: &Plan, sets: &PortSets, open: Option<&Openings>) -> Self {
        let mut elements = Self { known: sets.known.clone(), ..Self::default() };
        elements.open.extend(sets.edges.iter().map(|&port| (port, Command::OpenEdge)));
        if let Some(open) = open {
            elements.open.extend(open.shared.iter().map(|&port| (port, Command::LeaseShared)));
            elements.open.extend(open.listed.iter().map(|&port| (port, Command::LeaseListed)));
            elements.stops_guard_probes = plan.guards;
        }
        elements
    }

    /// Fills the sets anew in a commit, which also renews the leases.
    pub fn changes(&self, table: &Table, plan: &Plan) -> Vec<Change> {
        let key = |port: &u32| port.to_ne_bytes().to_vec();
        let lease = |command| match command {
            Command::LeaseListed => Some(plan.lease),
            Command::LeaseShared => Some(plan.shared_lease),
            _ => None,
        };
        let edges = self.open.iter().filter(|&(_, &command)| command == Command::OpenEdge);
        let probes = self.stops_guard_probes.then(|| (plan.guard_probes.to_vec(), Some(PROBE_LEASE)));
        let mut changes = table.fill(KNOWN, self.known.iter().map(|port| (key(port), None)));
        changes.extend(table.fill(OPEN, self.open.iter().map(|(port, &command)| (key(port), lease(command)))));
        changes.extend(table.fill(EDGES, edges.map(|(port, _)| (key(port), None))));
        changes.extend(table.fill(PROBES, probes.into_iter()));
        changes
    }

    /// The payloads of the frames that lead here from `before`, and renew the leases. All that closes a port comes
    /// first, so that there is no instant at which an old port and a new one are both open.
    pub fn commands(&self, before: &Self, plan: &Plan) -> Vec<Vec<u8>> {
        let mut commands = Vec::new();
        for &port in self.known.difference(&before.known) {
            commands.push((Command::Know, port));
        }
        for (port, opening) in &before.open {
            if self.open.get(port) != Some(opening) {
                commands.push((Command::Close, *port));
            }
        }
        for (port, opening) in &self.open {
            if *opening != Command::OpenEdge || before.open.get(port) != Some(opening) {
                commands.push((*opening, *port));
            }
        }
        for &port in before.known.difference(&self.known) {
            commands.push((Command::Forget, port));
        }
        let mut payloads: Vec<_> =
            commands.iter().map(|(command, port)| command.payload(&port.to_ne_bytes())).collect();
        if self.stops_guard_probes {
            payloads.push(Command::LeaseProbes.payload(&plan.guard_probes));
        }
        payloads
    }

    /// Whether the kernel has carried out each change since `before`. A rule can fail to add an element for want of
    /// memory, and tells nobody.
    pub fn are_in(&self, table: &Table, before: &Self) -> bool {
        let is_in = |set, port: &u32| table.contains(set, &port.to_ne_bytes());
        self.known.difference(&before.known).all(|port| is_in(KNOWN, port))
            && self.open.keys().all(|port| before.open.get(port) == self.open.get(port) || is_in(OPEN, port))
            && before.open.keys().all(|port| self.open.contains_key(port) || !is_in(OPEN, port))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn elements(known: &[u32], edges: &[u32], listed: &[u32], shared: &[u32]) -> Elements {
        let set = |ports: &[u32]| ports.iter().copied().collect();
        let sets = PortSets { known: set(known), edges: set(edges), ..PortSets::default() };
        let open = Openings { listed: set(listed), shared: set(shared), edges: set(edges), ..Openings::default() };
        Elements::new(&Plan::default(), &sets, Some(&open))
    }

    #[test]
    fn ports_close_before_any_opens_and_only_leases_are_sent_again() {
        use Command::{Close, Forget, Know, LeaseListed, LeaseShared};
        let before = elements(&[1, 2, 3, 4, 5, 6], &[4, 5], &[2, 3], &[]);
        let after = elements(&[1, 2, 3, 4, 5, 7], &[5], &[1, 2], &[4]);
        let expected: [(Command, u32); 7] =
            [(Know, 7), (Close, 3), (Close, 4), (LeaseListed, 1), (LeaseListed, 2), (LeaseShared, 4), (Forget, 6)];
        let payloads = expected.map(|(command, port)| command.payload(&port.to_ne_bytes()));
        assert_eq!(after.commands(&before, &Plan::default()), payloads);
        assert_eq!(after.commands(&after, &Plan::default()), payloads[3..6]);
    }
}
