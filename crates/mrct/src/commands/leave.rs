//! `mrct leave`.

use crate::{
    host::{Membership, Service},
    terminal::{
        console,
        failure::{Failure, Result},
    },
};

/// Undo `mrct join`, without making a loop
///
/// It stops the node, removes its key and gives the bridge its former settings. If more than one port
/// leads to other bridges, it turns the kernel's STP on, and those ports forward again after 30 s.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  mrct leave br0")]
pub struct Args {
    /// The bridge
    #[arg(value_name = "NAME")]
    bridge: String,
}

pub fn execute(args: &Args) -> Result<()> {
    let bridge = &args.bridge;
    let membership = Membership::of(bridge)?;
    if !membership.exists() {
        return Err(Failure::Input(format!("this host has not joined a network with bridge {bridge}")));
    }
    let had_stp = membership.had_stp();
    Service::find(bridge)?.stop()?;
    // The files go first, because /sbin/bridge-stp would otherwise keep the kernel's STP from the bridge.
    membership.remove()?;
    let handed_to_stp = mrct_node::leave_bridge(bridge, had_stp).map_err(Failure::run)?;
    if !had_stp && !handed_to_stp.is_empty() {
        let ports = handed_to_stp.join(", ");
        let remedy =
            "before the next boot, turn it on in the host's network configuration too, or leave only one of them";
        console::tell(
            "warning",
            format!("turned the kernel's STP on, because {ports} lead to other bridges; {remedy}"),
        );
    }
    console::print(&format!("Left. No node drives {bridge} now.\n"))
}
