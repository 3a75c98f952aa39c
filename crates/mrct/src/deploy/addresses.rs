//! Where each node can be reached.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener},
    path::Path,
};

use mrct_node::NodeConfig;
use mrct_topology::{Graph, NameIndex};

use super::NodeFiles;
use crate::{
    input,
    terminal::failure::{Failure, Result},
};

/// `host` with `port`, unless it has one.
pub fn with_port(host: &str, port: u16) -> String {
    match host.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(address) => SocketAddr::new(address, port).to_string(),
        Err(_) if host.contains(':') => host.to_owned(),
        Err(_) => format!("{host}:{port}"),
    }
}

/// What a node that is reached at `address` listens on. A name may stand for any of the host's addresses.
pub fn listen_address(address: &str) -> String {
    match address.rsplit_once(':') {
        Some((host, _)) if address.parse::<SocketAddr>().is_err() && host != "localhost" => on_every_interface(address),
        _ => address.to_owned(),
    }
}

/// The wildcard with the same port, and of the same family.
pub fn on_every_interface(address: &str) -> String {
    let port = address.rsplit(':').next().unwrap_or_default();
    if address.starts_with('[') { format!("[::]:{port}") } else { format!("0.0.0.0:{port}") }
}

/// Reads lines of a node's id or label and then its address.
pub fn from_file(path: &Path, graph: &Graph, port: u16) -> Result<Vec<String>> {
    let names = NameIndex::new(&graph.nodes);
    let (name, text) = (input::name_of(path), input::read_text(path, None)?);
    let mut addresses = vec![None; graph.nodes.len()];
    let is_gap = |c: char| c.is_whitespace() || ",;=\"".contains(c);
    let lines = text
        .lines()
        .map(|line| line.trim_matches(is_gap))
        .enumerate()
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    for (position, (index, line)) in lines.enumerate() {
        let refuse = |cause: String| Err(Failure::Input(format!("{name}, line {}: {cause}", index + 1)));
        let Some((node, address)) = line.rsplit_once(is_gap) else {
            return refuse("expected a node and then its address".to_owned());
        };
        let node = node.trim_matches(is_gap);
        match *names.by_id_or_label(node) {
            [number] if addresses[number].is_none() => addresses[number] = Some(with_port(address, port)),
            [_] => return refuse(format!("node {node:?} already has an address")),
            [_, _, ..] => return refuse(format!("several nodes have the label {node:?}; name one by its id")),
            [] if position == 0 && ["address", "host", "ip"].contains(&address.to_lowercase().as_str()) => {}
            [] => return refuse(format!("{node:?} is no node's id or label")),
        }
    }
    let required = |(address, node): (Option<String>, &mrct_topology::Node)| {
        address.ok_or_else(|| Failure::Input(format!("{name}: node {:?} has no address", node.id)))
    };
    addresses.into_iter().zip(&graph.nodes).map(required).collect()
}

/// Loopback ports: from `first` on if that is given. Otherwise those that the nodes already have in
/// `directory`, and free ones below the range from which the kernel gives ports to connections.
pub fn on_loopback(nodes: usize, first: Option<u16>, directory: &Path) -> Result<Vec<String>> {
    let address = |port: u16| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    let too_many = || Failure::Input(format!("there are not {nodes} ports to be had"));
    if let Some(first) = first {
        let ports: Vec<String> = (first..=u16::MAX).take(nodes).map(|port| address(port).to_string()).collect();
        return if ports.len() == nodes { Ok(ports) } else { Err(too_many()) };
    }
    let earlier = |node| {
        NodeConfig::load(&NodeFiles::config_path(directory, node))
            .ok()?
            .listen
            .parse()
            .ok()
            .filter(|listen: &SocketAddr| listen.ip().is_loopback())
    };
    let kept: Vec<Option<SocketAddr>> = (0..nodes).map(earlier).collect();
    let start = fastrand::u16(10_000..30_000);
    let mut free = (start..32_768)
        .chain(10_000..start)
        .map(address)
        .filter(|candidate| !kept.contains(&Some(*candidate)) && TcpListener::bind(candidate).is_ok());
    kept.iter()
        .map(|kept| kept.or_else(|| free.next()).map(|address| address.to_string()).ok_or_else(too_many))
        .collect()
}
