//! The payload of a probe: `mrct`, a version, a length, the message, two tags, and any padding.
//! The order of variants and fields is the wire format.

use std::fmt;

use blake2::{
    Blake2sMac,
    digest::{KeyInit, Mac, consts::U16},
};
use serde::{Deserialize, Serialize};

use crate::{
    model::{NodeId, PortId},
    wire,
};

const MAGIC: &[u8; 5] = b"mrct\x01";
const TAG_BYTES: usize = 16;
/// One for a link's newest key, and one for the key before it.
const TAGS: usize = 2;
const MAX_NAME_BYTES: usize = 48;

/// The multicast address of listed ports' probes. Unlike the IEEE's own, tunnels and plain switches carry it.
pub const LINK_PROBES: [u8; 6] = *b"\x03mrct\0";

/// The multicast address of a network's guard probes. Other networks pass them on like any frame.
pub fn guard_probes(network: u32) -> [u8; 6] {
    let [a, b, c, d] = network.to_be_bytes();
    [0x07, b'm', a, b, c, d]
}

/// A frame to send through a port, whether that is open or closed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Probe {
    /// Where it leaves.
    pub port: PortId,
    /// Its Ethernet destination.
    pub destination: [u8; 6],
    /// All that follows the Ethernet header.
    pub payload: Vec<u8>,
}

/// Who says that they sent a probe. The names are short and hold no control characters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The node's number.
    pub node: NodeId,
    /// Its port's number, which breaks ties.
    pub port: PortId,
    /// The node's name.
    pub node_name: String,
    /// The port's name.
    pub port_name: String,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (its port {})", self.node_name, self.port_name)
    }
}

pub(super) fn shortened(name: &str) -> String {
    let fits = |&(at, c): &(usize, char)| at + c.len_utf8() <= MAX_NAME_BYTES;
    name.char_indices().take_while(fits).map(|(_, c)| if c.is_control() { '?' } else { c }).collect()
}

/// When a probe left, by its sender's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    /// Drawn anew by each process, so that no echo from an earlier life counts.
    pub session: u64,
    pub microseconds: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LinkBody {
    pub to: NodeId,
    /// Which of the link's cables the sender takes this for.
    pub cable: u8,
    pub sent: Stamp,
    /// Counts the small probes. A full-sized one has none.
    pub sequence: Option<u32>,
    /// The last probe that the sender heard here, and the last full-sized one.
    pub echo: Option<Stamp>,
    pub full_echo: Option<Stamp>,
    /// The sender has had an echo of its own lately.
    pub is_confirmed: bool,
    /// How often the sender wants probes.
    pub interval_microseconds: u32,
    /// What the sender has found, so that both ends can show it.
    pub loss_per_mille: u16,
    pub is_lossy: bool,
    pub drops_full_frames: bool,
}

/// What the port that sent a guard probe is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stance {
    Listening,
    Closed,
    Open,
    /// It is a listed port, and answers a guard probe that reached it.
    Listed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Body {
    Link(LinkBody),
    Guard(Stance),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Message {
    pub network: u32,
    pub origin: Origin,
    pub body: Body,
}

fn authenticator(key: &[u8; 32], signed: &[u8]) -> Blake2sMac<U16> {
    // The magic is signed too, which sets this use of a link's key apart from the handshake's.
    <Blake2sMac<U16> as KeyInit>::new(key.into()).chain_update(signed)
}

impl Message {
    /// Pads the payload to `size`. A guard probe has no key to be signed with.
    pub fn into_probe(self, keys: &[[u8; 32]], size: usize) -> Probe {
        let mut payload = [&MAGIC[..], &[0; 2]].concat();
        wire::encode(&self, &mut payload);
        let length = (payload.len() - MAGIC.len() - 2) as u16;
        payload[MAGIC.len()..][..2].copy_from_slice(&length.to_be_bytes());
        let signed = payload.len();
        for key in keys.iter().take(TAGS) {
            payload.extend(authenticator(key, &payload[..signed]).finalize().into_bytes());
        }
        payload.resize(size.max(signed + TAGS * TAG_BYTES), 0);
        let destination = match self.body {
            Body::Link(_) => LINK_PROBES,
            Body::Guard(_) => guard_probes(self.network),
        };
        Probe { port: self.origin.port, destination, payload }
    }
}

/// A probe that is well formed, and not yet believed.
pub(crate) struct Received<'a> {
    pub message: Message,
    signed: &'a [u8],
    tags: &'a [u8],
}

impl<'a> Received<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let (length, rest) = payload.strip_prefix(MAGIC)?.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        let mut message: Message = wire::decode(body).ok()?;
        for name in [&mut message.origin.node_name, &mut message.origin.port_name] {
            *name = shortened(name);
        }
        Some(Self { message, signed: &payload[..payload.len() - rest.len()], tags: rest.get(..TAGS * TAG_BYTES)? })
    }

    pub fn is_signed_with(&self, keys: &[[u8; 32]]) -> bool {
        let is_by =
            |key| self.tags.chunks(TAG_BYTES).any(|tag| authenticator(key, self.signed).verify_slice(tag).is_ok());
        keys.iter().any(is_by)
    }
}
