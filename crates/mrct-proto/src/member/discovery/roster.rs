//! The neighbours that discovery has found, and those that it has lost lately.

use std::{collections::BTreeMap, time::Duration};

use crate::{model::NodeId, wire::record::FoundRecord};

/// A cable or a neighbour that is lost is reported as down for this long, which gives an alert time to fire.
const MEMORY: Duration = Duration::from_secs(600);
/// Each restart of a neighbour leaves an id behind, so we keep only so many.
const MOST_LOST: usize = 64;

/// A neighbour that discovery has found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundNeighbour {
    /// What it calls itself.
    pub name: String,
    /// The port of each of its cables, in their order. A cable that is lost keeps its place for ten minutes, or until
    /// another takes that. A place without a cable has an empty name.
    pub ports: Vec<String>,
    /// When each of the cables that are missing was lost.
    lost: BTreeMap<usize, Duration>,
}

impl FoundNeighbour {
    /// When the last cable was lost, if all have been.
    fn lost_at(&self) -> Option<Duration> {
        let cables = self.ports.iter().filter(|port| !port.is_empty()).count();
        self.lost.values().max().copied().filter(|_| self.lost.len() == cables)
    }

    pub(super) fn record(&self) -> FoundRecord {
        FoundRecord { name: self.name.clone(), ports: self.ports.clone(), lost: self.lost.clone() }
    }

    pub(super) fn restore(record: FoundRecord) -> Self {
        Self { name: record.name, ports: record.ports, lost: record.lost }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Roster {
    pub neighbours: BTreeMap<NodeId, FoundNeighbour>,
    /// Counts the changes that the caller must follow.
    pub revision: u64,
}

impl Roster {
    pub fn record_cable(&mut self, peer: NodeId, name: &str, index: u8, port: &str) {
        let new = || FoundNeighbour { name: String::new(), ports: Vec::new(), lost: BTreeMap::new() };
        let neighbour = self.neighbours.entry(peer).or_insert_with(new);
        let index = usize::from(index);
        neighbour.name = name.to_owned();
        neighbour.lost.remove(&index);
        neighbour.ports.resize(neighbour.ports.len().max(index + 1), String::new());
        neighbour.ports[index] = port.to_owned();
        self.revision += 1;
    }

    pub fn record_loss(&mut self, now: Duration, peer: NodeId, index: u8) {
        if let Some(neighbour) = self.neighbours.get_mut(&peer) {
            neighbour.lost.insert(index.into(), now);
        }
    }

    /// A node draws a new id at each start. So a lost neighbour is back if one of its name is on one of its ports.
    fn is_back(&self, lost: &FoundNeighbour) -> bool {
        let mut present = self.neighbours.values().filter(|it| it.lost_at().is_none() && it.name == lost.name);
        present.any(|it| it.ports.iter().any(|port| !port.is_empty() && lost.ports.contains(port)))
    }

    /// Returns the lost neighbours that are forgotten now.
    pub fn forget(&mut self, now: Duration) -> Vec<NodeId> {
        let mut lost: Vec<_> = self.neighbours.iter().filter_map(|(&id, it)| Some((it.lost_at()?, id))).collect();
        lost.sort_unstable();
        let surplus = lost.len().saturating_sub(MOST_LOST);
        let mut forgotten = Vec::new();
        for (place, (lost_at, id)) in lost.into_iter().enumerate() {
            if place < surplus || now >= lost_at + MEMORY || self.is_back(&self.neighbours[&id]) {
                self.neighbours.remove(&id);
                self.revision += 1;
                forgotten.push(id);
            }
        }
        for neighbour in self.neighbours.values_mut() {
            while let Some((&index, _)) = neighbour.lost.iter().find(|&(_, &lost_at)| now >= lost_at + MEMORY) {
                neighbour.lost.remove(&index);
                neighbour.ports[index].clear();
                self.revision += 1;
            }
        }
        forgotten
    }
}
