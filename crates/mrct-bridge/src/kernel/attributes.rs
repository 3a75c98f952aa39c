//! Netlink attributes that `netlink-packet-route` has no type for, and reading those that it has one by one.

use netlink_packet_core::{DefaultNla, NLA_F_NESTED, NLA_HEADER_SIZE, NlaBuffer, NlasIterator, Parseable};

use crate::kernel::netlink::emit;

/// A message's attributes while we build them.
#[derive(Clone, Default)]
pub(crate) struct Attributes(Vec<u8>);

impl Attributes {
    pub fn bytes(mut self, kind: u16, value: &[u8]) -> Self {
        self.0.extend(emit(&DefaultNla::new(kind, value.to_vec())));
        self
    }

    pub fn text(self, kind: u16, value: &str) -> Self {
        self.bytes(kind, &[value.as_bytes(), &[0]].concat())
    }

    /// nftables wants its numbers in network order.
    pub fn be32(self, kind: u16, value: u32) -> Self {
        self.bytes(kind, &value.to_be_bytes())
    }

    pub fn nest(self, kind: u16, inner: Self) -> Self {
        self.bytes(kind | NLA_F_NESTED, &inner.0)
    }

    /// The payload of a message with this header.
    pub fn after(&self, header: &[u8]) -> Vec<u8> {
        [header, &self.0].concat()
    }
}

/// The kind and value of each attribute in `bytes`.
pub(crate) fn each_attribute(bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    NlasIterator::new(bytes).flatten().map(|it| {
        let value = NLA_HEADER_SIZE..it.length().into();
        (it.kind(), &it.into_inner()[value])
    })
}

/// The value of the attribute `kind` among those in `bytes`.
pub(crate) fn attribute(bytes: &[u8], kind: u16) -> Option<&[u8]> {
    each_attribute(bytes).find(|&(found, _)| found == kind).map(|(_, value)| value)
}

/// Each attribute in `bytes` that the library can read. It refuses a whole message for one attribute that it cannot, such as
/// an alias that is not UTF-8, and a port must not vanish for that.
pub(crate) fn readable<'a, T: Parseable<NlaBuffer<&'a [u8]>>>(bytes: &'a [u8]) -> impl Iterator<Item = T> {
    NlasIterator::new(bytes).flatten().filter_map(|attribute| T::parse(&attribute).ok())
}

/// Reads a string up to its terminating zero. The kernel's names need not be UTF-8.
pub(crate) fn text_of(value: &[u8]) -> String {
    String::from_utf8_lossy(value.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}

pub(crate) fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    bytes.get(offset..)?.first_chunk().map(|&chunk| u32::from_ne_bytes(chunk))
}
