//! Lets a Linux bridge's traffic cross only the tree's links.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    net::IpAddr,
    sync::PoisonError,
    time::{Duration, Instant},
};

use mrct_proto::NodeId;

use crate::{
    bypass::{Addressed, Bypass},
    filter::Filter,
    interfaces::{self, Interface, Interfaces, Watched},
};

/// Why the bridge cannot be driven.
#[allow(missing_docs)]
#[non_exhaustive]
#[derive(Debug, thiserror::Error)]
pub enum BridgeError {
    #[error("there is no bridge {0}; make it with: ip link add {0} type bridge")]
    NoBridge(String),
    #[error("{0} is not a bridge")]
    NotABridge(String),
    #[error("bridge {0} runs the kernel's STP; turn that off with: ip link set {0} type bridge stp_state 0")]
    StpOn(String),
    #[error("there is no interface {0} to be a port of bridge {1}")]
    NoPort(String, String),
    #[error("{0} is not a port of bridge {1}; add it with: ip link set {0} master {1}")]
    NotAPort(String, String),
    #[error("not permitted to filter bridge {0}: that needs CAP_NET_ADMIN, and that no other mrct node drives it")]
    Denied(String),
    #[error("cannot filter bridge {0}: {1}; does the kernel have nftables for bridges (CONFIG_NF_TABLES_BRIDGE)?")]
    Filter(String, io::Error),
    #[error("cannot read the interfaces: {0}")]
    Interfaces(#[from] io::Error),
}

struct BridgePort {
    name: String,
    /// `None` while there is no such interface.
    index: Option<u32>,
    /// As last seen; `None` unless it was a port of the bridge, with carrier.
    live: Option<Interface>,
}

/// Dropping it closes every port.
pub struct Bridge {
    name: String,
    ports: BTreeMap<NodeId, BridgePort>,
    /// Ports that a reload took out of the config while they were still in the bridge. They stay closed.
    retired: BTreeSet<String>,
    interfaces: Interfaces,
    /// Both are absent in a dry run.
    filter: Option<Filter>,
    bypass: Option<Bypass>,
    watched: Watched,
    open: BTreeSet<NodeId>,
    lease: Duration,
    renewed: Instant,
    /// The count of path changes when addresses were last flushed.
    flushed: u64,
}

/// Whether a connection to `address` would cross the bridge, and so depend on the tree.
pub fn routes_through(address: IpAddr, bridge: &str) -> bool {
    let look = || {
        let interfaces = Interfaces::open().ok()?;
        Some(interfaces.route(address)? == interfaces.get(bridge).ok()??.index)
    };
    look().unwrap_or(false)
}

impl Bridge {
    /// Checks the bridge and its ports, and closes them all. Another thread calls `notify` when they change.
    pub fn open(
        name: &str,
        ports: BTreeMap<NodeId, String>,
        lease: Duration,
        dry_run: bool,
        notify: impl Fn() -> bool + Send + 'static,
    ) -> Result<Self, BridgeError> {
        let tables = (!dry_run).then(|| Ok((Filter::open(name)?, Bypass::open(name)?))).transpose();
        let (filter, bypass) = tables.map_err(|cause| BridgeError::Filter(name.to_owned(), cause))?.unzip();
        let mut bridge = Self {
            name: name.to_owned(),
            ports: BTreeMap::new(),
            retired: BTreeSet::new(),
            interfaces: Interfaces::open()?,
            filter,
            bypass,
            watched: Watched::default(),
            open: BTreeSet::new(),
            lease: Duration::ZERO,
            renewed: Instant::now(),
            flushed: 0,
        };
        interfaces::watch(bridge.watched.clone(), notify)?;
        bridge.reconfigure(ports, lease)?;
        Ok(bridge)
    }

    /// Takes on each peer's port, and the time for which a port stays open unless that is renewed.
    pub fn reconfigure(&mut self, names: BTreeMap<NodeId, String>, lease: Duration) -> Result<(), BridgeError> {
        let bridge = self.check_bridge()?.ok_or_else(|| BridgeError::NoBridge(self.name.clone()))?;
        let mut ports = BTreeMap::new();
        for (peer, name) in names {
            let found = self.interfaces.get(&name)?;
            let live = match (self.ports.get(&peer).filter(|known| known.name == name), found) {
                (Some(known), _) => known.live,
                (None, None) => return Err(BridgeError::NoPort(name, self.name.clone())),
                (None, Some(port)) if port.master != Some(bridge.index) => {
                    return Err(BridgeError::NotAPort(name, self.name.clone()));
                }
                (None, port) => live(port, Some(bridge)),
            };
            ports.insert(peer, BridgePort { name, index: found.map(|found| found.index), live });
        }
        for former in self.ports.values().filter(|former| ports.values().all(|port| port.name != former.name)) {
            // Opening it could close a loop, so the operator must take it out of the bridge first.
            if self.interfaces.get(&former.name)?.is_some_and(|port| port.master == Some(bridge.index)) {
                self.retired.insert(former.name.clone());
            }
        }
        self.open
            .retain(|peer| ports.get(peer).zip(self.ports.get(peer)).is_some_and(|(new, old)| new.name == old.name));
        self.ports = ports;
        self.lease = lease;
        self.update_watched(Some(bridge));
        self.log(
            "closing the ports that the tree does not use",
            self.ports.keys().filter(|peer| !self.open.contains(peer)),
        );
        self.install()?;
        self.follow_addresses(bridge)
    }

    fn follow_addresses(&mut self, bridge: Interface) -> Result<(), BridgeError> {
        let Some(bypass) = &mut self.bypass else { return Ok(()) };
        let mut addresses = self.interfaces.addresses()?;
        // The kernel gives every port a link-local address unasked, and what the bridge has is the bridge's.
        let is_automatic = |address| matches!(address, IpAddr::V6(address) if address.is_unicast_link_local());
        let of_bridge: Vec<_> = addresses.extract_if(.., |&mut (index, _)| index == bridge.index).collect();
        addresses.retain(|&(_, address)| !is_automatic(address) && !of_bridge.contains(&(bridge.index, address)));
        let addressed = |port: &BridgePort| {
            let index = port.index?;
            let addresses: Vec<_> = addresses.iter().filter(|owned| owned.0 == index).map(|owned| owned.1).collect();
            (!addresses.is_empty()).then(|| Addressed { name: port.name.clone(), index, addresses })
        };
        // Links over the underlay do without it, and no loop can come of its absence.
        if let Err(cause) = bypass.follow(self.ports.values().filter_map(addressed).collect()) {
            let needs = "CONFIG_NF_TABLES_NETDEV";
            tracing::warn!(bridge = self.name, %cause, needs, "cannot keep the ports' own addresses reachable");
        }
        Ok(())
    }

    fn check_bridge(&self) -> Result<Option<Interface>, BridgeError> {
        match self.interfaces.get(&self.name)? {
            Some(bridge) if !bridge.is_bridge => Err(BridgeError::NotABridge(self.name.clone())),
            Some(bridge) if bridge.runs_stp => Err(BridgeError::StpOn(self.name.clone())),
            bridge => Ok(bridge),
        }
    }

    fn update_watched(&self, bridge: Option<Interface>) {
        let ports = self.ports.values().map(|port| (port.name.clone(), port.index));
        *self.watched.lock().unwrap_or_else(PoisonError::into_inner) =
            ports.chain([(self.name.clone(), bridge.map(|bridge| bridge.index))]).collect();
    }

    /// Whether the peer's port is in the bridge and has carrier.
    pub fn has_carrier(&self, peer: NodeId) -> bool {
        self.ports.get(&peer).is_some_and(|port| port.live.is_some())
    }

    /// The links whose port has changed since the last look, and whether each has carrier now.
    pub fn carrier_changes(&mut self) -> Result<Vec<(NodeId, bool)>, BridgeError> {
        let bridge = self.check_bridge()?;
        let mut changes = Vec::new();
        for (&peer, port) in &mut self.ports {
            let found = self.interfaces.get(&port.name)?;
            port.index = found.map(|found| found.index);
            let now = live(found, bridge);
            if std::mem::replace(&mut port.live, now) != now {
                changes.push((peer, now.is_some()));
            }
        }
        self.update_watched(bridge);
        if let Some(bridge) = bridge {
            self.follow_addresses(bridge)?;
        }
        Ok(changes)
    }

    /// Brings the ports in line with what the protocol has decided, and renews their lease when due.
    pub fn follow(&mut self, wanted: &BTreeSet<NodeId>, path_changes: u64) -> Result<(), BridgeError> {
        if *wanted != self.open || self.renewal_due().is_some_and(|due| due <= Instant::now()) {
            self.log("closing ports", self.open.difference(wanted));
            self.log("opening ports", wanted.difference(&self.open));
            self.open.clone_from(wanted);
            self.renew()?;
        }
        // Even where no port changed, hosts may now lie in another direction.
        if std::mem::replace(&mut self.flushed, path_changes) != path_changes {
            self.log("flushing learned addresses", self.ports.keys());
            for port in self.ports.values().filter_map(|port| port.live).filter(|_| self.filter.is_some()) {
                // This fails only if the port has just left the bridge, which flushes it too.
                let _ = self.interfaces.flush(port.index);
            }
        }
        Ok(())
    }

    /// Renewal goes on while no port is open, as it also restores a table that someone removed.
    pub fn renewal_due(&self) -> Option<Instant> {
        self.filter.as_ref().map(|_| self.renewed + self.lease / 3)
    }

    fn names<'a>(&'a self, peers: impl Iterator<Item = &'a NodeId>) -> Vec<&'a str> {
        peers.filter_map(|peer| self.ports.get(peer)).map(|port| port.name.as_str()).collect()
    }

    fn renew(&mut self) -> Result<(), BridgeError> {
        self.renewed = Instant::now();
        match self.filter.as_ref().map(|filter| filter.lease(&self.names(self.open.iter()), self.lease)) {
            Some(Err(cause)) => {
                tracing::warn!(bridge = self.name, %cause, "the filter was tampered with; installing it again");
                self.install()
            }
            _ => Ok(()),
        }
    }

    fn install(&self) -> Result<(), BridgeError> {
        let Some(filter) = &self.filter else { return Ok(()) };
        let mut ports = self.names(self.ports.keys());
        ports.extend(self.retired.iter().map(String::as_str));
        filter.install(&ports, &self.names(self.open.iter()), self.lease).map_err(|cause| match cause.kind() {
            io::ErrorKind::PermissionDenied => BridgeError::Denied(self.name.clone()),
            _ => BridgeError::Filter(self.name.clone(), cause),
        })
    }

    fn log<'a>(&'a self, action: &str, peers: impl Iterator<Item = &'a NodeId>) {
        let ports = self.names(peers);
        if !ports.is_empty() {
            tracing::info!(
                bridge = self.name,
                ?ports,
                "{}{action}",
                if self.filter.is_none() { "dry run: would be " } else { "" }
            );
        }
    }
}

fn live(port: Option<Interface>, bridge: Option<Interface>) -> Option<Interface> {
    let bridge = bridge.filter(|bridge| bridge.is_up)?;
    port.filter(|port| port.master == Some(bridge.index) && port.is_up && port.has_carrier)
}

impl Drop for Bridge {
    fn drop(&mut self) {
        if !self.open.is_empty() {
            self.log("closing ports", self.open.iter());
            self.open.clear();
            // If this fails, the leases still run out.
            let _ = self.renew();
        }
    }
}
