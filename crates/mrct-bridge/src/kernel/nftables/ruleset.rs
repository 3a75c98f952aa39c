//! Reads the tables of other programs.

use std::io;

use netlink_packet_core::{NLM_F_ACK, NLM_F_DUMP};
use rustix::net::netlink::NETFILTER;

use super::{
    rule::attributes,
    table::{CHAIN_HOOK, HOOK_NUMBER, TABLE, message},
};
use crate::kernel::{
    attributes::{Attributes, attribute, text_of},
    netlink::Socket,
};

// From linux/netfilter/nf_tables.h and linux/netfilter.h.
const GETCHAIN: u16 = 4;
const GETRULE: u16 = 7;
const GETGEN: u16 = 16;
const GEN_ID: u16 = 1;
const CHAIN_POLICY: u16 = 5;
const NF_DROP: [u8; 4] = 0u32.to_be_bytes();
const NF_INET_FORWARD: [u8; 4] = 2u32.to_be_bytes();
const ANY_FAMILY: u8 = 0;
const HEADER_BYTES: usize = 4;

pub(crate) struct Ruleset(Socket);

impl Ruleset {
    pub fn open() -> io::Result<Self> {
        Socket::open(Some(NETFILTER), 0).map(Self)
    }

    /// The answers, of which there are none if the kernel has no nftables.
    fn ask(&self, kind: u16, flags: u16, family: u8, attributes: &Attributes) -> Vec<Vec<u8>> {
        self.0.request(&[message(kind, flags, family, attributes)]).unwrap_or_default()
    }

    /// This changes with every commit.
    pub fn generation(&self) -> Option<Vec<u8>> {
        let answer = self.ask(GETGEN, NLM_F_ACK, ANY_FAMILY, &attributes()).pop()?;
        attribute(answer.get(HEADER_BYTES..)?, GEN_ID).map(<[u8]>::to_vec)
    }

    /// The family and the name of each table that has a forward chain whose policy is to drop.
    pub fn tables_that_drop_forwarded_packets(&self) -> Vec<(u8, String)> {
        let table_if_dropping = |answer: &Vec<u8>| {
            let chain = answer.get(HEADER_BYTES..)?;
            let is_forward = attribute(attribute(chain, CHAIN_HOOK)?, HOOK_NUMBER)? == NF_INET_FORWARD;
            let drops = attribute(chain, CHAIN_POLICY)? == NF_DROP;
            (is_forward && drops).then_some((answer[0], text_of(attribute(chain, TABLE)?)))
        };
        self.ask(GETCHAIN, NLM_F_DUMP, ANY_FAMILY, &attributes()).iter().filter_map(table_if_dropping).collect()
    }

    /// Each of a table's rules, as the kernel encodes it.
    pub fn rules(&self, family: u8, table: &str) -> Vec<Vec<u8>> {
        self.ask(GETRULE, NLM_F_DUMP, family, &attributes().text(TABLE, table))
    }
}
