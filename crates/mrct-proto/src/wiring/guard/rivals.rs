//! The ports that keep an unlisted port closed.

use std::{collections::BTreeMap, time::Duration};

use super::kinds::Claim;
use crate::{model::NodePort, wire::record::RivalRecord, wiring::probe::Origin};

/// Anyone on the port can make rivals up, so we keep only so many.
const MOST_RIVALS: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Rival {
    pub origin: Origin,
    pub claim: Claim,
    pub first_heard: Duration,
    pub last_heard: Duration,
    /// When it was last heard, or the tree last gave a sound reason why it is not.
    pub last_vouched: Duration,
    pub until: Duration,
    /// Its tree is sealed.
    pub is_sealed: bool,
    /// It has heard no other port, and so probes rarely.
    pub is_quiet: bool,
    /// It has shown that it cannot hear us.
    pub is_deaf: bool,
    /// A discovered cable led to it, and nothing has been heard since that fell silent.
    pub was_neighbour: bool,
}

impl Rival {
    pub fn new(now: Duration, origin: Origin, claim: Claim, hold: Duration) -> Self {
        Self {
            origin,
            claim,
            first_heard: now,
            last_heard: now,
            last_vouched: now,
            until: now + hold,
            is_sealed: false,
            is_quiet: false,
            is_deaf: false,
            was_neighbour: false,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Rivals {
    rivals: BTreeMap<NodePort, Rival>,
    /// An open port that should give way to ours, but has shown no sign of hearing it.
    deaf: Option<Rival>,
    /// The last rival that was quiet.
    last_quiet: Option<NodePort>,
}

impl Rivals {
    pub fn is_empty(&self) -> bool {
        self.rivals.is_empty()
    }

    /// Whether a quiet port has been taken for deaf, or ours has given way to it once and is open again.
    pub fn is_deaf(&self, port: NodePort, is_ours_open: bool) -> bool {
        (is_ours_open && self.last_quiet == Some(port)) || self.rivals.get(&port).is_some_and(|rival| rival.is_deaf)
    }

    /// The port becomes a rival if ours closes before we hear from it again.
    pub fn keep_in_mind(&mut self, deaf: Rival) {
        self.deaf = Some(deaf);
    }

    pub fn insert(&mut self, mut rival: Rival) {
        if let Some(deaf) = self.deaf.take() {
            self.insert(deaf);
        }
        if let Some(former) = self.rivals.get(&rival.origin.key()).filter(|former| former.claim == rival.claim) {
            rival.first_heard = former.first_heard;
            if !former.is_deaf {
                rival.until = rival.until.max(former.until);
            }
        }
        if rival.is_quiet {
            self.last_quiet = Some(rival.origin.key());
        }
        self.rivals.insert(rival.origin.key(), rival);
        if self.rivals.len() > MOST_RIVALS
            && let Some((&first_to_end, _)) = self.rivals.iter().min_by_key(|(_, rival)| rival.until)
        {
            self.rivals.remove(&first_to_end);
        }
    }

    /// Returns whether the port was a rival.
    pub fn remove(&mut self, port: NodePort) -> bool {
        self.deaf.take_if(|deaf| deaf.origin.key() == port);
        self.rivals.remove(&port).is_some()
    }

    /// The wire carries frames after all.
    pub fn handle_sign_of_life(&mut self) {
        for rival in self.rivals.values_mut() {
            rival.was_neighbour = false;
        }
    }

    pub fn expire(&mut self, now: Duration) {
        self.rivals.retain(|_, rival| now < rival.until);
    }

    pub fn next_expiry(&self) -> Option<Duration> {
        self.rivals.values().map(|rival| rival.until).min()
    }

    pub fn get(&self, port: NodePort) -> Option<&Rival> {
        self.rivals.get(&port)
    }

    pub fn foremost(&self) -> Option<&Rival> {
        self.rivals.values().max_by_key(|rival| rival.claim)
    }

    /// The rival of this name, if it is an unlisted port that forwards.
    pub fn open_mut(&mut self, port: NodePort) -> Option<&mut Rival> {
        self.rivals.get_mut(&port).filter(|rival| rival.claim == Claim::Open)
    }

    /// The one unlisted port that forwards, if all other rivals are only waiting.
    pub fn sole_open(&self) -> Option<&Rival> {
        let mut others = self.rivals.values().filter(|rival| rival.claim != Claim::Waiting);
        others.next().filter(|first| first.claim == Claim::Open && others.next().is_none())
    }

    pub fn record(&self) -> Vec<RivalRecord> {
        let record = |it: &Rival| RivalRecord {
            origin: it.origin.clone(),
            claim: it.claim,
            last_heard: it.last_heard,
            last_vouched: it.last_vouched,
            until: it.until,
            is_sealed: it.is_sealed,
            is_deaf: it.is_deaf,
            was_neighbour: it.was_neighbour,
        };
        self.rivals.values().map(record).collect()
    }

    pub fn restore(records: Vec<RivalRecord>) -> Self {
        let mut rivals = Self::default();
        for RivalRecord { origin, claim, last_heard, last_vouched, until, is_sealed, is_deaf, was_neighbour } in records
        {
            let rival = Rival::new(last_heard, origin, claim, Duration::ZERO);
            rivals.insert(Rival { last_vouched, until, is_sealed, is_deaf, was_neighbour, ..rival });
        }
        rivals
    }
}
