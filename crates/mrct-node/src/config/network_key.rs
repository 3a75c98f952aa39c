//! The one secret of a network that has no configs, and the file that holds it.
//!
//! A key is a line such as `mrct1-0a1b2c3d-` and 64 more hexadecimal digits. The eight in the middle are the network's id,
//! which is no secret. It stays the same when the key is replaced, because all guards must use one id meanwhile.

use std::{fmt, io, path::Path, str::FromStr};

use mrct_proto::NetworkKeys;

use super::{
    file::{ConfigError, read},
    keys::Key,
    network::NetworkId,
};

const PREFIX: &str = "mrct1";

/// A network's key. Its `Display` shows the secret, and its `Debug` does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NetworkKey {
    network: NetworkId,
    secret: Key,
}

impl NetworkKey {
    /// The key of a new network.
    pub fn generate() -> io::Result<Self> {
        Ok(Self { network: NetworkId::generate()?, secret: Key::generate()? })
    }

    /// A new key for the same network.
    pub fn successor(&self) -> io::Result<Self> {
        Ok(Self { secret: Key::generate()?, ..*self })
    }
}

impl fmt::Display for NetworkKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PREFIX}-{}-{}", String::from(self.network), hex::encode(self.secret.0))
    }
}

/// No error quotes the text, which may be a key with one slip in it.
impl FromStr for NetworkKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const DAMAGED: &str = "the key is cut short or damaged; copy the file again";
        let rest = text.strip_prefix(PREFIX).and_then(|rest| rest.strip_prefix('-'));
        let (network, digits) =
            rest.ok_or("this is not a key; make one with mrct keygen")?.split_once('-').ok_or(DAMAGED)?;
        let mut secret = Key([0; 32]);
        hex::decode_to_slice(digits, &mut secret.0).map_err(|_| DAMAGED)?;
        Ok(Self { network: network.to_owned().try_into().map_err(|_| DAMAGED)?, secret })
    }
}

/// A key file: one key, or two while the first replaces the second. Blank lines and those that begin with `#` are skipped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NetworkKeyFile {
    /// The key on the first line.
    pub newest: NetworkKey,
    previous: Option<NetworkKey>,
}

impl NetworkKeyFile {
    /// Reads and checks the file.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let mut keys: Vec<NetworkKey> = Vec::new();
        for (line, number) in read(path)?.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let key: NetworkKey = line.parse().map_err(|cause| ConfigError::at_line(path, number, cause))?;
            if keys.first().is_some_and(|first| first.network != key.network) {
                let cause =
                    "this key is of another network; make a key's successor with mrct keygen --replace OLD_FILE";
                return Err(ConfigError::at_line(path, number, cause));
            }
            if keys.len() == NetworkKeys::MOST {
                return Err(ConfigError::at_line(path, number, "a file holds at most two keys; remove the oldest"));
            }
            keys.push(key);
        }
        let newest =
            *keys.first().ok_or_else(|| ConfigError::new(path, "it holds no key; make one with mrct keygen"))?;
        Ok(Self { newest, previous: keys.get(1).copied() })
    }

    fn keys(&self) -> impl Iterator<Item = NetworkKey> {
        [self.newest].into_iter().chain(self.previous)
    }

    /// The text of the file.
    pub fn to_text(&self) -> String {
        self.keys().map(|key| format!("{key}\n")).collect()
    }

    /// The network's id.
    pub fn network(&self) -> NetworkId {
        self.newest.network
    }

    pub(crate) fn secrets(&self) -> NetworkKeys {
        NetworkKeys::new(self.keys().map(|key| key.secret.0))
    }
}
