//! A node's TOML config. It names the node's own links and nothing else of the network.

mod check;
mod file;
mod keys;
mod network;
mod schema;
mod weight;

use std::path::Path;

pub use file::{ConfigError, FORMAT};
pub use keys::{Key, KeyRing, Keys};
pub use network::NetworkId;
pub use schema::{CableConfig, NeighbourConfig, NodeConfig, RunConfig, Timers};
pub(crate) use schema::{is_default, yes};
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
