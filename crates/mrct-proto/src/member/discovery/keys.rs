//! The keys that a discovering node derives from its network's.

use std::fmt;

use blake2::{
    Blake2sMac256,
    digest::{KeyInit, Mac},
};

use crate::{
    model::NodeId,
    wire::{FRAMING_BYTES, Kind, Signed, sign},
};

/// A network's keys, the newest first. Two nodes link if they have one in common.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct NetworkKeys(pub(super) Vec<[u8; 32]>);

/// The keys are left out, so that they never reach a log.
impl fmt::Debug for NetworkKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("NetworkKeys(..)")
    }
}

impl NetworkKeys {
    /// The most keys that a node holds at once, because a frame has room for only so many tags.
    pub const MOST: usize = 2;

    /// Keys beyond [`Self::MOST`] are left out.
    pub fn new(keys: impl IntoIterator<Item = [u8; 32]>) -> Self {
        Self(keys.into_iter().take(Self::MOST).collect())
    }

    fn derive(&self, purpose: &[u8]) -> Vec<[u8; 32]> {
        let mac = |key: &[u8; 32]| <Blake2sMac256 as KeyInit>::new(key.into()).chain_update(purpose);
        self.0.iter().map(|key| mac(key).finalize().into_bytes().into()).collect()
    }

    pub(super) fn for_hellos(&self) -> Vec<[u8; 32]> {
        self.derive(b"hello")
    }

    /// The keys of the link between two nodes, which are the same at both its ends.
    pub fn for_link(&self, a: NodeId, b: NodeId) -> Vec<[u8; 32]> {
        self.derive([*b"link", a.min(b).0.to_be_bytes(), a.max(b).0.to_be_bytes()].as_flattened())
    }
}

/// An IP packet of a link's TCP connection, on its way through a port. It is signed, because a host on a shared segment
/// could otherwise reset the connection.
#[derive(Clone, Copy)]
pub struct TcpFrame<'a> {
    /// The node that it claims to come from.
    pub from: NodeId,
    /// The node that it is for. All others on the segment hear it too.
    pub to: NodeId,
    packet: &'a [u8],
    signed: Signed<'a>,
}

impl<'a> TcpFrame<'a> {
    /// The bytes that a frame's payload has beyond its packet.
    pub const OVERHEAD: usize = FRAMING_BYTES + 2 * size_of::<NodeId>();

    /// All that follows the Ethernet header of the frame that carries this packet.
    pub fn encode(from: NodeId, to: NodeId, packet: &[u8], link_keys: &[[u8; 32]]) -> Vec<u8> {
        sign(Kind::Tcp, &[&from.0.to_be_bytes(), &to.0.to_be_bytes(), packet].concat(), link_keys)
    }

    /// Returns `None` for a frame of any other kind. Any bytes are safe.
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let signed = Signed::parse(Kind::Tcp, payload)?;
        let (from, rest) = signed.message.split_first_chunk()?;
        let (to, packet) = rest.split_first_chunk()?;
        Some(Self { from: NodeId(u32::from_be_bytes(*from)), to: NodeId(u32::from_be_bytes(*to)), packet, signed })
    }

    /// The packet, if one of these keys has signed it.
    pub fn packet(&self, link_keys: &[[u8; 32]]) -> Option<&'a [u8]> {
        self.signed.is_signed_with(link_keys).then_some(self.packet)
    }
}
