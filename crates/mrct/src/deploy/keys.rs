//! Gives each link its keys.

use std::collections::{HashMap, hash_map::Entry};

use mrct_node::{Key, KeyRing, NodeConfig};
use mrct_proto::NodeId;

use crate::terminal::failure::{Result, cannot};

#[derive(Default)]
pub struct LinkKeys {
    /// By a link's lower and higher id, the newest first.
    drawn: HashMap<(NodeId, NodeId), Vec<Key>>,
}

impl LinkKeys {
    /// One node's key file. `choose` gives a link's keys when the first of its ends is met, and `None` for a new one.
    pub fn ring(&mut self, config: &NodeConfig, mut choose: impl FnMut(NodeId) -> Vec<Option<Key>>) -> Result<KeyRing> {
        let mut ring = KeyRing::default();
        for peer in config.links.iter().map(|link| link.peer) {
            let keys = match self.drawn.entry((peer.min(config.id), peer.max(config.id))) {
                Entry::Occupied(entry) => entry.remove(),
                Entry::Vacant(entry) => {
                    let keys = choose(peer).into_iter().map(|key| key.map_or_else(Key::generate, Ok));
                    entry.insert(keys.collect::<std::io::Result<_>>().map_err(cannot("make a key"))?).clone()
                }
            };
            for (file, key) in [&mut ring.newest, &mut ring.previous].into_iter().zip(keys) {
                file.0.insert(peer, key);
            }
        }
        Ok(ring)
    }
}
