//! The files by which a host remembers that one of its bridges has joined a network.

use std::{
    fs::{self, DirBuilder, Permissions},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, PermissionsExt, fchown},
    path::{Path, PathBuf},
};

use mrct_node::{DiscoverySettings, NetworkKeyFile};

use crate::terminal::failure::{Failure, Result, cannot};

/// The units and /sbin/bridge-stp know this directory too.
const DIRECTORY: &str = "/etc/mrct/bridges";
const STATE_DIRECTORY: &str = "/var/lib/mrct";

pub struct Membership {
    key: PathBuf,
    settings: PathBuf,
    /// This empty file is there if the bridge had STP on before it joined.
    had_stp: PathBuf,
    closed_ports: PathBuf,
}

impl Membership {
    /// The name becomes part of paths and of a unit's name, so it must be a plain one.
    pub fn of(bridge: &str) -> Result<Self> {
        let is_plain = bridge.starts_with(|c: char| c.is_ascii_alphanumeric())
            && bridge.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        if !is_plain {
            return Err(Failure::Input(format!(
                "bridge {bridge:?} must have a name of letters, digits, '.', '_' and '-'"
            )));
        }
        let file = |directory: &str, ending: &str| Path::new(directory).join(format!("{bridge}.{ending}"));
        Ok(Self {
            key: file(DIRECTORY, "key"),
            settings: file(DIRECTORY, "toml"),
            had_stp: file(DIRECTORY, "had-stp"),
            closed_ports: file(STATE_DIRECTORY, "closed"),
        })
    }

    pub fn exists(&self) -> bool {
        self.key.exists()
    }

    pub fn had_stp(&self) -> bool {
        self.had_stp.exists()
    }

    pub fn read(&self) -> Result<(NetworkKeyFile, DiscoverySettings)> {
        let keys = NetworkKeyFile::load(&self.key).map_err(Failure::input)?;
        Ok((keys, DiscoverySettings::load(&self.settings).map_err(Failure::input)?))
    }

    /// Only root and the node's group may read the key.
    pub fn write(&self, group: u32, keys: &NetworkKeyFile, settings: &DiscoverySettings) -> Result<()> {
        let settings = settings.to_toml().map_err(cannot("write the settings"))?;
        make_directory().map_err(cannot(format!("make {DIRECTORY}")))?;
        for (path, text, mode) in [(&self.settings, settings, 0o644), (&self.key, keys.to_text(), 0o640)] {
            replace(path, &text, group, mode).map_err(cannot(format!("write {}", path.display())))?;
        }
        Ok(())
    }

    pub fn record_stp(&self, is_on: bool) -> Result<()> {
        if is_on {
            fs::write(&self.had_stp, "").map_err(cannot(format!("write {}", self.had_stp.display())))?;
        }
        Ok(())
    }

    pub fn remove(&self) -> Result<()> {
        for path in [&self.closed_ports, &self.had_stp, &self.settings, &self.key] {
            if path.exists() {
                fs::remove_file(path).map_err(cannot(format!("remove {}", path.display())))?;
            }
        }
        for directory in Path::new(DIRECTORY).ancestors().take(2).chain([Path::new(STATE_DIRECTORY)]) {
            // This fails if the directory holds anything else, which must stay.
            let _ = fs::remove_dir(directory);
        }
        Ok(())
    }
}

/// The node must be able to enter it, whatever root's umask is.
fn make_directory() -> io::Result<()> {
    let missing: Vec<&Path> = Path::new(DIRECTORY).ancestors().filter(|directory| !directory.exists()).collect();
    DirBuilder::new().recursive(true).mode(0o755).create(DIRECTORY)?;
    for directory in missing {
        fs::set_permissions(directory, Permissions::from_mode(0o755))?;
    }
    Ok(())
}

/// In one step, so that neither a reload nor a crash finds half a file.
fn replace(path: &Path, text: &str, group: u32, mode: u32) -> io::Result<()> {
    let mut draft = tempfile::NamedTempFile::new_in(DIRECTORY)?;
    draft.write_all(text.as_bytes())?;
    fchown(draft.as_file(), None, Some(group))?;
    draft.as_file().set_permissions(Permissions::from_mode(mode))?;
    draft.as_file().sync_all()?;
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}
