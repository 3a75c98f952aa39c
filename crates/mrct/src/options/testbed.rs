//! The flags for running one process a node.

use std::{path::PathBuf, time::Duration};

#[derive(Debug, clap::Args)]
pub struct Testbed {
    /// Authenticate and encrypt the links, as a deployment does
    #[arg(long)]
    pub encrypt: bool,

    /// Keep the nodes' configs and logs in this directory
    #[arg(long, value_name = "DIR")]
    pub keep: Option<PathBuf>,

    /// Give up after this long without progress [default: 10s, and 20ms more for each node]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    pub stall_timeout: Option<Duration>,
}
