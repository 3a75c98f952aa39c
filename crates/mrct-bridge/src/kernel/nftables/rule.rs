//! Rules, and the sets that they refer to.

use std::time::Duration;

use crate::kernel::attributes::Attributes;

// From linux/netfilter/nf_tables.h.
pub(super) const LIST_ELEM: u16 = 1;
pub(super) const DATA_VALUE: u16 = 1;
const DATA_VERDICT: u16 = 2;
const VERDICT_CODE: u16 = 1;
const VERDICT_CHAIN: u16 = 2;
const EXPR_NAME: u16 = 1;
const EXPR_DATA: u16 = 2;
const META_DREG: u16 = 1;
const META_KEY: u16 = 2;
const LOOKUP_SET: u16 = 1;
const LOOKUP_SREG: u16 = 2;
const LOOKUP_FLAGS: u16 = 5;
const IMMEDIATE_DREG: u16 = 1;
const IMMEDIATE_DATA: u16 = 2;
const PAYLOAD_DREG: u16 = 1;
const PAYLOAD_BASE: u16 = 2;
const PAYLOAD_OFFSET: u16 = 3;
const PAYLOAD_LEN: u16 = 4;
const PAYLOAD_SREG: u16 = 5;
const CMP_SREG: u16 = 1;
const CMP_OP: u16 = 2;
const CMP_DATA: u16 = 3;
const CMP_EQ: u32 = 0;
const CMP_NEQ: u32 = 1;
const DYNSET_SET: u16 = 1;
const DYNSET_OP: u16 = 3;
const DYNSET_SREG_KEY: u16 = 4;
const DYNSET_TIMEOUT: u16 = 6;
const DYNSET_OP_UPDATE: u32 = 1;
const DYNSET_OP_DELETE: u32 = 2;
const REG_VERDICT: u32 = 0;
const REG_1: u32 = 1;
const NF_DROP: u32 = 0;
const NF_ACCEPT: u32 = 1;
const NFT_GOTO: u32 = (-4i32).cast_unsigned();
const META_PROTOCOL: u32 = 1;
const META_IIF: u32 = 4;
const META_OIF: u32 = 5;
const META_IIFNAME: u32 = 6;
const META_OIFNAME: u32 = 7;
const META_BRI_IIFPVID: u32 = 28;
const BITWISE_SREG: u16 = 1;
const BITWISE_DREG: u16 = 2;
const BITWISE_LEN: u16 = 3;
const BITWISE_MASK: u16 = 4;
const BITWISE_XOR: u16 = 5;
const VLAN_ID_BITS: u16 = 0x0fff;

pub(super) fn attributes() -> Attributes {
    Attributes::default()
}

pub(super) fn value(bytes: &[u8]) -> Attributes {
    attributes().bytes(DATA_VALUE, bytes)
}

/// The interface by which a frame comes or goes.
#[derive(Clone, Copy)]
pub(crate) enum Way {
    In,
    Out,
}

/// What a set holds. The numbers are the `nft` tool's, and let it list the set in a form that people can read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyType {
    Address = 9,
    /// The tool has no type of its own for a VLAN id, and takes this for a TCP or UDP port.
    Vlan = 13,
    /// The tool calls this a mark.
    Number = 19,
    Index = 20,
    Name = 41,
}

impl KeyType {
    pub(super) fn length(self) -> usize {
        match self {
            Self::Vlan => 2,
            Self::Address => 6,
            Self::Number | Self::Index => 4,
            Self::Name => 16,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Set<'a> {
    pub name: &'a str,
    pub keys: KeyType,
    /// Whether rules can change the set, and its elements can expire.
    pub is_dynamic: bool,
}

/// A byte offset in one of a frame's headers.
#[derive(Clone, Copy)]
pub(crate) enum Field {
    Ethernet(u32),
    Network(u32),
}

/// A rule is a series of tests and actions, in the order in which they apply.
#[derive(Clone, Default)]
pub(crate) struct Rule(pub(super) Attributes);

impl Rule {
    fn with(self, kind: &str, data: Attributes) -> Self {
        Self(self.0.nest(LIST_ELEM, attributes().text(EXPR_NAME, kind).nest(EXPR_DATA, data)))
    }

    fn access(self, register_role: u16, field: Field, length: usize) -> Self {
        let (base, offset) = match field {
            Field::Ethernet(offset) => (0, offset),
            Field::Network(offset) => (1, offset),
        };
        let place = attributes().be32(PAYLOAD_BASE, base).be32(PAYLOAD_OFFSET, offset).be32(PAYLOAD_LEN, length as u32);
        self.with("payload", place.be32(register_role, REG_1))
    }

    /// Tests the interface's name or its index, whichever the set holds.
    pub fn if_interface(self, way: Way, set: Set, is_member: bool) -> Self {
        let key = match (way, set.keys == KeyType::Name) {
            (Way::In, false) => META_IIF,
            (Way::Out, false) => META_OIF,
            (Way::In, true) => META_IIFNAME,
            (Way::Out, true) => META_OIFNAME,
        };
        self.load_meta(key).look_up(set, is_member)
    }

    fn load_meta(self, key: u32) -> Self {
        self.with("meta", attributes().be32(META_DREG, REG_1).be32(META_KEY, key))
    }

    pub fn if_port(self, way: Way, index: u32) -> Self {
        let key = match way {
            Way::In => META_IIF,
            Way::Out => META_OIF,
        };
        self.load_meta(key).compare(CMP_EQ, &index.to_ne_bytes())
    }

    /// Tests the PVID of the port by which the frame has come in, which is 0 if there is none.
    pub fn unless_pvid(self, pvid: u16) -> Self {
        self.load_meta(META_BRI_IIFPVID).compare(CMP_NEQ, &pvid.to_ne_bytes())
    }

    /// Tests the id in the frame's VLAN tag, which it must have.
    pub fn if_vlan(self, set: Set, is_member: bool) -> Self {
        let mask = attributes().be32(BITWISE_SREG, REG_1).be32(BITWISE_DREG, REG_1).be32(BITWISE_LEN, 2);
        let mask = mask.nest(BITWISE_MASK, value(&VLAN_ID_BITS.to_be_bytes())).nest(BITWISE_XOR, value(&[0; 2]));
        self.access(PAYLOAD_DREG, Field::Ethernet(14), 2).with("bitwise", mask).look_up(set, is_member)
    }

    pub fn if_among(self, field: Field, set: Set) -> Self {
        self.access(PAYLOAD_DREG, field, set.keys.length()).look_up(set, true)
    }

    fn look_up(self, set: Set, is_member: bool) -> Self {
        let lookup = attributes().text(LOOKUP_SET, set.name).be32(LOOKUP_SREG, REG_1);
        self.with("lookup", lookup.be32(LOOKUP_FLAGS, u32::from(!is_member)))
    }

    /// Compares a field with these bytes, of which there can be at most 16.
    pub fn if_equal(self, field: Field, bytes: &[u8]) -> Self {
        self.access(PAYLOAD_DREG, field, bytes.len()).compare(CMP_EQ, bytes)
    }

    pub fn unless_equal(self, field: Field, bytes: &[u8]) -> Self {
        self.access(PAYLOAD_DREG, field, bytes.len()).compare(CMP_NEQ, bytes)
    }

    /// Tests the EtherType that the kernel has noted, behind any VLAN tag. That is cheaper than to read the frame.
    pub fn unless_protocol(self, ethertype: u16) -> Self {
        self.load_meta(META_PROTOCOL).compare(CMP_NEQ, &ethertype.to_be_bytes())
    }

    fn compare(self, operator: u32, bytes: &[u8]) -> Self {
        self.with("cmp", attributes().be32(CMP_SREG, REG_1).be32(CMP_OP, operator).nest(CMP_DATA, value(bytes)))
    }

    pub fn then_write(self, field: Field, bytes: &[u8]) -> Self {
        let load = attributes().be32(IMMEDIATE_DREG, REG_1).nest(IMMEDIATE_DATA, value(bytes));
        self.with("immediate", load).access(PAYLOAD_SREG, field, bytes.len())
    }

    /// Puts a field's value into a set, or renews its lease there.
    pub fn then_add(self, field: Field, set: Set, lease: Option<Duration>) -> Self {
        let mut change = attributes().be32(DYNSET_OP, DYNSET_OP_UPDATE);
        if let Some(lease) = lease {
            change = change.bytes(DYNSET_TIMEOUT, &milliseconds(lease));
        }
        self.change_set(field, set, change)
    }

    /// Takes a field's value out of a set. This needs Linux 5.4.
    pub fn then_remove(self, field: Field, set: Set) -> Self {
        self.change_set(field, set, attributes().be32(DYNSET_OP, DYNSET_OP_DELETE))
    }

    fn change_set(self, field: Field, set: Set, change: Attributes) -> Self {
        let change = change.text(DYNSET_SET, set.name).be32(DYNSET_SREG_KEY, REG_1);
        self.access(PAYLOAD_DREG, field, set.keys.length()).with("dynset", change)
    }

    pub fn then_drop(self) -> Self {
        self.then(attributes().be32(VERDICT_CODE, NF_DROP))
    }

    pub fn then_accept(self) -> Self {
        self.then(attributes().be32(VERDICT_CODE, NF_ACCEPT))
    }

    pub fn then_go_to(self, chain: &str) -> Self {
        self.then(attributes().be32(VERDICT_CODE, NFT_GOTO).text(VERDICT_CHAIN, chain))
    }

    fn then(self, verdict: Attributes) -> Self {
        let data = attributes().nest(DATA_VERDICT, verdict);
        self.with("immediate", attributes().be32(IMMEDIATE_DREG, REG_VERDICT).nest(IMMEDIATE_DATA, data))
    }
}

pub(super) fn milliseconds(lease: Duration) -> [u8; 8] {
    (lease.as_millis() as u64).to_be_bytes()
}
