//! Keeps a port's own addresses reachable over its cable, whether the port is open or closed.
//!
//! A bridge takes all of a port's frames, except those sent to the IEEE's link-local group addresses, which it hands
//! back to the port. So a table in the netdev family gives that destination to the frames for the port's own IP
//! addresses, before the bridge sees them. `meta broute` would be more direct, but it needs Linux 6.4 and a module that
//! many kernels lack.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    net::IpAddr,
};

use crate::{
    kernel::nftables::{Change, Contents, Family, Field, Hook, Owner, Rule, Table},
    ports::table::PortTable,
};

/// This is the address of the slow protocols, such as LACP. No `group_fwd_mask` can make a bridge forward it.
const NEVER_BRIDGED: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0x02];
/// We replace the source too, because the bridge learns it even from these frames. The true source is often also the
/// address of the neighbour's bridge, whose traffic would then be sent to a closed port.
const NOBODY: [u8; 6] = *b"\x02mrct\xff";

const DESTINATION: Field = Field::Ethernet(0);
const SOURCE: Field = Field::Ethernet(6);
const ETHERTYPE: Field = Field::Ethernet(12);
const IPV4: u16 = 0x0800;
const ARP: u16 = 0x0806;
const IPV6: u16 = 0x86dd;
const IPV4_DESTINATION: Field = Field::Network(16);
const ARP_TARGET: Field = Field::Network(24);
const IPV6_NEXT_HEADER: Field = Field::Network(6);
const IPV6_DESTINATION: Field = Field::Network(24);
const ICMPV6_TYPE: Field = Field::Network(40);
const SOLICITED_TARGET: Field = Field::Network(48);
const ICMPV6: u8 = 58;
const NEIGHBOUR_SOLICITATION: u8 = 135;

/// What one port's chain does.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PortChain {
    name: String,
    /// A chain ends with its interface, so a new interface of the same name needs a new chain.
    index: u32,
    addresses: Vec<IpAddr>,
}

/// The chains that the bridge's ports need.
pub(crate) fn chains_for(table: &PortTable, all_addresses: Vec<(u32, IpAddr)>) -> BTreeSet<PortChain> {
    let mut by_interface = BTreeMap::<u32, Vec<IpAddr>>::new();
    for (index, address) in all_addresses {
        by_interface.entry(index).or_default().push(address);
    }
    let of_bridge = table.bridge().and_then(|bridge| by_interface.remove(&bridge.index)).unwrap_or_default();
    let mut chains = BTreeSet::new();
    for port in table.listed_interfaces().filter(|port| port.master.is_some()) {
        let mut addresses = by_interface.remove(&port.index).unwrap_or_default();
        // Frames for an address that the bridge has too must go on reaching the bridge.
        addresses.retain(|address| !of_bridge.contains(address));
        if !addresses.is_empty() {
            chains.insert(PortChain { name: port.name.clone(), index: port.index, addresses });
        }
    }
    chains
}

/// Links over an underlay do without this table, and it cannot cause a loop.
pub(crate) struct Bypass {
    table: Table,
    chains: BTreeSet<PortChain>,
}

impl Contents for Bypass {
    type Item = PortChain;
    const FAMILY: Family = Family::Netdev;
    const SUFFIX: &str = "";
    const PURPOSE: &str = "keeps the ports' own addresses reachable";
    const NEEDS: &str = "CONFIG_NF_TABLES_NETDEV";

    fn new(table: Table) -> Self {
        Self { table, chains: BTreeSet::new() }
    }

    /// If there are too many ports for one transaction, each gets its own.
    fn follow(&mut self, wanted: &BTreeSet<PortChain>) -> io::Result<()> {
        if wanted.is_empty() {
            self.chains.clear();
            return if self.table.exists() { self.table.delete() } else { Ok(()) };
        }
        if self.chains.is_empty() || !self.table.exists() {
            // An earlier program's table may be at work, and one transaction replaces that without a gap.
            if self.table.replace(&self.all_chains(wanted), Owner::ThisProcess).is_ok() {
                self.chains.clone_from(wanted);
                return Ok(());
            }
            self.chains.clear();
            self.table.replace(&[], Owner::ThisProcess)?;
        }
        for former in self.chains.difference(wanted) {
            // The chain may have gone with its interface.
            let _ = self.table.commit(&[self.table.delete_chain(&chain_name(former))]);
        }
        self.chains.retain(|port| wanted.contains(port));
        for port in wanted {
            if !self.chains.contains(port) {
                self.table.commit(&self.chain(port))?;
                self.chains.insert(port.clone());
            }
        }
        Ok(())
    }

    /// Gives up our ownership of the table, which stays as it is. If this fails, it stays all the same.
    fn leave(&mut self) {
        if !self.chains.is_empty() {
            let _ = self.table.replace(&self.all_chains(&self.chains), Owner::Nobody);
        }
    }
}

impl Bypass {
    fn all_chains(&self, ports: &BTreeSet<PortChain>) -> Vec<Change> {
        ports.iter().flat_map(|port| self.chain(port)).collect()
    }

    fn chain(&self, port: &PortChain) -> Vec<Change> {
        let name = chain_name(port);
        let handing = port.addresses.iter().flat_map(frames_for).map(hand_to_port);
        let mut changes = vec![self.table.hooked_chain(&name, Hook::Ingress(&port.name))];
        changes.extend(self.table.rules(&name, handing));
        changes
    }
}

fn chain_name(port: &PortChain) -> String {
    format!("port{}", port.index)
}

/// Matches the packets to an address, and the ARP requests or neighbour solicitations for it.
fn frames_for(address: &IpAddr) -> [Rule; 2] {
    let of_type = |ethertype: u16| Rule::default().if_equal(ETHERTYPE, &ethertype.to_be_bytes());
    match address {
        IpAddr::V4(own) => {
            [of_type(IPV4).if_equal(IPV4_DESTINATION, &own.octets()), of_type(ARP).if_equal(ARP_TARGET, &own.octets())]
        }
        IpAddr::V6(own) => [
            of_type(IPV6).if_equal(IPV6_DESTINATION, &own.octets()),
            of_type(IPV6)
                .if_equal(IPV6_NEXT_HEADER, &[ICMPV6])
                .if_equal(ICMPV6_TYPE, &[NEIGHBOUR_SOLICITATION])
                .if_equal(SOLICITED_TARGET, &own.octets()),
        ],
    }
}

fn hand_to_port(frames: Rule) -> Rule {
    frames.then_write(DESTINATION, &NEVER_BRIDGED).then_write(SOURCE, &NOBODY)
}
