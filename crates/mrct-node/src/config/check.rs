//! The rules that a config must keep beyond its types.

use std::{collections::HashSet, net::SocketAddr};

use mrct_proto::{MAX_CABLES, MAX_VLAN_TREES, VLAN_IDS};
use mrct_units::MAX_DEMAND;

use super::{
    schema::{NeighbourConfig, NodeConfig, RunConfig, Timers},
    weight::LinkWeight,
};

pub(super) const LONGEST_NAME: usize = 15;
pub(super) const LONGEST_ALTNAME: usize = 127;

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise()) }
}

/// The links must be in order of peer.
pub(super) fn check(config: &NodeConfig) -> Result<(), String> {
    check_address("listen", &config.listen)?;
    config.http.as_ref().map_or(Ok(()), |address| check_address("http", address))?;
    require(config.effective_demand() <= MAX_DEMAND, || format!("demand is above the limit of {MAX_DEMAND}"))?;
    let (least, most) = RunConfig::EPSILON.into_inner();
    require(config.run.epsilon.is_none_or(|epsilon| RunConfig::EPSILON.contains(&epsilon)), || {
        format!("run.epsilon must be from {least} to {most}")
    })?;
    require(config.run.round_time <= *Timers::RANGE.end(), || "run.round_time must be at most 1day".to_owned())?;
    let Timers { dead_after, handshake, on_change } = config.timers;
    for (name, time) in [("dead_after", dead_after), ("handshake", handshake), ("on_change", on_change)] {
        require(Timers::RANGE.contains(&time), || format!("timers.{name} must be from 30ms to 1day"))?;
    }
    check_bridge(config)?;
    check_vlan_trees(&config.vlan_trees)?;
    if let Some(pair) = config.links.windows(2).find(|pair| pair[0].peer == pair[1].peer) {
        return Err(format!(
            "there are two links to node {}; list a second cable under the first, as [[link.standby]]",
            pair[0].peer
        ));
    }
    let mut ports = HashSet::new();
    for link in &config.links {
        let of_link = |cause| format!("link to node {}: {cause}", link.peer);
        check_link(config, link).map_err(of_link)?;
        for port in link.ports() {
            if config.unguarded_ports.contains(port) {
                return Err(of_link(format!("its port {port} is also in unguarded_ports")));
            }
            if !ports.insert(port) {
                return Err(of_link(format!("another link has the same port, {port}")));
            }
        }
    }
    Ok(())
}

fn check_bridge(config: &NodeConfig) -> Result<(), String> {
    let Some(bridge) = &config.bridge else {
        let keys = [
            ("guard", config.guard == Some(true)),
            ("unguarded_ports", !config.unguarded_ports.is_empty()),
            ("mtu", config.mtu.is_some()),
        ];
        for (key, is_set) in keys {
            require(!is_set, || format!("{key} is set, but the node has no bridge"))?;
        }
        return Ok(());
    };
    check_interface("bridge", bridge, LONGEST_NAME)?;
    require(config.mtu.is_none_or(|mtu| mtu >= 576), || "mtu must be from 576 to 65535".to_owned())?;
    for port in &config.unguarded_ports {
        check_interface("unguarded_ports:", port, LONGEST_ALTNAME)?;
    }
    Ok(())
}

pub(crate) fn check_vlan_trees(vlans: &[u16]) -> Result<(), String> {
    require(vlans.len() <= MAX_VLAN_TREES, || {
        format!("vlan_trees has {} VLANs, and at most {MAX_VLAN_TREES} can have trees of their own", vlans.len())
    })?;
    for (place, vlan) in vlans.iter().enumerate() {
        let (first, last) = VLAN_IDS.into_inner();
        require(VLAN_IDS.contains(vlan), || {
            format!("vlan_trees has {vlan}, but a VLAN's id is from {first} to {last}")
        })?;
        require(!vlans[..place].contains(vlan), || format!("vlan_trees has {vlan} twice"))?;
    }
    Ok(())
}

fn check_link(config: &NodeConfig, link: &NeighbourConfig) -> Result<(), String> {
    require(link.peer != config.id, || "that is this node's own id".to_owned())?;
    match &link.address {
        Some(address) => check_address("address", address)?,
        None => {
            require(link.peer > config.id, || "it needs an address, because the higher id dials the lower".to_owned())?
        }
    }
    require(link.standby.len() < MAX_CABLES, || format!("it has more than {MAX_CABLES} cables"))?;
    require(link.standby.is_empty() || link.probe, || {
        "a standby cable needs probes, which show which cable works".to_owned()
    })?;
    let is_measured = |weight| weight == LinkWeight::Measured;
    let fits = |weight| is_measured(weight) == is_measured(link.weight);
    require(link.standby.iter().filter_map(|cable| cable.weight).all(fits), || {
        "its cables must all be measured, or none".to_owned()
    })?;
    match (&config.bridge, &link.port) {
        (Some(_), Some(_)) => {
            for port in link.ports() {
                check_interface("port", port, LONGEST_ALTNAME)?;
            }
            Ok(())
        }
        (Some(_), None) => Err("it needs a port, because the node has a bridge".to_owned()),
        (None, Some(_)) => Err("it has a port, but the node has no bridge".to_owned()),
        (None, None) => {
            require(link.standby.is_empty(), || "it has a standby cable, but the node has no bridge".to_owned())
        }
    }
}

pub(super) fn check_address(field: &str, address: &str) -> Result<(), String> {
    let is_host_name = |host: &str| {
        !host.is_empty()
            && host.len() < 254
            && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
    };
    let port = address.parse::<SocketAddr>().ok().map(|address| address.port());
    let port = port.or_else(|| crate::address::split_scoped(address).map(|(_, _, port)| port));
    let port = port.or_else(|| address.split_once(':').filter(|(host, _)| is_host_name(host))?.1.parse().ok());
    require(port.is_some_and(|port| port > 0), || {
        format!(
            "{field} {address:?} is not like \"192.0.2.1:7400\", \"[2001:db8::1]:7400\", \"[fe80::1%eth0]:7400\" or \"host:7400\""
        )
    })
}

pub(super) fn check_interface(field: &str, name: &str, longest: usize) -> Result<(), String> {
    let is_valid = (1..=longest).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_graphic() && !b"/:".contains(&byte));
    require(is_valid, || {
        format!(
            "{field} {name:?} is not an interface name, which has 1 to {longest} characters and no blank, slash or colon"
        )
    })
}

impl NodeConfig {
    /// Checks a config that was built and not loaded.
    pub fn check(&self) -> Result<(), String> {
        check(self)
    }
}
