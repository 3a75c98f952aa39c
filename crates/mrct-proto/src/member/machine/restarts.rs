//! A restart in place, at the node that restarts and at its neighbours.
//!
//! The node pauses its links, and the caller then hands its record to the new program. Each record may be used only once,
//! and the clock must go on.

use std::time::Duration;

use super::{
    poll::Output,
    state::{Loss, StateMachine},
};
use crate::{
    member::{
        discovery::Discovery,
        instance::TreeInstance,
        neighbour::Neighbour,
        pauses::{Pauses, Verdict},
        peer_terms::Greeting,
        run_timer::RunTimer,
        vlans::VlanTree,
    },
    model::{NodeId, Notice, Settings, TreeId},
    wire::record::Record,
    wiring::{Guard, Prober, Probing},
};

/// A neighbour that has not confirmed the pause by then loses its link, so that it does not hold the others up.
const DRAINING: Duration = Duration::from_millis(500);

impl StateMachine {
    /// Begins to pause every link. No link connects from now on.
    pub fn begin_restart(&mut self, now: Duration) {
        self.restart_by.get_or_insert(now + DRAINING);
    }

    /// Whether [`Self::begin_restart`] has been called, and [`Self::end_restart`] not yet.
    pub fn is_restarting(&self) -> bool {
        self.restart_by.is_some()
    }

    /// Whether every link is paused and nothing else is due, so that [`Self::record`] may follow. The caller must have polled
    /// since it last told the state machine anything.
    pub fn is_ready_for_record(&self) -> bool {
        self.is_restarting()
            && self.connected_peers().iter().all(|&peer| self.pauses.is_drained(peer))
            && self.next_deadline().is_none_or(|due| due > self.last_poll)
    }

    /// What the next program needs. No run outlasts a restart, so this ends any that is under way.
    pub fn record(&mut self) -> Record {
        for instance in self.instances_mut() {
            instance.set_run_aside();
        }
        self.follow_epoch(self.last_poll);
        Record {
            id: self.prober.id,
            probing: Probing { dead_after: self.prober.dead_after(), ..self.prober.probing.clone() },
            last_poll: self.last_poll,
            timer: self.timer.record(),
            duplicate: self.duplicate,
            path_changes: self.path_changes,
            common_tree: self.instance.record(),
            vlans: self.vlans.iter().map(|(&vlan, tree)| (vlan, tree.record())).collect(),
            vlan_trees_made: self.vlan_trees_made,
            links: self.neighbours.iter().map(|(&peer, neighbour)| (peer, neighbour.record())).collect(),
            pauses: self.pauses.record(),
            listed_ports: self.listed.clone(),
            guard: self.guard.record(),
            discovery: self.discovery.record(),
        }
    }

    /// Goes on from the old program's record. To the state machine, the restart has been a short freeze.
    pub fn restore(record: Record) -> Self {
        let Record { id, last_poll, path_changes, .. } = record;
        let instance = TreeInstance::restore(TreeId::COMMON, id, record.common_tree);
        let mut guard = Guard::restore(id, last_poll, record.guard);
        guard.set_own_tree_vlans(record.vlans.iter().filter(|(_, it)| it.is_listed).map(|(&vlan, _)| vlan).collect());
        Self {
            timer: RunTimer::restore(instance.epoch(), record.timer),
            reported_in: instance.epoch(),
            announced_in: (instance.epoch(), instance.stage(), path_changes),
            instance,
            vlans: record.vlans.into_iter().map(|(vlan, it)| (vlan, VlanTree::restore(vlan, id, it))).collect(),
            vlan_trees_made: record.vlan_trees_made,
            neighbours: record.links.into_iter().map(|(peer, link)| (peer, Neighbour::restore(peer, link))).collect(),
            prober: Prober::new(id, record.probing),
            guard,
            discovery: Discovery::restore(record.discovery),
            pauses: Pauses::restore(record.pauses),
            listed: record.listed_ports,
            duplicate: record.duplicate,
            path_changes,
            ..Self::new(id, 0, 0, Settings::default(), last_poll)
        }
    }

    /// Lets the links connect again, because the new program could not be started.
    pub fn end_restart(&mut self) {
        self.restart_by = None;
        for neighbour in self.neighbours.values_mut() {
            neighbour.cables.handle_absence();
        }
    }

    /// Whether a link is up although it may have no connection, because one of its ends is restarting.
    pub fn is_paused(&self, peer: NodeId) -> bool {
        self.pauses.has(peer)
    }

    fn connected_peers(&self) -> Vec<NodeId> {
        self.neighbours.iter().filter(|(_, neighbour)| neighbour.terms().is_some()).map(|(&peer, _)| peer).collect()
    }

    fn give_up_pause(&mut self, now: Duration, peer: NodeId) {
        self.lose_link(now, peer, Loss::Planned);
        self.hang_ups.push(peer);
    }

    /// A link that is drained has connected. Returns false if it cannot go on as it was.
    pub(super) fn resume_link(&mut self, now: Duration, peer: NodeId, greeting: Greeting) -> bool {
        if self.terms(peer).is_some_and(|terms| terms.can_resume(greeting)) {
            self.pauses.handle_connection(peer);
            return true;
        }
        self.lose_link(now, peer, Loss::Planned);
        false
    }

    /// Takes a notice, or `None` for a frame. Returns true if that concerned only a pause.
    pub(super) fn handle_for_pause(&mut self, now: Duration, peer: NodeId, notice: Option<Notice>) -> bool {
        if self.terms(peer).is_none() {
            return false;
        }
        match (self.pauses.handle_message(peer, notice), notice) {
            (Verdict::Forgotten, _) => self.give_up_pause(now, peer),
            (Verdict::Resumed { has_dropped_frames: true }, _) => {
                for instance in self.instances_mut() {
                    instance.abandon_run();
                }
            }
            (Verdict::Resumed { .. }, _) | (_, Some(Notice::Resume(None))) => {}
            (_, Some(Notice::Resume(Some(_)))) => self.notices.push((peer, Notice::Resume(None))),
            (_, Some(Notice::Pause(token))) => self.pauses.begin(now, peer, self.prober.probing.session, Some(token)),
            _ => return false,
        }
        true
    }

    /// Begins the pauses that a restart needs, and gives up those that have lasted too long.
    pub(super) fn follow_pauses(&mut self, now: Duration) {
        for peer in self.pauses.overdue(now) {
            self.give_up_pause(now, peer);
        }
        let Some(deadline) = self.restart_by else { return };
        for peer in self.connected_peers() {
            if now < deadline {
                self.pauses.begin(now, peer, self.prober.probing.session, None);
            } else if !self.pauses.is_drained(peer) {
                self.give_up_pause(now, peer);
            }
        }
    }

    /// Takes all that is meant for paused links out of one poll's output.
    pub(super) fn hold_back(&mut self, now: Duration, out: &mut Output) {
        if !self.pauses.is_empty() {
            out.notices.retain(|&(peer, notice)| !self.pauses.hold(now, peer, Some(notice)));
            out.frames.retain(|&(peer, _)| !self.pauses.hold(now, peer, None));
            self.pauses.poll(&mut out.notices, &mut out.drained);
        }
        out.notices.splice(..0, self.pauses.first_words.drain(..));
    }

    pub(super) fn next_pause_deadline(&self) -> Option<Duration> {
        let end_of_draining = self.restart_by.filter(|&deadline| deadline > self.last_poll);
        self.pauses.next_deadline().into_iter().chain(end_of_draining).min()
    }
}
