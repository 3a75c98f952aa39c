//! Gathers every node's status at one node, over the open links and apart from the protocol's rounds.
//!
//! The question spreads along the tree, and each answer is passed back the way that it came. Only the
//! node that asked holds any, and only it keeps time.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use mrct_proto::NodeId;
use serde::{Deserialize, Serialize};

use crate::{LinkState, NodeStatus};

/// How long a node waits for answers, and passes them on.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3);
/// The least time between the surveys of one node.
const PAUSE: Duration = Duration::from_millis(250);
/// The most surveys that a node takes part in at a time.
const MAX_SURVEYS: usize = 256;
/// The most that a node gathers, or passes on, for one.
const MAX_BYTES: usize = 32 << 20;
const PART_BYTES: usize = 8192;
/// What a part counts for beyond its text, so that empty ones are not free.
const PART_OVERHEAD: usize = 64;

/// The order of variants and fields is the wire format. The number is drawn at random for each survey.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Step {
    Ask(u64),
    /// A piece of one node's status, as JSON, which any later release can read.
    Part {
        survey: u64,
        node: NodeId,
        is_last: bool,
        text: Vec<u8>,
    },
}

struct Relay {
    asker: NodeId,
    until: Duration,
    bytes: usize,
}

struct Gathering {
    survey: u64,
    until: Duration,
    bytes: usize,
    parts: BTreeMap<NodeId, Vec<u8>>,
    answers: BTreeMap<NodeId, NodeStatus>,
    awaited: BTreeSet<NodeId>,
}

#[derive(Default)]
pub(crate) struct Surveys {
    relays: BTreeMap<u64, Relay>,
    own: Option<Gathering>,
    not_before: Duration,
    pub outbox: Vec<(NodeId, Step)>,
}

/// The neighbours that a node passes a question to.
fn asked_by(status: &NodeStatus) -> impl Iterator<Item = NodeId> {
    status.links.iter().filter(|link| link.state == LinkState::Forwarding).map(|link| link.id)
}

impl Surveys {
    /// For a caller that wants the statuses: starts a survey if it may, and returns them once it is over.
    pub fn gather(&mut self, now: Duration, status: impl FnOnce() -> NodeStatus) -> Option<Vec<NodeStatus>> {
        if self.own.is_none() && now >= self.not_before {
            let status = status();
            let survey = fastrand::u64(..);
            self.outbox.extend(asked_by(&status).map(|peer| (peer, Step::Ask(survey))));
            let (parts, answers, awaited) = Default::default();
            self.own.insert(Gathering { survey, until: now + PATIENCE, bytes: 0, parts, answers, awaited }).add(status);
            self.not_before = now + PAUSE;
        }
        let over = self.own.take_if(|own| own.awaited.is_empty() || own.until <= now)?;
        Some(over.answers.into_values().collect())
    }

    /// When to call [`Self::gather`] again.
    pub fn deadline(&self) -> Duration {
        self.own.as_ref().map_or(self.not_before, |own| own.until)
    }

    pub fn handle(&mut self, now: Duration, peer: NodeId, step: Step, status: impl FnOnce() -> NodeStatus) {
        match step {
            Step::Ask(survey) => self.answer(now, peer, survey, status),
            Step::Part { survey, node, is_last, ref text } => {
                let bytes = text.len() + PART_OVERHEAD;
                if let Some(own) = self.own.as_mut().filter(|own| own.survey == survey && own.bytes < MAX_BYTES) {
                    own.bytes += bytes;
                    own.add_part(node, text, is_last);
                } else if let Some(relay) = self.relays.get_mut(&survey)
                    && relay.asker != peer
                    && now < relay.until
                    && relay.bytes < MAX_BYTES
                {
                    relay.bytes += bytes;
                    self.outbox.push((relay.asker, step));
                }
            }
        }
    }

    fn answer(&mut self, now: Duration, asker: NodeId, survey: u64, status: impl FnOnce() -> NodeStatus) {
        self.relays.retain(|_, relay| now < relay.until);
        let is_known = self.relays.contains_key(&survey) || self.own.as_ref().is_some_and(|own| own.survey == survey);
        if is_known || self.relays.len() >= MAX_SURVEYS {
            return;
        }
        self.relays.insert(survey, Relay { asker, until: now + PATIENCE, bytes: 0 });
        let status = status();
        self.outbox.extend(asked_by(&status).filter(|&peer| peer != asker).map(|peer| (peer, Step::Ask(survey))));
        let text = serde_json::to_vec(&status).unwrap_or_default();
        let mut parts = text.chunks(PART_BYTES).peekable();
        while let Some(part) = parts.next() {
            let is_last = parts.peek().is_none();
            self.outbox.push((asker, Step::Part { survey, node: status.id, is_last, text: part.to_vec() }));
        }
    }
}

impl Gathering {
    fn add_part(&mut self, node: NodeId, text: &[u8], is_last: bool) {
        self.parts.entry(node).or_default().extend(text);
        if is_last
            && let Some(whole) = self.parts.remove(&node)
            && let Ok(status) = serde_json::from_slice::<NodeStatus>(&whole)
            && status.id == node
            && !self.answers.contains_key(&node)
        {
            self.add(status);
        }
    }

    fn add(&mut self, status: NodeStatus) {
        self.awaited.extend(asked_by(&status).filter(|peer| !self.answers.contains_key(peer)));
        self.awaited.remove(&status.id);
        self.answers.insert(status.id, status);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Node `id` of a path from 0 to 2, with a label too long for one part.
    fn status(id: u32) -> NodeStatus {
        let link = |peer: u32| serde_json::json!({"peer": "", "id": peer, "state": "forwarding", "failures": 0});
        let links: Vec<_> = (0..3u32).filter(|peer| peer.abs_diff(id) == 1).map(link).collect();
        serde_json::from_value(serde_json::json!({
            "format": 1, "node": "", "state": "agreed", "epoch": 1, "tree_neighbours": [], "id": id, "demand": 1,
            "label": "x".repeat(20_000), "reason": "", "epoch_age_seconds": 0, "phase": "agree", "round": 0,
            "links": links, "counters": crate::Counters::default(),
        }))
        .unwrap()
    }

    fn survey_path(frozen: Option<u32>) -> [Surveys; 3] {
        let mut nodes: [Surveys; 3] = Default::default();
        assert_eq!(nodes[0].gather(Duration::ZERO, || status(0)), None);
        while let Some(from) = (0..3).find(|&node| !nodes[node].outbox.is_empty()) {
            let (to, step) = nodes[from].outbox.remove(0);
            if Some(to.0) != frozen {
                nodes[to.0 as usize].handle(Duration::ZERO, NodeId(from as u32), step, || status(to.0));
            }
        }
        nodes
    }

    #[test]
    fn a_survey_ends_with_the_last_answer_or_at_its_deadline() {
        assert_eq!(survey_path(None)[0].gather(Duration::ZERO, || status(0)), Some([0, 1, 2].map(status).into()));
        let [mut first, ..] = survey_path(Some(2));
        assert_eq!((first.gather(PATIENCE / 2, || status(0)), first.deadline()), (None, PATIENCE));
        assert_eq!(first.gather(PATIENCE, || status(0)), Some([0, 1].map(status).into()));
    }

    #[test]
    fn a_neighbour_can_cause_only_so_much_work() {
        let mut node = Surveys::default();
        let mut answers = 0;
        for survey in (0..5000).chain(0..5000) {
            node.handle(Duration::ZERO, NodeId(0), Step::Ask(survey), || {
                answers += 1;
                status(1)
            });
        }
        node.outbox.clear();
        for _ in 0..5000 {
            let part = Step::Part { survey: 0, node: NodeId(2), is_last: false, text: vec![0; 16_000] };
            node.handle(Duration::ZERO, NodeId(2), part, || status(1));
        }
        assert_eq!((answers, node.outbox.len()), (MAX_SURVEYS, MAX_BYTES.div_ceil(16_000 + PART_OVERHEAD)));
    }
}
