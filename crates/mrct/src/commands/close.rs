//! `mrct close`.

use std::path::PathBuf;

use mrct_node::{NodeConfig, query_node};
use tracing::level_filters::LevelFilter;

use crate::terminal::{
    console,
    failure::{Failure, Result},
};

/// Close a node's bridge ports, and exit
///
/// Run it at boot, before the network comes up. Neither the bridge nor the ports need exist yet, and
/// they stay closed until the node opens them. Ports that the config has never listed are left alone.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  mrct close --config /etc/mrct/nodes/3.toml")]
pub struct Args {
    /// The node's TOML config
    #[arg(long, short, value_name = "F")]
    config: PathBuf,
}

pub fn execute(args: &Args) -> Result<()> {
    let config = NodeConfig::load(&args.config).map_err(Failure::input)?;
    if let Some(status) = query_node(&args.config).ok().filter(|_| config.bridge.is_some()) {
        return Err(Failure::Run(format!(
            "node {} is running, and decides its ports; stop it to close them",
            status.node
        )));
    }
    tracing_subscriber::fmt().with_max_level(LevelFilter::WARN).with_target(false).with_writer(std::io::stderr).init();
    let ports = mrct_node::close_ports(&args.config).map_err(Failure::input)?;
    let ports = if ports.is_empty() { "no port".to_owned() } else { console::printable(&ports.join(", ")) };
    console::print(&format!("Closed {ports}\n"))
}
