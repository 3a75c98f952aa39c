//! Carries the guard's news along the tree, and keeps the seals that it brings.

use std::time::Duration;

use super::state::StateMachine;
use crate::{
    member::neighbour::Neighbour,
    model::{NodeId, NodePort, Notice, UplinkNews},
    wiring::{Probe, Report},
};

impl StateMachine {
    /// The open links are a forest, so news that keeps to them reaches each node once and cannot circle.
    pub(super) fn handle_uplink_news(&mut self, now: Duration, peer: NodeId, port: NodePort, news: UplinkNews) {
        if self.instance.has_open(peer) {
            self.guard.handle_news(now, self.prober.id, Report { from: Some(peer), port, news });
            if news == UplinkNews::Gone {
                self.handle_gone(now, port);
            }
        }
    }

    /// Returns the probes to send.
    pub(super) fn poll_guard(&mut self, now: Duration) -> Vec<Probe> {
        if self.guard.is_sealed() && !self.can_keep_seal() {
            self.guard.veto_seals();
        }
        self.guard.set_agreed(self.has_agreed().then(|| self.instance.epoch()));
        let mut probes = Vec::new();
        self.guard.poll(now, &self.prober, &mut probes);
        probes
    }

    /// A seal holds only if every node of the tree hears it, and can hold its links back. It must also end as soon as
    /// one of them is ready to come up.
    fn can_keep_seal(&self) -> bool {
        let is_alone = self.instance.open_links().next().is_none();
        let can_keep = |neighbour: &Neighbour| match neighbour.choice() {
            Some(_) => true,
            // A link without probes is up as soon as it connects. A borrower that is alone closes in that same step.
            None => !neighbour.is_ready() && (is_alone || neighbour.sends_probes()),
        };
        self.prober.probing.guards && self.neighbours.values().all(can_keep)
    }

    /// A switch that carries discovered links must learn the new way to each host whenever the tree changes.
    pub(super) fn announce_new_paths(&mut self, now: Duration) {
        let paths = (self.instance.epoch(), self.instance.stage(), self.path_changes());
        if std::mem::replace(&mut self.announced_in, paths) != paths
            && let Some((&port, _)) = self.discovery.segments.iter().find(|(_, segment)| segment.may_have_switch())
        {
            self.guard.report_new_paths(now, port);
        }
    }

    pub(super) fn send_uplink_news(&mut self, now: Duration, notices: &mut Vec<(NodeId, Notice)>) {
        for Report { from, port, news } in self.guard.take_reports() {
            for peer in self.instance.open_links().filter(|&peer| from != Some(peer)) {
                notices.push((peer, Notice::Uplink(port, news)));
            }
        }
        let epoch = self.instance.epoch();
        if std::mem::replace(&mut self.reported_in, epoch) != epoch {
            self.guard.repeat_news(now);
            self.outsiders.doubt_versions(now);
        }
    }
}
