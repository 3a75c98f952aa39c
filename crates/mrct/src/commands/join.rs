//! `mrct join`.

use std::{
    path::PathBuf,
    thread,
    time::{Duration, Instant},
};

use mrct_node::{BridgeTakeover, DiscoveryConfig, DiscoverySettings, Locator, NetworkKeyFile, PortControl};

use crate::{
    host::{Membership, Service},
    options::{DiscoveryFlags, VlanFlags},
    terminal::{
        console,
        failure::{Failure, Result},
    },
};

/// A node takes up a reload well within this time.
const RELOAD_TIME: Duration = Duration::from_millis(300);

/// Run a node on a bridge from now on, at boot too
///
/// The node finds its neighbours on the bridge's ports, and links to those that have the same key. If
/// the command cannot succeed, it changes nothing. Run it again to give the node a new key or further
/// settings, which it takes up without a gap.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct join br0 --key-file network.key
  mrct join vmbr1 --key-file network.key --no-link eno1 --port-weight vx0=20")]
pub struct Args {
    /// The bridge, which must exist
    #[arg(value_name = "NAME")]
    bridge: String,

    /// The network's key, from `mrct keygen`. It is copied to /etc/mrct/bridges
    #[arg(long, value_name = "F")]
    key_file: PathBuf,

    #[command(flatten)]
    vlans: VlanFlags,

    #[command(flatten)]
    discovery: DiscoveryFlags,
}

pub fn execute(args: &Args) -> Result<()> {
    let membership = Membership::of(&args.bridge)?;
    let mut config = DiscoveryConfig::new(args.bridge.clone(), args.key_file.clone());
    config.settings = args.discovery.settings(&args.vlans);
    config.check().map_err(Failure::input)?;
    let keys = NetworkKeyFile::load(&args.key_file).map_err(Failure::input)?;
    if membership.exists() {
        return update(&args.bridge, &membership, &keys, &config.settings);
    }
    if let Ok(status) = Locator::Bridge(args.bridge.clone()).status() {
        return Err(Failure::Input(format!("node {} drives {} already; stop it first", status.node, args.bridge)));
    }
    let bridge = BridgeTakeover::open(&args.bridge).map_err(Failure::input)?;
    let service = Service::find(&args.bridge)?;
    match start(&bridge, &membership, &service, &keys, &config.settings) {
        Ok(control) => {
            tell_of_vlans(&args.bridge);
            console::print(&report(&args.bridge, control, bridge.has_stp()))
        }
        Err(failure) => {
            undo(&args.bridge, &membership, &service, bridge.has_stp());
            Err(failure)
        }
    }
}

fn start(
    bridge: &BridgeTakeover,
    membership: &Membership,
    service: &Service,
    keys: &NetworkKeyFile,
    settings: &DiscoverySettings,
) -> Result<PortControl> {
    // The files come first, because /sbin/bridge-stp goes by them.
    membership.write(service.group, keys, settings)?;
    membership.record_stp(bridge.has_stp())?;
    let control = bridge.take().map_err(Failure::run)?;
    service.start()?;
    Ok(control)
}

fn undo(bridge: &str, membership: &Membership, service: &Service, had_stp: bool) {
    let given_back = || mrct_node::leave_bridge(bridge, had_stp).map(drop).map_err(Failure::run);
    for outcome in [service.stop(), membership.remove(), given_back()] {
        if let Err(Failure::Run(cause) | Failure::Input(cause)) = outcome {
            console::tell("warning", format!("while undoing the join: {cause}"));
        }
    }
}

/// Gives a host that has joined already its new key and settings. If the node refuses them, the old ones stay.
fn update(bridge: &str, membership: &Membership, keys: &NetworkKeyFile, flags: &DiscoverySettings) -> Result<()> {
    let service = Service::find(bridge)?;
    let (former_keys, former_settings) = membership.read()?;
    let settings = former_settings.clone().overridden_by(flags);
    let node = Locator::Bridge(bridge.to_owned());
    let can_reload = keys.network() == former_keys.network() && settings.http == former_settings.http;
    let put_into_force =
        || if can_reload && node.status().is_ok() { reload(&service, &node) } else { service.restart() };
    if let Err(failure) = membership.write(service.group, keys, &settings).and_then(|()| put_into_force()) {
        membership.write(service.group, &former_keys, &former_settings)?;
        return put_into_force().and(Err(failure));
    }
    tell_of_vlans(bridge);
    console::print(&format!("The node of {bridge} has this key and these settings now.\n"))
}

fn reload(service: &Service, node: &Locator) -> Result<()> {
    let deadline = Instant::now() + RELOAD_TIME;
    service.reload()?;
    thread::sleep(deadline.saturating_duration_since(Instant::now()));
    node.status().map_err(Failure::run)?.config_error.map_or(Ok(()), |cause| Err(Failure::Run(cause)))
}

/// Passes on why a listed VLAN has no tree of its own, if the node knows that already.
fn tell_of_vlans(bridge: &str) {
    let Ok(status) = Locator::Bridge(bridge.to_owned()).status() else { return };
    if let Some(tree) = status.vlan_trees.iter().find(|tree| tree.detail.is_some()) {
        let cause = tree.detail.as_deref().unwrap_or_default();
        console::tell("note", format!("for now VLAN {} stays on the common tree: {cause}", tree.vlan));
    }
}

fn report(bridge: &str, control: PortControl, had_stp: bool) -> String {
    let way = match control {
        PortControl::States => "by their STP states",
        _ => "by nftables, because the kernel does not leave this bridge's STP to user space",
    };
    let mut text = format!("Joined. A node drives the ports of {bridge} {way}.\n");
    match (control == PortControl::States, had_stp) {
        (true, false) => {
            text += "Turn STP on for it in the host's network configuration, with a forward delay of 2 s or more.\n"
        }
        (false, true) => {
            text += "Turn STP off for it in the host's network configuration, or the node cannot start at boot.\n"
        }
        _ => {}
    }
    text + "It starts at every boot, and `mrct status` shows what it has found.\n"
}
