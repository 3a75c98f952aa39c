//! The guard, which keeps the ports that the config does not list from making a loop.
//!
//! Each such port listens before it opens, and sends probes for as long as it is there. Two ports of one tree that hear
//! each other would make a loop if both were open. So only one of them is: the one that already was, or else the least by
//! node id and port number.
//!
//! Guard probes are not authenticated. That is safe because no probe makes a port open without listening first, and a
//! forged one closes no port but the one that hears it.

mod borrowing;
mod bpdu;
mod bulletin;
mod kinds;
mod pacer;
mod port;
mod reflections;
mod rivals;
mod times;
mod vlans;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    mem,
    time::Duration,
};

pub(crate) use self::kinds::{Claim, PortKind, Resumption};
use self::{borrowing::Borrowing, bpdu::Paths, bulletin::Bulletin, pacer::Pacer};
pub use self::{kinds::PortUse, port::GuardedPort, times::GUARD_LEASE};
use super::{
    probe::{Probe, ReceivedProbe},
    prober::{INTERVAL, Prober, SILENCE},
    traffic::FrameCounts,
};
use crate::{
    model::{Epoch, NodeId, NodePort, PortId, UplinkNews},
    wire::record::GuardRecord,
};

/// The first announcement may find the tree still changing, and so not reach the switch.
const ANNOUNCEMENTS: u8 = 2;
/// Announcements for a change of the tree wait for this long, so that they follow the mend and do not delay it.
const ANNOUNCEMENT_DELAY: Duration = Duration::from_millis(30);

/// News to pass along the tree, to every neighbour but the one that it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Report {
    pub from: Option<NodeId>,
    pub port: NodePort,
    pub news: UplinkNews,
}

#[derive(Debug, Default)]
pub(crate) struct Guard {
    ports: BTreeMap<PortId, GuardedPort>,
    bulletin: Bulletin,
    borrowing: Borrowing,
    /// The news that this node has yet to act on, and then the news that it has yet to pass on.
    inbox: VecDeque<Report>,
    outbox: Vec<Report>,
    /// The epoch whose final tree is in service, if there is one.
    agreed: Option<Epoch>,
    /// The VLANs that any port has been seen to carry, which a new port tries if it has no list of its own.
    vlans_seen: BTreeSet<u16>,
    /// The VLANs that have trees of their own. A dead node may join two ports in one of these alone.
    own_tree_vlans: BTreeSet<u16>,
    /// The port behind which a switch has last changed its paths, and when to tell the tree of that.
    changed_switch: Option<PortId>,
    switch_changes: Pacer,
    /// The port behind which a switch carries links, and when to have the hosts announced to it.
    crossed_switch: Option<PortId>,
    new_paths: Pacer,
    announcing: Pacer,
    announcements: u64,
    /// Some hosts may now lie behind another bridge than the rest of the network has learned.
    have_hosts_moved: bool,
    last_poll: Duration,
    /// No program has listened since the last poll, however short a time ago that was.
    is_restored: bool,
}

impl Guard {
    /// A port is there and has carrier, or has a new name.
    pub fn handle_port_up(&mut self, now: Duration, key: NodePort, name: &str, kind: PortKind) {
        let port = self.ports.entry(key.port).or_insert_with(|| {
            let mut port = GuardedPort::new(now, key, kind);
            if kind == PortKind::New {
                port.vlans.set_candidates(self.vlans_seen.clone());
            }
            port
        });
        port.name = name.to_owned();
    }

    pub fn handle_port_down(&mut self, key: NodePort) {
        let Some(port) = self.ports.remove(&key.port) else { return };
        // A guest's own addresses are all that is lost with its port. Behind any other there may be a switch that has
        // another way into the network.
        let is_guests = port.kind.leads_to_guest();
        if port.usage() != PortUse::Closed && (!is_guests || port.leads_to_switch()) {
            // A standby of our own has the hosts announced when it opens. One that an STP switch blocks does not.
            self.handle_switch_change(key.port, port.stp.has_heard_switch());
        }
        if port.has_reported() {
            self.publish(key, UplinkNews::Gone);
        }
    }

    /// A port has found another node, and is no longer ours.
    pub fn release(&mut self, port: PortId) {
        self.ports.remove(&port);
    }

    /// A port that was released is ours again.
    pub fn resume(&mut self, now: Duration, key: NodePort, name: &str, resumption: Resumption) {
        self.ports.entry(key.port).or_insert_with(|| {
            let mut port = GuardedPort::resume(now, key, resumption);
            port.name = name.to_owned();
            port.vlans.set_candidates(self.vlans_seen.clone());
            port
        });
    }

    /// A port that was released has lost its carrier, and others may take its place.
    pub fn report_gone(&mut self, key: NodePort) {
        self.publish(key, UplinkNews::Gone);
    }

    /// The tree has changed, and the switch behind a port that was released must hear of all its hosts.
    pub fn report_new_paths(&mut self, now: Duration, port: PortId) {
        self.crossed_switch = Some(port);
        self.new_paths.ask_from(now + ANNOUNCEMENT_DELAY, 1);
    }

    pub fn port(&self, id: PortId) -> Option<&GuardedPort> {
        self.ports.get(&id)
    }

    pub fn ports(&self) -> impl Iterator<Item = (PortId, &GuardedPort)> {
        self.ports.iter().map(|(&id, port)| (id, port))
    }

    /// Whether the bridges must flush their learned addresses for anything that has happened since the last call.
    pub fn take_hosts_moved(&mut self) -> bool {
        mem::take(&mut self.have_hosts_moved)
    }

    /// A count that rises whenever the switches outside must be told where this bridge's hosts are.
    pub fn announcements(&self) -> u64 {
        self.announcements
    }

    pub fn handle_probe(&mut self, now: Duration, prober: &Prober, id: PortId, probe: &ReceivedProbe) {
        let Some(port) = self.ports.get_mut(&id) else { return };
        if probe.may_be_of(prober.probing.network) {
            port.handle_probe(now, prober, &self.bulletin, probe);
            self.vlans_seen.extend(probe.vlan);
        } else if probe.message.network > prober.probing.network {
            port.let_other_network_go_first(now, prober);
        }
    }

    pub fn let_other_network_go_first(&mut self, now: Duration, prober: &Prober, id: PortId) {
        if let Some(port) = self.ports.get_mut(&id) {
            port.let_other_network_go_first(now, prober);
        }
    }

    pub fn handle_counts(&mut self, now: Duration, id: PortId, counts: FrameCounts) {
        if let Some(port) = self.ports.get_mut(&id) {
            port.handle_counts(now, counts);
        }
    }

    pub fn handle_flood(&mut self, now: Duration, id: PortId) {
        if let Some(port) = self.ports.get_mut(&id) {
            port.listen_until(now + SILENCE);
        }
    }

    pub fn set_vlans(&mut self, id: PortId, vlans: BTreeSet<u16>) {
        if let Some(port) = self.ports.get_mut(&id) {
            port.vlans.set_candidates(vlans);
        }
    }

    pub fn set_own_tree_vlans(&mut self, vlans: BTreeSet<u16>) {
        self.own_tree_vlans = vlans;
    }

    pub fn handle_tagged_broadcast(&mut self, id: PortId, vlan: u16) {
        let Some(port) = self.ports.get_mut(&id) else { return };
        self.vlans_seen.insert(vlan);
        if port.vlans.handle_broadcast(vlan) {
            port.probe_at_once();
        }
    }

    pub fn handle_bpdu(&mut self, now: Duration, id: PortId, payload: &[u8]) {
        let Some(port) = self.ports.get_mut(&id) else { return };
        let paths = port.stp.handle_bpdu(now, payload);
        if paths != Paths::Steady && port.usage() != PortUse::Closed {
            self.handle_switch_change(id, paths == Paths::Changed);
        }
    }

    /// The bridges must flush, and perhaps announce their hosts to the switch as well.
    fn handle_switch_change(&mut self, port: PortId, must_announce: bool) {
        if must_announce {
            self.changed_switch = Some(port);
        }
        self.switch_changes.ask(1);
    }

    /// Takes news that has come along the tree.
    pub fn handle_news(&mut self, now: Duration, own: NodeId, report: Report) {
        self.inbox.push_back(report);
        self.read_inbox(now, own);
    }

    fn publish(&mut self, port: NodePort, news: UplinkNews) {
        self.inbox.push_back(Report { from: None, port, news });
    }

    pub fn take_reports(&mut self) -> Vec<Report> {
        mem::take(&mut self.outbox)
    }

    /// Whether no link may come up, because it could merge the tree with one that a switch already joins it to.
    pub fn is_sealed(&self) -> bool {
        self.bulletin.is_sealed()
    }

    /// This node cannot keep the seal, so the borrower must close.
    pub fn veto_seals(&mut self) {
        for sealer in self.bulletin.take_unvetoed() {
            self.publish(sealer, UplinkNews::Veto);
        }
    }

    pub fn set_agreed(&mut self, agreed: Option<Epoch>) {
        self.agreed = agreed;
    }

    /// The tree has other links than before, and so perhaps other nodes.
    pub fn repeat_news(&mut self, now: Duration) {
        for port in self.ports.values_mut() {
            port.repeat_news(now);
        }
    }

    fn read_inbox(&mut self, now: Duration, own: NodeId) {
        while let Some(report) = self.inbox.pop_front() {
            self.outbox.push(report);
            let Report { port, news, .. } = report;
            let was_sealed = self.is_sealed();
            // A switch that we hear of for the first time may hold our hosts behind a cable that is closed now.
            if self.bulletin.note(now, port, news) || news == UplinkNews::Moved {
                self.announcing.ask(ANNOUNCEMENTS);
            }
            match news {
                UplinkNews::Seal(lender) if lender == own => self.veto_seals(),
                UplinkNews::Veto if port.node == own => self.borrowing.handle_veto(port.port),
                _ => {}
            }
            let is_newly_sealed = self.is_sealed() && !was_sealed;
            let mut reply = None;
            for own_port in self.ports.values_mut() {
                reply = own_port.handle_news(now, port, news).or(reply);
                if is_newly_sealed && own_port.has_reported() {
                    own_port.probe_at_once();
                }
            }
            if let Some(reply) = reply {
                self.publish(port, reply);
            }
        }
    }

    pub fn poll(&mut self, now: Duration, prober: &Prober, out: &mut Vec<Probe>) {
        let key = |port| NodePort { node: prober.id, port };
        let since_last_poll = now.saturating_sub(mem::replace(&mut self.last_poll, now));
        self.bulletin.expire(now);
        self.read_inbox(now, prober.id);

        let was_frozen = mem::take(&mut self.is_restored) || since_last_poll > 2 * INTERVAL;
        let mut fresh = Vec::new();
        for (&id, port) in &mut self.ports {
            if was_frozen {
                port.handle_freeze(now, since_last_poll);
            }
            if port.decide(now, &self.bulletin) {
                fresh.push((id, UplinkNews::Moved));
            }
            fresh.extend(port.report(now).map(|news| (id, news)));
        }
        fresh.extend(self.borrowing.poll(now, prober, self.agreed, &self.bulletin, &mut self.ports));
        if self.switch_changes.fire(now) {
            self.have_hosts_moved = true;
            fresh.extend(self.changed_switch.take().map(|id| (id, UplinkNews::Moved)));
        }
        if self.new_paths.fire(now) {
            fresh.extend(self.crossed_switch.map(|id| (id, UplinkNews::Moved)));
        }
        for (id, news) in fresh {
            self.publish(key(id), news);
        }
        self.read_inbox(now, prober.id);

        self.announcements += u64::from(self.announcing.fire(now));
        for port in self.ports.values_mut() {
            self.have_hosts_moved |= port.take_hosts_moved();
            port.send_probes(now, prober, self.bulletin.is_sealed(), &self.own_tree_vlans, out);
        }
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        let deadlines = [
            (!self.inbox.is_empty()).then_some(self.last_poll),
            self.bulletin.next_deadline(),
            self.switch_changes.next_deadline(),
            self.new_paths.next_deadline(),
            self.announcing.next_deadline(),
        ];
        self.ports.values().map(GuardedPort::next_deadline).chain(deadlines).flatten().min()
    }

    /// No news may be waiting.
    pub fn record(&self) -> GuardRecord {
        let crossed_switch = self.crossed_switch.filter(|_| self.new_paths.next_deadline().is_some());
        GuardRecord {
            ports: self.ports.iter().map(|(&id, port)| (id, port.record())).collect(),
            bulletin: self.bulletin.record(),
            borrowing: self.borrowing.record(),
            vlans_seen: self.vlans_seen.clone(),
            announcements: self.announcements,
            owes_announcement: self.announcing.next_deadline().is_some(),
            owes_flush: self.switch_changes.next_deadline().is_some(),
            uninformed_switch: self.changed_switch.or(crossed_switch),
        }
    }

    /// `last_poll` is the old program's.
    pub fn restore(node: NodeId, last_poll: Duration, record: GuardRecord) -> Self {
        let port = |(port, record)| (port, GuardedPort::restore(last_poll, NodePort { node, port }, record));
        let mut guard = Self {
            ports: record.ports.into_iter().map(port).collect(),
            bulletin: Bulletin::restore(record.bulletin),
            borrowing: Borrowing::restore(record.borrowing),
            vlans_seen: record.vlans_seen,
            announcements: record.announcements,
            last_poll,
            is_restored: true,
            ..Self::default()
        };
        guard.announcing.ask(record.owes_announcement.into());
        guard.switch_changes.ask(record.owes_flush.into());
        if let Some(port) = record.uninformed_switch {
            guard.report_new_paths(last_poll, port);
        }
        guard
    }
}
