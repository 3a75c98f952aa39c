//! The config that is in force, and what a reload may change in it.

use std::{
    net::{SocketAddr, ToSocketAddrs},
    path::{Path, PathBuf},
};

use super::sockets::check_exposure;
use crate::{
    ConfigError, DiscoveryConfig, KeyRing, NodeConfig,
    config::{NetworkAccess, check_vlan_trees},
};

/// Reads the config at `path` and its keys, and makes every check that a node would make of them as it starts.
pub fn check_config(path: &Path) -> Result<(), ConfigError> {
    let config = NodeConfig::load(path)?;
    KeyRing::of(&config, path)?;
    // A name that does not resolve now may well do so on the host, or later, so that is no fault of the config.
    for address in config.listen.to_socket_addrs().into_iter().flatten() {
        check_exposure(&config, path, address)?;
    }
    Ok(())
}

/// Reads the config at `path`. A list of VLANs from the command line takes the place of the file's.
pub(super) fn load_with(path: &Path, vlan_trees: Option<&[u16]>) -> Result<NodeConfig, ConfigError> {
    let mut config = NodeConfig::load(path)?;
    if let Some(listed) = vlan_trees {
        check_vlan_trees(listed).map_err(|cause| ConfigError::new(path, cause))?;
        config.vlan_trees = listed.to_vec();
    }
    Ok(config)
}

/// Where a node's config comes from.
pub(super) enum Source {
    File { path: PathBuf, vlan_trees: Option<Vec<u16>>, listening_on: SocketAddr, runs_once: bool },
    Discovery(DiscoveryConfig),
}

/// The keys that go with a config.
pub(super) enum Secrets {
    ByLink(KeyRing),
    Network(NetworkAccess),
}

pub(super) struct ConfigFile {
    pub source: Source,
    pub in_force: NodeConfig,
    /// Why the file on disk is not the one in force.
    pub error: Option<String>,
}

impl ConfigFile {
    pub fn new(source: Source, in_force: NodeConfig) -> Self {
        Self { source, in_force, error: None }
    }

    /// Reads the config and its keys again, and checks that a running node can take them on.
    pub fn read_again(&self) -> Result<(NodeConfig, Secrets), ConfigError> {
        match &self.source {
            Source::File { path, vlan_trees, listening_on, runs_once } => {
                let config = load_with(path, vlan_trees.as_deref())?;
                let keys = KeyRing::of(&config, path)?;
                self.check_change(path, &config, ("a node that runs once", *runs_once))?;
                check_exposure(&config, path, *listening_on)?;
                Ok((config, Secrets::ByLink(keys)))
            }
            Source::Discovery(discovery) => {
                let (config, access) = discovery.load(self.in_force.id)?;
                let other_network = ("to another network's key", config.network != self.in_force.network);
                self.check_change(&discovery.key_file, &config, other_network)?;
                Ok((config, Secrets::Network(access)))
            }
        }
    }

    /// Refuses the changes that take a restart. `own` is one that only this source has, and whether it has been made.
    fn check_change(&self, path: &Path, config: &NodeConfig, own: (&str, bool)) -> Result<(), ConfigError> {
        let needs_restart = [
            own,
            ("id", config.id != self.in_force.id),
            ("listen", config.listen != self.in_force.listen),
            ("http", config.http != self.in_force.http),
            ("bridge", config.bridge != self.in_force.bridge),
        ];
        for (what, has_changed) in needs_restart {
            if has_changed {
                return Err(ConfigError::new(path, format!("changing {what} takes a restart")));
            }
        }
        Ok(())
    }
}
