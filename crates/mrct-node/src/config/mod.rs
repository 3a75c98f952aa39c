//! A node's TOML config. It names the node's own links and nothing else of the network.

mod check;
mod discovery;
mod file;
mod keys;
mod network;
mod network_key;
mod schema;
mod weight;

use std::path::Path;

pub(crate) use check::check_vlan_trees;
pub(crate) use discovery::NetworkAccess;
pub use discovery::{DiscoveryConfig, DiscoverySettings};
pub use file::{ConfigError, FORMAT};
pub(crate) use keys::is_exposed;
pub use keys::{Key, KeyRing, Keys};
pub use network::NetworkId;
pub use network_key::{NetworkKey, NetworkKeyFile};
pub use schema::{CableConfig, NeighbourConfig, NodeConfig, RunConfig, Timers};
pub use weight::LinkWeight;

impl NodeConfig {
    /// Reads and checks a config.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let mut config: Self = file::parse(path, &file::read(path)?)?;
        config.links.sort_by_key(|link| link.peer);
        check::check(&config).map_err(|cause| ConfigError::new(path, cause))?;
        Ok(config)
    }
}

#[cfg(test)]
mod tests;
