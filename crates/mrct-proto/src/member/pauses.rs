//! Keeps a link up while one of its ends restarts in place, and there is no connection.
//!
//! Each end sends `Pause` as its last word on the old connection, and holds back all that it would say after that. On the next
//! connection each first repeats the other's token, and then sends what it has held. So no notice is lost or reordered, and
//! to the tree a restart is only a delay. If anything else happens, the link goes down as it would after any failure.

use std::{collections::BTreeMap, time::Duration};

use crate::{
    model::{NodeId, Notice},
    wire::record::PauseRecord,
};

/// A link stays paused for at most this long, which is less than its probes may be missing by default.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// Once a change in the network waits for the link, it stays paused for at most this much longer.
const LONGEST_HOLD_UP: Duration = Duration::from_millis(150);
/// A neighbour could have us pass on notices without end, so we hold only so many.
const MOST_HELD: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Our `Pause` goes out at the end of the next poll.
    Wanted,
    Sent,
    /// Both ends have had their last word, so the connection is over.
    Drained,
    /// There is a new connection, and we wait for the peer's first word on it.
    Resuming,
}

#[derive(Debug)]
struct Pause {
    phase: Phase,
    our_token: u64,
    their_token: Option<u64>,
    until: Duration,
    held: Vec<Notice>,
    /// The frames of a run are not held, because a restart loses the run anyway.
    has_dropped_frames: bool,
}

/// What a message on a link means for its pause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The link was not waiting to resume, and the message is an ordinary one.
    Ordinary,
    /// The link goes on where it left off. It needs a new run if frames have been dropped.
    Resumed { has_dropped_frames: bool },
    /// The peer has forgotten the link, so we must forget it too.
    Forgotten,
}

#[derive(Debug, Default)]
pub(super) struct Pauses {
    links: BTreeMap<NodeId, Pause>,
    /// These notices begin a new connection, so they go out before any others.
    pub first_words: Vec<(NodeId, Notice)>,
}

impl Pauses {
    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }

    pub fn has(&self, peer: NodeId) -> bool {
        self.links.contains_key(&peer)
    }

    pub fn is_drained(&self, peer: NodeId) -> bool {
        self.links.get(&peer).is_some_and(|pause| pause.phase == Phase::Drained)
    }

    /// Begins a pause, unless there is one. `their_token` is there if the peer has asked for it.
    pub fn begin(&mut self, now: Duration, peer: NodeId, incarnation: u64, their_token: Option<u64>) {
        let pause = self.links.entry(peer).or_insert_with(|| Pause {
            phase: Phase::Wanted,
            our_token: incarnation ^ now.as_nanos() as u64,
            their_token: None,
            until: now + LONGEST_PAUSE,
            held: Vec::new(),
            has_dropped_frames: false,
        });
        pause.their_token = pause.their_token.or(their_token);
    }

    pub fn forget(&mut self, peer: NodeId) {
        self.links.remove(&peer);
        self.first_words.retain(|&(other, _)| other != peer);
    }

    /// A connection has ended. Returns whether the link outlasts that.
    pub fn handle_disconnection(&mut self, peer: NodeId) -> bool {
        let have_both_spoken = |pause: &&mut Pause| pause.phase != Phase::Wanted && pause.their_token.is_some();
        let Some(pause) = self.links.get_mut(&peer).filter(have_both_spoken) else { return false };
        pause.phase = Phase::Drained;
        self.first_words.retain(|&(other, _)| other != peer);
        true
    }

    /// A link that is drained has a new connection.
    pub fn handle_connection(&mut self, peer: NodeId) {
        if let Some(pause) = self.links.get_mut(&peer) {
            pause.phase = Phase::Resuming;
            self.first_words.push((peer, Notice::Resume(pause.their_token)));
        }
    }

    /// Takes a notice, or `None` for a frame.
    pub fn handle_message(&mut self, peer: NodeId, notice: Option<Notice>) -> Verdict {
        let Some(pause) = self.links.get_mut(&peer).filter(|pause| pause.phase == Phase::Resuming) else {
            return Verdict::Ordinary;
        };
        if notice != Some(Notice::Resume(Some(pause.our_token))) {
            return Verdict::Forgotten;
        }
        let has_dropped_frames = pause.has_dropped_frames;
        self.first_words.extend(pause.held.drain(..).map(|notice| (peer, notice)));
        self.links.remove(&peer);
        Verdict::Resumed { has_dropped_frames }
    }

    /// Takes a notice that is about to be sent, or `None` for a frame. Returns whether it must stay back.
    pub fn hold(&mut self, now: Duration, peer: NodeId, notice: Option<Notice>) -> bool {
        // A poll's frames go out after its notices, and so would come after our last word.
        let goes_first = |pause: &Pause| pause.phase == Phase::Wanted && notice.is_some();
        let Some(pause) = self.links.get_mut(&peer).filter(|pause| !goes_first(pause)) else { return false };
        // News of uplinks is repeated all the time, and is no sign of a change.
        if !matches!(notice, Some(Notice::Uplink(..))) {
            pause.until = pause.until.min(now + LONGEST_HOLD_UP);
        }
        if pause.held.len() >= MOST_HELD {
            pause.until = now;
        }
        pause.has_dropped_frames |= notice.is_none();
        pause.held.extend(notice);
        true
    }

    /// Adds our last words to `notices`, and the connections that are over to `drained`.
    pub fn poll(&mut self, notices: &mut Vec<(NodeId, Notice)>, drained: &mut Vec<NodeId>) {
        for (&peer, pause) in &mut self.links {
            if pause.phase == Phase::Wanted {
                pause.phase = Phase::Sent;
                notices.push((peer, Notice::Pause(pause.our_token)));
            }
            if pause.phase == Phase::Sent && pause.their_token.is_some() {
                pause.phase = Phase::Drained;
                drained.push(peer);
            }
        }
    }

    pub fn overdue(&self, now: Duration) -> Vec<NodeId> {
        self.links.iter().filter(|(_, pause)| pause.until <= now).map(|(&peer, _)| peer).collect()
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        self.links.values().map(|pause| pause.until).min()
    }

    /// Every link must be drained.
    pub fn record(&self) -> BTreeMap<NodeId, PauseRecord> {
        let record = |it: &Pause| PauseRecord {
            our_token: it.our_token,
            their_token: it.their_token,
            until: it.until,
            held: it.held.clone(),
            has_dropped_frames: it.has_dropped_frames,
        };
        self.links.iter().map(|(&peer, pause)| (peer, record(pause))).collect()
    }

    pub fn restore(records: BTreeMap<NodeId, PauseRecord>) -> Self {
        let mut pauses = Self::default();
        for (peer, PauseRecord { our_token, their_token, until, held, has_dropped_frames }) in records {
            pauses
                .links
                .insert(peer, Pause { phase: Phase::Drained, our_token, their_token, until, held, has_dropped_frames });
        }
        pauses
    }
}
