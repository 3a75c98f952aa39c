//! The nftables table that closes ports. As `nft list table bridge mrct-br0` shows it:
//!
//! ```text
//! set ports { type ifname; elements = { "vx1", "vx2" } }
//! set open  { type ifname; flags timeout; elements = { "vx1" timeout 2s } }
//! chain ingress { type filter hook prerouting  priority -400; iifname @ports iifname != @open drop }
//! chain egress  { type filter hook postrouting priority -400; oifname @ports oifname != @open drop }
//! ```
//!
//! A port's STP state would not do: without STP the kernel sets it to forwarding whenever carrier
//! returns. A rule by name outlives that, and the port's own deletion. And because `open` holds
//! leases, the kernel itself closes the ports of a daemon that is killed or frozen.

use std::{io, time::Duration};

use crate::nftables::{Family, Hook, Rule, Table, Way};

pub(crate) struct Filter(Table);

impl Filter {
    pub fn open(bridge: &str) -> io::Result<Self> {
        Table::open(Family::Bridge, bridge).map(Self)
    }

    /// Replaces the whole table in one step, with all of `ports` closed but the `open` ones.
    pub fn install(&self, ports: &[&str], open: &[&str], lease: Duration) -> io::Result<()> {
        let table = &self.0;
        let mut contents = vec![table.set("ports", 1, false), table.set("open", 2, true)];
        contents.extend(table.add("ports", ports, None).chain(table.add("open", open, Some(lease))));
        for (name, hook, way) in [("ingress", Hook::BridgeEntry, Way::In), ("egress", Hook::BridgeExit, Way::Out)] {
            let if_closed = Rule::default().if_interface(way, "ports", true).if_interface(way, "open", false);
            contents.extend(table.chain(name, hook, [if_closed.then_drop()]));
        }
        table.replace(&contents)
    }

    /// Opens these ports for the length of the lease and closes the others, in one step.
    pub fn lease(&self, open: &[&str], lease: Duration) -> io::Result<()> {
        let table = &self.0;
        let mut changes = vec![table.clear("open")];
        changes.extend(table.add("open", open, Some(lease)));
        table.commit(&changes)
    }
}
