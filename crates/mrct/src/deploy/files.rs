//! Writes each node's config and keys.

use std::{
    collections::{HashMap, hash_map::Entry},
    fs::{self, OpenOptions, Permissions},
    io::Write,
    os::unix::fs::{OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
};

use mrct_node::{Key, Keys, NodeConfig};
use mrct_proto::NodeId;

use crate::{
    output,
    terminal::failure::{Failure, Result, cannot},
};

/// A directory with `nodes/N.toml` and `keys/N.toml`.
pub struct NodeFiles {
    directory: PathBuf,
    /// By a link's lower and higher id; `None` if links have no keys.
    keys: Option<HashMap<(NodeId, NodeId), Key>>,
}

/// Writes a file that only its owner can read, even for an instant.
pub fn write_secret(path: &Path, content: &str) -> Result<()> {
    let file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
    (file.and_then(|mut file| {
        file.set_permissions(Permissions::from_mode(0o600)).and_then(|()| file.write_all(content.as_bytes()))
    }))
    .map_err(cannot(format!("write {}", path.display())))
}

impl NodeFiles {
    pub fn new(directory: &Path, keyed: bool) -> Result<Self> {
        for part in ["nodes"].into_iter().chain(keyed.then_some("keys")) {
            fs::create_dir_all(directory.join(part))
                .map_err(cannot(format!("make {}", directory.join(part).display())))?;
        }
        Ok(Self { directory: directory.to_owned(), keys: keyed.then(HashMap::new) })
    }

    pub fn config_path(directory: &Path, node: usize) -> PathBuf {
        directory.join(format!("nodes/{node}.toml"))
    }

    pub fn keys_path(directory: &Path, node: usize) -> PathBuf {
        directory.join(format!("keys/{node}.toml"))
    }

    /// Writes a node's files and returns the config's path. A link keeps the key that it already has
    /// here, so that deploying again disturbs only what changed. Files are rewritten in place, because
    /// a container's mount of one file would not follow a rename.
    pub fn write(&mut self, mut config: NodeConfig) -> Result<PathBuf> {
        let node = config.id.0 as usize;
        if let Some(known) = &mut self.keys {
            let path = Self::keys_path(&self.directory, node);
            let earlier = if path.exists() { Keys::load(&path).map_err(Failure::input)? } else { Keys::default() };
            let mut keys = Keys::default();
            for peer in config.links.iter().map(|link| link.peer) {
                let key = match known.entry((peer.min(config.id), peer.max(config.id))) {
                    Entry::Occupied(entry) => entry.remove(),
                    Entry::Vacant(entry) => *entry.insert(
                        earlier.0.get(&peer).copied().map_or_else(Key::generate, Ok).map_err(cannot("make a key"))?,
                    ),
                };
                keys.0.insert(peer, key);
            }
            write_secret(&path, &keys.to_toml())?;
            config.keys = Some(Self::keys_path(Path::new(".."), node));
        }
        let path = Self::config_path(&self.directory, node);
        output::write(&path, &config.to_toml().map_err(cannot("write a config"))?)?;
        Ok(path)
    }
}
