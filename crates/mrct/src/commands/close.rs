//! `mrct close`.

use std::path::{Path, PathBuf};

use mrct_node::{Locator, NodeConfig, RecordedPorts};
use tracing::level_filters::LevelFilter;

use crate::terminal::{
    console,
    failure::{Failure, Result},
};

/// Close a node's bridge ports, and exit
///
/// Run it at boot, before the network comes up. Neither the bridge nor the ports need exist yet, and
/// they stay closed until the node opens them. Ports that the config has never listed are left alone.
///
/// If the config cannot be read, it closes the ports that are recorded in $STATE_DIRECTORY, and exits with 2.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  mrct close --config /etc/mrct/nodes/3.toml")]
pub struct Args {
    /// The node's TOML config
    #[arg(long, short, value_name = "F", required_unless_present = "bridge", conflicts_with = "bridge")]
    config: Option<PathBuf>,

    /// For a node without a config: close the ports of this bridge that it has found to lead to other bridges
    #[arg(long, value_name = "NAME")]
    bridge: Option<String>,
}

pub fn execute(args: &Args) -> Result<()> {
    tracing_subscriber::fmt().with_max_level(LevelFilter::WARN).with_target(false).with_writer(std::io::stderr).init();
    let ports = match &args.bridge {
        Some(bridge) => {
            refuse_if_running(&Locator::Bridge(bridge.clone()))?;
            mrct_node::close_bridge(bridge).map_err(Failure::input)?
        }
        None => close_configured(args.config.as_deref().unwrap_or(Path::new("")))?,
    };
    console::print(&format!("Closed {}\n", listed(&ports)))
}

fn refuse_if_running(node: &Locator) -> Result<()> {
    let Ok(status) = node.status() else { return Ok(()) };
    Err(Failure::Run(format!("node {} is running, and decides its ports; stop it to close them", status.node)))
}

fn close_configured(path: &Path) -> Result<Vec<String>> {
    let config = NodeConfig::load(path);
    // A config that names no bridge is an error of its own, whether or not its node runs.
    if !config.as_ref().is_ok_and(|config| config.bridge.is_none()) {
        refuse_if_running(&Locator::Config(path.to_owned()))?;
    }
    if let Err(cause) = config {
        close_recorded_ports();
        return Err(Failure::input(cause));
    }
    mrct_node::close_ports(path).map_err(Failure::input)
}

/// A typo in a config must not leave its ports open at the next boot.
fn close_recorded_ports() {
    let outcomes = mrct_node::close_recorded_ports();
    if outcomes.is_empty() {
        console::tell("warning", "closed no port, because $STATE_DIRECTORY records none");
    }
    for RecordedPorts { bridge, closed, .. } in outcomes {
        match closed {
            Ok(Some(ports)) => {
                console::tell("note", format!("closed {}, as recorded for bridge {bridge}", listed(&ports)))
            }
            Ok(None) => console::tell(
                "note",
                format!("bridge {bridge} still has its filter or its port states, and stays as it is"),
            ),
            Err(cause) => console::tell("warning", cause),
        }
    }
}

fn listed(ports: &[String]) -> String {
    if ports.is_empty() { "no port".to_owned() } else { console::printable(&ports.join(", ")) }
}
