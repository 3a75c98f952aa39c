//! One nftables table, and the transactions that change it.

use std::{io, time::Duration};

use netlink_packet_core::{NLM_F_ACK, NLM_F_APPEND, NLM_F_CREATE, NLM_F_DUMP, NLM_F_EXCL};
use rustix::net::netlink::NETFILTER;

use super::rule::{DATA_VALUE, KeyType, LIST_ELEM, Rule, Set, attributes, milliseconds, value};
use crate::kernel::{
    attributes::{Attributes, attribute, each_attribute},
    netlink::{Request, Socket},
};

// From linux/netfilter/nfnetlink.h and linux/netfilter/nf_tables.h.
const BATCH_BEGIN: u16 = 16;
const BATCH_END: u16 = 17;
const SUBSYS_NFTABLES: u16 = 10;
const NEWTABLE: u16 = 0;
const GETTABLE: u16 = 1;
const DELTABLE: u16 = 2;
const NEWCHAIN: u16 = 3;
const DELCHAIN: u16 = 5;
const NEWRULE: u16 = 6;
const DELRULE: u16 = 8;
const NEWSET: u16 = 9;
const NEWSETELEM: u16 = 12;
const GETSETELEM: u16 = 13;
const DELSETELEM: u16 = 14;
const DESTROYTABLE: u16 = 26;
/// Every kind of object names its table with this attribute.
pub(super) const TABLE: u16 = 1;
const TABLE_FLAGS: u16 = 2;
const TABLE_F_OWNER_PERSIST: u32 = 0x2 | 0x4;
const CHAIN_NAME: u16 = 3;
pub(super) const CHAIN_HOOK: u16 = 4;
const CHAIN_TYPE: u16 = 7;
pub(super) const HOOK_NUMBER: u16 = 1;
const HOOK_PRIORITY: u16 = 2;
const HOOK_DEV: u16 = 3;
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
/// This note tells the `nft` tool that a set's keys are in host byte order. The kernel ignores it.
const HOST_ORDER_NOTE: [u8; 2] = [0, 4];

/// Our chains run ahead of the usual firewall's.
const PRIORITY: i32 = -400;

#[derive(Clone, Copy)]
pub(crate) enum Family {
    Netdev = 5,
    Bridge = 7,
}

#[derive(Clone, Copy)]
pub(crate) enum Hook<'a> {
    BridgeEntry,
    BridgeForward,
    /// This hook gets the frames that the host itself sends through a bridge.
    BridgeOutput,
    /// This hook gets an interface's frames before any bridge sees them.
    Ingress(&'a str),
}

/// Who may change a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Owner {
    /// From Linux 6.9 nobody else can, not even by `nft flush ruleset`. If the process dies, the table stays.
    ThisProcess,
    /// This is for a table that is left behind. Were it to lose an owner, it would keep the flag `persist` alone, and
    /// nft 1.0.6 aborts when it lists such a table as JSON.
    Nobody,
}

/// One request in a transaction, with its kind, its flags and its attributes.
#[derive(Clone)]
pub(crate) struct Change(u16, u16, Attributes);

pub(crate) struct Table {
    socket: Socket,
    family: Family,
    name: String,
}

impl Table {
    /// This only opens a socket. It makes nothing in the kernel yet.
    pub fn open(family: Family, bridge: &str) -> io::Result<Self> {
        Ok(Self { socket: Socket::open(Some(NETFILTER), 0)?, family, name: format!("mrct-{bridge}") })
    }

    fn named(&self) -> Attributes {
        attributes().text(TABLE, &self.name)
    }

    /// Replaces the whole table in one transaction.
    pub fn replace(&self, contents: &[Change], owner: Owner) -> io::Result<()> {
        // An older kernel refuses to give a table an owner that it outlives, and then gets a plain one.
        if owner == Owner::ThisProcess && self.replace_by_owned(contents).is_ok() {
            return Ok(());
        }
        // To delete a table that is absent would fail the whole transaction, so we first make sure that it exists.
        let make = Change(NEWTABLE, NLM_F_CREATE, self.named());
        self.commit(&[&[make.clone(), Change(DELTABLE, 0, self.named()), make], contents].concat())
    }

    fn replace_by_owned(&self, contents: &[Change]) -> io::Result<()> {
        let flags = TABLE_F_OWNER_PERSIST;
        #[cfg(feature = "pretend-old-kernel")]
        let flags = if crate::kernel::old_kernel::is_pretended() { flags | 1 << 31 } else { flags };
        let make = Change(NEWTABLE, NLM_F_CREATE, self.named().be32(TABLE_FLAGS, flags));
        self.commit(&[&[Change(DESTROYTABLE, 0, self.named()), make], contents].concat())
    }

    /// Makes the table with these contents, and without an owner. It fails if the table exists.
    pub fn create(&self, contents: &[Change]) -> io::Result<()> {
        self.commit(&[&[Change(NEWTABLE, NLM_F_CREATE | NLM_F_EXCL, self.named())], contents].concat())
    }

    fn ask(&self, kind: u16, flags: u16, attributes: &Attributes) -> io::Result<Vec<Vec<u8>>> {
        self.socket.request(&[message(kind, flags, self.family as u8, attributes)])
    }

    pub fn exists(&self) -> bool {
        self.ask(GETTABLE, NLM_F_ACK, &self.named()).is_ok()
    }

    pub fn delete(&self) -> io::Result<()> {
        self.commit(&[Change(DELTABLE, 0, self.named())])
    }

    /// Like every question, this one does not wait for another program's transaction.
    pub fn contains(&self, set: Set, key: &[u8]) -> bool {
        let element = attributes().nest(LIST_ELEM, attributes().nest(ELEM_KEY, value(key)));
        self.ask(GETSETELEM, NLM_F_ACK, &self.named().text(SET_NAME, set.name).nest(ELEM_LIST_ELEMENTS, element))
            .is_ok()
    }

    /// The keys in a set. There are none if the set does not exist.
    pub fn elements(&self, set: Set) -> io::Result<Vec<Vec<u8>>> {
        let answers = match self.ask(GETSETELEM, NLM_F_DUMP, &self.named().text(SET_NAME, set.name)) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
            answers => answers?,
        };
        let lists = answers.iter().filter_map(|answer| attribute(answer.get(4..)?, ELEM_LIST_ELEMENTS));
        let key = |(_, element)| attribute(attribute(element, ELEM_KEY)?, DATA_VALUE).map(<[u8]>::to_vec);
        Ok(lists.flat_map(each_attribute).filter_map(key).collect())
    }

    /// Makes a set. `id` must differ between the sets of one transaction.
    pub fn set(&self, set: Set, id: u32) -> Change {
        let flags = if set.is_dynamic { SET_F_TIMEOUT } else { 0 };
        let made = self.named().text(SET_NAME, set.name).be32(SET_FLAGS, flags).be32(SET_ID, id);
        let made = made.be32(SET_KEY_TYPE, set.keys as u32).be32(SET_KEY_LEN, set.keys.length() as u32);
        let note = [&HOST_ORDER_NOTE[..], &1u32.to_ne_bytes()].concat();
        Change(
            NEWSET,
            NLM_F_CREATE,
            if matches!(set.keys, KeyType::Address | KeyType::Vlan) { made } else { made.bytes(SET_USERDATA, &note) },
        )
    }

    /// Replaces a set's elements, each of which may have a lease.
    pub fn fill(&self, set: Set, elements: impl Iterator<Item = (Vec<u8>, Option<Duration>)>) -> Vec<Change> {
        let add = |list: Attributes, (key, lease): &(Vec<u8>, Option<Duration>)| {
            let mut key = key.clone();
            key.resize(set.keys.length(), 0);
            let mut element = attributes().nest(ELEM_KEY, value(&key));
            if let Some(lease) = lease {
                element = element.bytes(ELEM_TIMEOUT, &milliseconds(*lease));
            }
            list.nest(LIST_ELEM, element)
        };
        let named = || self.named().text(SET_NAME, set.name);
        let mut changes = vec![Change(DELSETELEM, 0, named())];
        // An attribute's length has only 16 bits, so a long list goes in several requests.
        for elements in elements.collect::<Vec<_>>().chunks(512) {
            let list = elements.iter().fold(attributes(), add);
            changes.push(Change(NEWSETELEM, NLM_F_CREATE, named().nest(ELEM_LIST_ELEMENTS, list)));
        }
        changes
    }

    /// Deletes a chain and its rules.
    pub fn delete_chain(&self, name: &str) -> Change {
        Change(DELCHAIN, 0, self.named().text(CHAIN_NAME, name))
    }

    /// Makes a chain that only rules lead to.
    pub fn inner_chain(&self, name: &str) -> Change {
        Change(NEWCHAIN, NLM_F_CREATE, self.named().text(CHAIN_NAME, name))
    }

    pub fn hooked_chain(&self, name: &str, hook: Hook) -> Change {
        let numbered = |number| attributes().be32(HOOK_NUMBER, number).be32(HOOK_PRIORITY, PRIORITY.cast_unsigned());
        // The numbers are those of linux/netfilter_bridge.h and linux/netfilter.h.
        let hook = match hook {
            Hook::BridgeEntry => numbered(0),
            Hook::BridgeForward => numbered(2),
            Hook::BridgeOutput => numbered(3),
            Hook::Ingress(interface) => numbered(0).text(HOOK_DEV, interface),
        };
        Change(
            NEWCHAIN,
            NLM_F_CREATE,
            self.named().text(CHAIN_NAME, name).nest(CHAIN_HOOK, hook).text(CHAIN_TYPE, "filter"),
        )
    }

    /// Replaces a chain's rules.
    pub fn rules(&self, chain: &str, rules: impl IntoIterator<Item = Rule>) -> Vec<Change> {
        let in_chain = || self.named().text(RULE_CHAIN, chain);
        let mut changes = vec![Change(DELRULE, 0, in_chain())];
        for Rule(expressions) in rules {
            changes.push(Change(NEWRULE, NLM_F_CREATE | NLM_F_APPEND, in_chain().nest(RULE_EXPRESSIONS, expressions)));
        }
        changes
    }

    /// Sends the changes as one transaction, which the kernel applies whole or not at all.
    pub fn commit(&self, changes: &[Change]) -> io::Result<()> {
        let [high, low] = SUBSYS_NFTABLES.to_be_bytes();
        let bracket = |kind| Request { kind, flags: 0, payload: vec![0, 0, high, low] };
        let mut batch = vec![bracket(BATCH_BEGIN)];
        for (index, Change(kind, flags, attributes)) in changes.iter().enumerate() {
            // The kernel reports errors without being asked. We ask it to acknowledge only the last change, because
            // an acknowledgement of each could overflow the socket.
            let ack = if index + 1 == changes.len() { NLM_F_ACK } else { 0 };
            batch.push(message(*kind, ack | flags, self.family as u8, attributes));
        }
        batch.push(bracket(BATCH_END));
        self.socket.request(&batch).map(drop)
    }
}

pub(super) fn message(kind: u16, flags: u16, family: u8, attributes: &Attributes) -> Request {
    Request { kind: SUBSYS_NFTABLES << 8 | kind, flags, payload: attributes.after(&[family, 0, 0, 0]) }
}
