//! Randomized mode: the terminals with the least keys are the roots.

use std::{cmp::Reverse, collections::BinaryHeap};

use mrct_units::SCALE;

use super::sender::{Outbox, Sender};
use crate::model::{Family, Fault, MAX_ROOTS, Port, Round, Sampling, Signal, Vertex, Violation, message::Key};

/// How many roots give the ratio 2 - 2/k + epsilon with probability 1 - 1/n.
///
/// `reach` is the leader's eccentricity in rounds. Only the leader evaluates this, so nodes need not
/// agree on floats.
pub fn sample_size(sampling: &Sampling, nodes: u32, terminals: u32, demand: u32, reach: u32) -> u32 {
    let log_nodes = f64::from(nodes.max(2)).ln();
    let mut beta = sampling.epsilon as f64 / SCALE as f64;
    if sampling.delay_is_weight {
        beta = beta.min(log_nodes / f64::from(reach.max(1)));
    }
    let gamma = ((2.0 - 2.0 / f64::from(demand.max(1))) / beta).ceil() + 1.0;
    ((gamma * log_nodes).ceil() as u32).max(1).min(terminals)
}

/// A terminal's key. Dividing by the demand draws it as often as that many terminals.
pub(crate) fn own_key(vertex: &Vertex) -> Option<Key> {
    let seed = vertex.settings.sampling?.seed;
    let lot = mix(mix(seed).wrapping_add(vertex.id.0.into()));
    Some(Key(lot.checked_div(vertex.demand.into())?, vertex.id))
}

/// SplitMix64. It is part of the protocol: a seed must draw the same sample in every release.
pub(super) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// Merges the children's ascending keys and passes the least on, as a pipeline.
#[derive(Debug)]
pub(crate) struct Draw {
    size: u32,
    passed: u32,
    last_passed: Option<Key>,
    /// Each key with the child that sent it.
    keys: BinaryHeap<Reverse<(Key, Option<usize>)>>,
    streams: Vec<Stream>,
    /// Children whose next key could be less than any held.
    awaited: usize,
    finished: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Stream {
    held: u32,
    ended: bool,
}

impl Draw {
    pub fn start(size: u32, family: &Family, round: Round, sender: &mut Sender<impl Outbox>) -> Self {
        sender.send_each(&family.children, round, Signal::Draw(size));
        Self {
            size,
            passed: 0,
            last_passed: None,
            keys: own_key(sender.vertex).map(|key| Reverse((key, None))).into_iter().collect(),
            streams: vec![Stream::default(); family.children.len()],
            awaited: family.children.len(),
            finished: false,
        }
    }

    /// Takes a child's next key, or with `None` the end of its keys.
    pub fn handle_key(&mut self, family: &Family, port: Port, key: Option<Key>) -> Result<(), Fault> {
        let unexpected = Violation::Unexpected("key").on(port);
        let child = family.child_index(port).ok_or(unexpected)?;
        let stream = self.streams.get_mut(child).filter(|stream| !stream.ended).ok_or(unexpected)?;
        self.awaited -= usize::from(stream.held == 0);
        match key {
            Some(key) => {
                stream.held += 1;
                Violation::TooMany("keys").unless(stream.held as usize <= MAX_ROOTS, port)?;
                self.keys.push(Reverse((key, Some(child))));
            }
            None => stream.ended = true,
        }
        Ok(())
    }

    /// At the leader, returns the threshold once it is known.
    pub fn act(&mut self, family: &Family, round: Round, sender: &mut Sender<impl Outbox>) -> Option<Key> {
        while !self.finished && (self.awaited == 0 || self.passed == self.size) {
            let next = if self.passed < self.size { self.keys.pop() } else { None };
            let Some(Reverse((key, child))) = next else {
                self.finished = true;
                let Some(parent) = family.parent else { return self.last_passed };
                sender.send(parent, round, Signal::KeysEnd);
                break;
            };
            if let Some(stream) = child.map(|child| &mut self.streams[child]) {
                stream.held -= 1;
                self.awaited += usize::from(stream.held == 0 && !stream.ended);
            }
            self.passed += 1;
            self.last_passed = Some(key);
            if let Some(parent) = family.parent {
                sender.send(parent, round, Signal::Key(key));
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_follows_the_theorem() {
        let mut sampling = Sampling { epsilon: 500_000, seed: 0, delay_is_weight: false };
        // gamma = ceil(1.9993 / 0.5) + 1 = 5, and ln 135543 = 11.82.
        assert_eq!(sample_size(&sampling, 135_543, 3033, 3033, 900), 60);
        assert_eq!(sample_size(&sampling, 135_543, 7, 7, 900), 7);
        // beta = 11.82 / 100, so gamma = 18.
        sampling.delay_is_weight = true;
        assert_eq!(sample_size(&sampling, 135_543, 3033, 3033, 100), 213);
    }

    #[test]
    fn the_mixer_is_splitmix64() {
        assert_eq!(mix(0), 0xe220_a839_7b1d_cdaf);
    }
}
