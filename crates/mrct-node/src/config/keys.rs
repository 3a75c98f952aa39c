//! The secrets of a node's links: one a link, shared with the far end alone.

use std::{collections::BTreeMap, fmt, io, os::unix::fs::MetadataExt, path::Path};

use mrct_proto::NodeId;
use rustix::fs::{StatVfsMountFlags, statvfs};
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

/// One key for each peer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keys(pub BTreeMap<NodeId, Key>);

/// A whole key file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeyRing {
    /// What each link tries first.
    pub newest: Keys,
    /// The keys before the last rotation.
    pub previous: Keys,
}

/// Untyped, because the message for a wrong type would quote the key.
#[derive(Deserialize)]
struct KeyFile {
    peers: toml::Value,
    previous: Option<toml::Value>,
}

/// A file that is mounted by itself and read-only is a container's secret. Nobody can know which user the
/// container will be, so all may read it, and the host guards it by its directory.
pub(crate) fn is_exposed(path: &Path) -> bool {
    let Ok(file) = path.metadata() else { return false };
    let is_mounted = path.parent().and_then(|parent| parent.metadata().ok()).is_some_and(|it| it.dev() != file.dev());
    let is_read_only = statvfs(path).is_ok_and(|mount| mount.f_flag.contains(StatVfsMountFlags::RDONLY));
    file.mode() & 0o007 != 0 && !(is_mounted && is_read_only && !path.is_symlink())
}

impl KeyRing {
    /// Reads a key file, which other users must not be able to read.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let KeyFile { peers, previous } = parse(path, &read(path)?)?;
        if is_exposed(path) {
            return Err(ConfigError::new(path, "every user has access to these keys; chmod 600 the file"));
        }
        let keys = |name, table| Keys::from_table(name, table).map_err(|cause| ConfigError::new(path, cause));
        let previous = previous.as_ref().map(|table| keys("previous", table)).transpose()?.unwrap_or_default();
        Ok(Self { newest: keys("peers", &peers)?, previous })
    }

    /// The keys of the config at `path`: some for each of its links, or none at all.
    pub(crate) fn of(config: &NodeConfig, path: &Path) -> Result<Self, ConfigError> {
        let Some(file) = &config.keys else { return Ok(Self::default()) };
        let file = path.parent().unwrap_or(Path::new("")).join(file);
        let keys = Self::load(&file)?;
        match config.links.iter().find(|link| !keys.newest.0.contains_key(&link.peer)) {
            Some(link) => Err(ConfigError::new(&file, format!("there is no key for the link to node {}", link.peer))),
            None => Ok(keys),
        }
    }

    /// One link's keys, the newest first.
    pub fn for_peer(&self, peer: NodeId) -> Vec<Key> {
        [&self.newest, &self.previous].into_iter().filter_map(|keys| keys.0.get(&peer).copied()).collect()
    }

    /// The text of the key file.
    pub fn to_toml(&self) -> String {
        let previous = (!self.previous.0.is_empty()).then(|| format!("\n[previous]\n{}", self.previous.entries()));
        format!("format = {FORMAT}\n\n[peers]\n{}{}", self.newest.entries(), previous.unwrap_or_default())
    }
}

impl Keys {
    fn from_table(name: &str, table: &toml::Value) -> Result<Self, String> {
        let entry = |(peer, digits): (&String, &toml::Value)| {
            let peer = NodeId(peer.parse().map_err(|_| format!("an entry of [{name}] is not named by a node's id"))?);
            let mut key = Key([0; 32]);
            hex::decode_to_slice(digits.as_str().unwrap_or(""), &mut key.0)
                .map_err(|_| format!("the key for node {peer} is not 64 hexadecimal digits"))?;
            Ok((peer, key))
        };
        table.as_table().ok_or(format!("{name} is not a table"))?.iter().map(entry).collect::<Result<_, _>>().map(Self)
    }

    fn entries(&self) -> String {
        self.0.iter().map(|(peer, key)| format!("{peer} = \"{}\"\n", hex::encode(key.0))).collect()
    }
}
