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

use rustix::net::netlink::NETFILTER;

use super::netlink::{ACK, APPEND, Attributes, CREATE, REQUEST, Socket, message};

// From linux/netfilter/nfnetlink.h, linux/netfilter/nf_tables.h and linux/netfilter_bridge.h.
const BATCH_BEGIN: u16 = 16;
const BATCH_END: u16 = 17;
const SUBSYS_NFTABLES: u16 = 10;
const NFPROTO_BRIDGE: u8 = 7;
const NEWTABLE: u16 = 0;
const DELTABLE: u16 = 2;
const NEWCHAIN: u16 = 3;
const NEWRULE: u16 = 6;
const NEWSET: u16 = 9;
const NEWSETELEM: u16 = 12;
const DELSETELEM: u16 = 14;
const DESTROYTABLE: u16 = 26;
/// Every kind of object names its table with this attribute.
const TABLE: u16 = 1;
const TABLE_FLAGS: u16 = 2;
const TABLE_F_OWNER_PERSIST: u32 = 0x2 | 0x4;
const CHAIN_NAME: u16 = 3;
const CHAIN_HOOK: u16 = 4;
const CHAIN_TYPE: u16 = 7;
const HOOK_NUMBER: u16 = 1;
const HOOK_PRIORITY: u16 = 2;
const RULE_CHAIN: u16 = 2;
const RULE_EXPRESSIONS: u16 = 4;
const SET_NAME: u16 = 2;
const SET_FLAGS: u16 = 3;
const SET_KEY_TYPE: u16 = 4;
const SET_KEY_LEN: u16 = 5;
const SET_ID: u16 = 10;
const SET_USERDATA: u16 = 13;
const SET_F_TIMEOUT: u32 = 0x10;
const ELEM_LIST_ELEMENTS: u16 = 3;
const ELEM_KEY: u16 = 1;
const ELEM_TIMEOUT: u16 = 4;
const LIST_ELEM: u16 = 1;
const DATA_VALUE: u16 = 1;
const DATA_VERDICT: u16 = 2;
const VERDICT_CODE: u16 = 1;
const EXPR_NAME: u16 = 1;
const EXPR_DATA: u16 = 2;
const META_DREG: u16 = 1;
const META_KEY: u16 = 2;
const META_IIFNAME: u32 = 6;
const META_OIFNAME: u32 = 7;
const LOOKUP_SET: u16 = 1;
const LOOKUP_SREG: u16 = 2;
const LOOKUP_FLAGS: u16 = 5;
const IMMEDIATE_DREG: u16 = 1;
const IMMEDIATE_DATA: u16 = 2;
const REG_VERDICT: u32 = 0;
const REG_1: u32 = 1;
const NF_DROP: u32 = 0;
const BR_PRE_ROUTING: u32 = 0;
const BR_POST_ROUTING: u32 = 4;
const IFNAMSIZ: usize = 16;
/// The `nft` tool's number for an interface name, and its note that keys are in host order.
/// The kernel ignores both; they make the table readable.
const TYPE_IFNAME: u32 = 41;
const HOST_ORDER_NOTE: [u8; 2] = [0, 4];

/// Ahead of the usual bridge filters.
const PRIORITY: i32 = -400;

pub(super) struct Filter {
    socket: Socket,
    table: String,
}

type Change = (u16, u16, Attributes);

fn attributes() -> Attributes {
    Attributes::default()
}

impl Filter {
    pub fn open(bridge: &str) -> io::Result<Self> {
        Ok(Self { socket: Socket::open(Some(NETFILTER), 0)?, table: format!("mrct-{bridge}") })
    }

    fn in_table(&self) -> Attributes {
        attributes().text(TABLE, &self.table)
    }

    /// Replaces the whole table in one step, with all of `ports` closed but the `open` ones.
    pub fn install(&self, ports: &[&str], open: &[&str], lease: Duration) -> io::Result<()> {
        let mut contents = vec![self.set("ports", 0, 1), self.set("open", SET_F_TIMEOUT, 2)];
        contents.extend(self.elements("ports", ports, None).chain(self.elements("open", open, Some(lease))));
        contents.extend(self.chain("ingress", BR_PRE_ROUTING, META_IIFNAME));
        contents.extend(self.chain("egress", BR_POST_ROUTING, META_OIFNAME));
        // From Linux 6.9 a table can be proof against `nft flush ruleset` and still outlive its owner.
        let owned = [
            (DESTROYTABLE, 0, self.in_table()),
            (NEWTABLE, CREATE, self.in_table().be32(TABLE_FLAGS, TABLE_F_OWNER_PERSIST)),
        ];
        let plain =
            [(NEWTABLE, CREATE, self.in_table()), (DELTABLE, 0, self.in_table()), (NEWTABLE, CREATE, self.in_table())];
        self.commit(&[&owned[..], &contents].concat()).or_else(|_| self.commit(&[&plain[..], &contents].concat()))
    }

    /// Opens these ports for the length of the lease and closes the others, in one step.
    pub fn lease(&self, open: &[&str], lease: Duration) -> io::Result<()> {
        let clear = (DELSETELEM, 0, self.in_table().text(SET_NAME, "open"));
        self.commit(&std::iter::once(clear).chain(self.elements("open", open, Some(lease))).collect::<Vec<_>>())
    }

    fn set(&self, name: &str, flags: u32, id: u32) -> Change {
        let note = [&HOST_ORDER_NOTE[..], &1u32.to_ne_bytes()].concat();
        let set = self.in_table().text(SET_NAME, name).be32(SET_FLAGS, flags).be32(SET_ID, id);
        (
            NEWSET,
            CREATE,
            set.be32(SET_KEY_TYPE, TYPE_IFNAME).be32(SET_KEY_LEN, IFNAMSIZ as u32).bytes(SET_USERDATA, &note),
        )
    }

    fn elements(&self, set: &str, names: &[&str], lease: Option<Duration>) -> impl Iterator<Item = Change> {
        let add = move |list: Attributes, name: &&str| {
            let mut key = name.as_bytes().to_vec();
            key.resize(IFNAMSIZ, 0);
            let mut element = attributes().nest(ELEM_KEY, attributes().bytes(DATA_VALUE, &key));
            if let Some(lease) = lease {
                element = element.bytes(ELEM_TIMEOUT, &(lease.as_millis() as u64).to_be_bytes());
            }
            list.nest(LIST_ELEM, element)
        };
        // An attribute's length has only 16 bits.
        names.chunks(512).map(move |names| {
            (
                NEWSETELEM,
                CREATE,
                self.in_table().text(SET_NAME, set).nest(ELEM_LIST_ELEMENTS, names.iter().fold(attributes(), add)),
            )
        })
    }

    fn chain(&self, name: &str, hook: u32, port: u32) -> [Change; 2] {
        let hook = attributes().be32(HOOK_NUMBER, hook).be32(HOOK_PRIORITY, PRIORITY.cast_unsigned());
        let lookup = |set, inverted| {
            attributes().text(LOOKUP_SET, set).be32(LOOKUP_SREG, REG_1).be32(LOOKUP_FLAGS, u32::from(inverted))
        };
        let drop = attributes().nest(DATA_VERDICT, attributes().be32(VERDICT_CODE, NF_DROP));
        let expressions = [
            ("meta", attributes().be32(META_DREG, REG_1).be32(META_KEY, port)),
            ("lookup", lookup("ports", false)),
            ("meta", attributes().be32(META_DREG, REG_1).be32(META_KEY, port)),
            ("lookup", lookup("open", true)),
            ("immediate", attributes().be32(IMMEDIATE_DREG, REG_VERDICT).nest(IMMEDIATE_DATA, drop)),
        ];
        let list = expressions.into_iter().fold(attributes(), |list, (kind, data)| {
            list.nest(LIST_ELEM, attributes().text(EXPR_NAME, kind).nest(EXPR_DATA, data))
        });
        [
            (
                NEWCHAIN,
                CREATE,
                self.in_table().text(CHAIN_NAME, name).nest(CHAIN_HOOK, hook).text(CHAIN_TYPE, "filter"),
            ),
            (NEWRULE, CREATE | APPEND, self.in_table().text(RULE_CHAIN, name).nest(RULE_EXPRESSIONS, list)),
        ]
    }

    /// The kernel applies a batch whole or not at all.
    fn commit(&self, changes: &[Change]) -> io::Result<()> {
        let [high, low] = SUBSYS_NFTABLES.to_be_bytes();
        let bracket = |kind| message(kind, REQUEST, &[0, 0, high, low], &attributes());
        let mut batch = bracket(BATCH_BEGIN);
        for (kind, flags, attributes) in changes {
            batch.extend(message(
                SUBSYS_NFTABLES << 8 | kind,
                REQUEST | ACK | flags,
                &[NFPROTO_BRIDGE, 0, 0, 0],
                attributes,
            ));
        }
        batch.extend(bracket(BATCH_END));
        self.socket.request(&batch).map(drop)
    }
}
