//! The flags that set up a node which finds its own links.

use mrct_node::{DiscoverySettings, LinkWeight};
use mrct_units::Weight;

use super::VlanFlags;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Discovery")]
pub struct DiscoveryFlags {
    /// What the other nodes call this one [default: the host's name]
    #[arg(long, requires = "key_file")]
    name: Option<String>,

    /// Give the cables on a port this weight, in place of the measured one; may be repeated
    #[arg(long, value_name = "PORT=WEIGHT", value_parser = port_weight, requires = "key_file")]
    port_weight: Vec<(String, Weight)>,

    /// Never make a link of these ports, and guard them as uplinks; a name may hold * and ?
    #[arg(long, value_name = "PORTS", value_delimiter = ',', requires = "key_file")]
    no_link: Vec<String>,

    /// Keep these ports open whatever they lead to
    #[arg(long, value_name = "PORTS", value_delimiter = ',', requires = "key_file")]
    unguarded: Vec<String>,

    /// Serve status, health and metrics over HTTP here
    #[arg(long, value_name = "HOST:PORT", requires = "key_file")]
    http: Option<String>,
}

fn port_weight(text: &str) -> Result<(String, Weight), String> {
    let (port, weight) = text.rsplit_once('=').ok_or("write it as in eth1=0.5")?;
    Ok((port.to_owned(), weight.parse().map_err(|cause| format!("weight {weight:?} {cause}"))?))
}

impl DiscoveryFlags {
    pub fn settings(&self, vlans: &VlanFlags) -> DiscoverySettings {
        let mut settings = DiscoverySettings::default();
        settings.vlan_trees = vlans.listed();
        settings.name.clone_from(&self.name);
        settings.http.clone_from(&self.http);
        settings.no_link_ports.clone_from(&self.no_link);
        settings.unguarded_ports.clone_from(&self.unguarded);
        for (port, weight) in &self.port_weight {
            settings.port_weights.insert(port.clone(), LinkWeight::Fixed(*weight));
        }
        settings
    }
}
