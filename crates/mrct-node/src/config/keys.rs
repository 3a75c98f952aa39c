//! The secrets of a node's links: one a link, shared with the far end alone.

use std::{collections::BTreeMap, fmt, io, os::unix::fs::PermissionsExt, path::Path};

use mrct_proto::NodeId;
use serde::Deserialize;

use super::{
    file::{ConfigError, FORMAT, parse, read},
    schema::NodeConfig,
};

/// One link's secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Key(pub(crate) [u8; 32]);

impl Key {
    /// A new key from the operating system's generator.
    pub fn generate() -> io::Result<Self> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).map_err(|cause| io::Error::other(cause.to_string()))?;
        Ok(Self(bytes))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// A key file's content, by peer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keys(pub BTreeMap<NodeId, Key>);

#[derive(Deserialize)]
struct KeyFile {
    /// Untyped, because the message for a wrong type would quote the key.
    peers: toml::Value,
}

impl Keys {
    /// Reads a key file, which other users must not be able to read.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let KeyFile { peers } = parse(path, &read(path)?)?;
        if path.metadata().is_ok_and(|file| file.permissions().mode() & 0o007 != 0) {
            return Err(ConfigError::new(path, "every user has access to these keys; chmod 600 the file"));
        }
        let peers = peers.as_table().ok_or_else(|| ConfigError::new(path, "peers is not a table"))?;
        let entry = |(peer, digits): (&String, &toml::Value)| {
            let peer = NodeId(
                peer.parse().map_err(|_| ConfigError::new(path, "an entry of [peers] is not named by a node's id"))?,
            );
            let mut key = Key([0; 32]);
            hex::decode_to_slice(digits.as_str().unwrap_or(""), &mut key.0)
                .map_err(|_| ConfigError::new(path, format!("the key for node {peer} is not 64 hexadecimal digits")))?;
            Ok((peer, key))
        };
        peers.iter().map(entry).collect::<Result<_, _>>().map(Self)
    }

    /// The keys of the config at `path`: one for each of its links, or none at all.
    pub(crate) fn of(config: &NodeConfig, path: &Path) -> Result<Self, ConfigError> {
        let Some(file) = &config.keys else { return Ok(Self::default()) };
        let file = path.parent().unwrap_or(Path::new("")).join(file);
        let keys = Self::load(&file)?;
        match config.links.iter().find(|link| !keys.0.contains_key(&link.peer)) {
            Some(link) => Err(ConfigError::new(&file, format!("there is no key for the link to node {}", link.peer))),
            None => Ok(keys),
        }
    }

    /// The text of the key file.
    pub fn to_toml(&self) -> String {
        let entries: String =
            self.0.iter().map(|(peer, key)| format!("{peer} = \"{}\"\n", hex::encode(key.0))).collect();
        format!("format = {FORMAT}\n\n[peers]\n{entries}")
    }
}
