//! What a node is told in place of a config, when it finds its own links.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use mrct_proto::NodeId;
use serde::{Deserialize, Serialize};

use super::{
    check::{LONGEST_ALTNAME, LONGEST_NAME, check_address, check_interface, check_vlan_trees},
    file::{self, ConfigError, FORMAT},
    network_key::NetworkKeyFile,
    schema::{NodeConfig, is_default},
    weight::LinkWeight,
};

/// A probe has room for only so much of a name.
const LONGEST_NODE_NAME: usize = 48;

/// What an operator may set at a discovering node. Port names may be patterns, with `*` and `?`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DiscoverySettings {
    format: u32,
    /// What people call the node; by default the host's name.
    pub name: Option<String>,
    /// Where to serve status, health and metrics over HTTP.
    pub http: Option<String>,
    /// Ports that are always open, and never carry a link.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unguarded_ports: Vec<String>,
    /// Ports that stay under the guard, whatever node they lead to.
    #[serde(default, skip_serializing_if = "is_default")]
    pub no_link_ports: Vec<String>,
    /// The weights of the cables on these ports, in place of what would be measured.
    #[serde(default, skip_serializing_if = "is_default")]
    pub port_weights: BTreeMap<String, LinkWeight>,
    /// The VLANs that get trees of their own, once every node lists them.
    pub vlan_trees: Option<Vec<u16>>,
}

impl Default for DiscoverySettings {
    fn default() -> Self {
        Self {
            format: FORMAT,
            name: None,
            http: None,
            unguarded_ports: Vec::new(),
            no_link_ports: Vec::new(),
            port_weights: BTreeMap::new(),
            vlan_trees: None,
        }
    }
}

impl DiscoverySettings {
    /// Reads and checks a settings file.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let settings: Self = file::parse(path, &file::read(path)?)?;
        settings.check().map_err(|cause| ConfigError::new(path, cause))?;
        Ok(settings)
    }

    /// The text of the settings file.
    pub fn to_toml(&self) -> Result<String, toml::ser::Error> {
        toml::to_string(self)
    }

    /// Checks settings that were built and not loaded.
    pub(crate) fn check(&self) -> Result<(), String> {
        let is_name = |name: &String| (1..=LONGEST_NODE_NAME).contains(&name.len()) && !name.contains(char::is_control);
        if let Some(name) = self.name.as_ref().filter(|name| !is_name(name)) {
            return Err(format!("name {name:?} must have 1 to {LONGEST_NODE_NAME} bytes, and no control character"));
        }
        if let Some(address) = &self.http {
            check_address("http", address)?;
        }
        for port in self.unguarded_ports.iter().chain(&self.no_link_ports).chain(self.port_weights.keys()) {
            check_interface("port", port, LONGEST_ALTNAME)?;
        }
        check_vlan_trees(self.vlan_trees.as_deref().unwrap_or_default())
    }

    /// These settings, with `others` on top.
    pub fn overridden_by(mut self, others: &Self) -> Self {
        self.name = others.name.clone().or(self.name);
        self.http = others.http.clone().or(self.http);
        self.unguarded_ports.extend(others.unguarded_ports.iter().cloned());
        self.no_link_ports.extend(others.no_link_ports.iter().cloned());
        self.port_weights.extend(others.port_weights.clone());
        self.vlan_trees = others.vlan_trees.clone().or(self.vlan_trees);
        self
    }
}

/// How to run a discovering node. A reload reads both files again.
#[derive(Clone, Debug)]
pub struct DiscoveryConfig {
    /// The bridge on whose ports it finds its neighbours.
    pub bridge: String,
    /// The file with the network's key.
    pub key_file: PathBuf,
    /// A file of settings.
    pub settings_file: Option<PathBuf>,
    /// The settings that override those of the file.
    pub settings: DiscoverySettings,
    /// Whether to ask the kernel for port states whenever the bridge turns up with STP off.
    pub prefers_states: bool,
}

/// What the files of a [`DiscoveryConfig`] hold at one moment.
pub(crate) struct NetworkAccess {
    pub keys: NetworkKeyFile,
    pub settings: DiscoverySettings,
}

impl DiscoveryConfig {
    /// A node with every default.
    pub fn new(bridge: String, key_file: PathBuf) -> Self {
        Self { bridge, key_file, settings_file: None, settings: DiscoverySettings::default(), prefers_states: false }
    }

    /// Makes every check that a node would make of its flags and its files as it starts.
    pub fn check(&self) -> Result<(), ConfigError> {
        self.load(NodeId(0)).map(drop)
    }

    /// Also returns the config that the node would have had, but for its links.
    pub(crate) fn load(&self, id: NodeId) -> Result<(NodeConfig, NetworkAccess), ConfigError> {
        check_interface("bridge", &self.bridge, LONGEST_NAME)
            .and(self.settings.check())
            .map_err(ConfigError::of_flags)?;
        let keys = NetworkKeyFile::load(&self.key_file)?;
        let from_file = self.settings_file.as_deref().map(DiscoverySettings::load).transpose()?;
        let settings = from_file.unwrap_or_default().overridden_by(&self.settings);
        let config = NodeConfig {
            name: Some(settings.name.clone().unwrap_or_else(host_name)),
            http: settings.http.clone(),
            bridge: Some(self.bridge.clone()),
            guard: Some(true),
            network: Some(keys.network()),
            unguarded_ports: settings.unguarded_ports.clone(),
            vlan_trees: settings.vlan_trees.clone().unwrap_or_default(),
            ..NodeConfig::new(id, String::new())
        };
        Ok((config, NetworkAccess { keys, settings }))
    }
}

/// The host's name without its domain, as its neighbours will show it.
fn host_name() -> String {
    let uname = rustix::system::uname();
    let whole = uname.nodename().to_string_lossy();
    let name: String = whole.split('.').next().unwrap_or_default().chars().filter(|c| !c.is_control()).collect();
    let fits = |&(at, c): &(usize, char)| at + c.len_utf8() <= LONGEST_NODE_NAME;
    let name: String = name.char_indices().take_while(fits).map(|(_, c)| c).collect();
    if name.is_empty() { "unnamed".to_owned() } else { name }
}
