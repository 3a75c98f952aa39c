//! The format of a probe.
//!
//! It is a signed message, which any padding follows. The order of variants and fields is the wire format.

use std::{fmt, time::Duration};

use serde::{Deserialize, Serialize};

use crate::{
    model::{NodeId, NodePort, PortId},
    wire::{self, Kind, Signed, sign},
};

const MAX_NAME_BYTES: usize = 48;

/// The address of the probes that must go no further than the next node. Each bridge holds it as one of its own, and so
/// never forwards to it. A plain switch floods to it, because no frame ever comes from it. One of the IEEE's link-local
/// addresses would not do, because plain switches drop those.
///
/// Its last byte differs with the version. So the bridge of another version floods to it too, and links can run through that.
pub fn next_node() -> [u8; 6] {
    [0x02, b'm', b'r', b'c', b't', wire::version() as u8]
}

/// A probe to this address must go to its own source address instead, which the state machine does not know.
pub const OWN_ADDRESS: [u8; 6] = [0; 6];

/// The multicast address of a network's guard probes. They pass through a bridge whose node is dead or does not guard,
/// and so find a loop that runs through it. Other networks forward them like any frame, and so do other versions.
pub fn guard_probes(network: u32) -> [u8; 6] {
    let [a, b, c, d] = network.to_be_bytes();
    [0x07, wire::version() as u8, a, b, c, d]
}

/// A frame to send through a port, whether that port is open or closed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Probe {
    /// The port by which it leaves.
    pub port: PortId,
    /// Its Ethernet destination.
    pub destination: [u8; 6],
    /// The VLAN tag that it bears, if any.
    pub vlan: Option<u16>,
    /// All that follows the Ethernet header and the tag.
    pub payload: Vec<u8>,
}

impl Probe {
    /// Keeps the probe from passing through any bridge that has a node, alive or dead.
    pub(crate) fn for_next_node(self) -> Self {
        Self { destination: next_node(), ..self }
    }
}

/// How a probe has come in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// Its Ethernet destination.
    pub destination: [u8; 6],
    /// The caller has only guessed the port, from something that anyone could forge.
    pub is_port_presumed: bool,
    /// The VLAN tag that it bore, if any.
    pub vlan: Option<u16>,
    /// How long it has waited in this host.
    pub age: Duration,
}

impl Envelope {
    /// The envelope of a probe that has come to this address, by a port that is known for certain.
    pub fn to(destination: [u8; 6]) -> Self {
        Self { destination, is_port_presumed: false, vlan: None, age: Duration::ZERO }
    }
}

/// The port that a probe claims to come from. The names are short and hold no control characters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// The node's id.
    pub node: NodeId,
    /// The port's number, which breaks ties between ports of one node.
    pub port: PortId,
    /// The node's name.
    pub node_name: String,
    /// The port's name.
    pub port_name: String,
}

impl Origin {
    pub(crate) fn key(&self) -> NodePort {
        NodePort { node: self.node, port: self.port }
    }

    /// Whether this looks like the same port after a restart, in which a discovering node draws a new id.
    pub(crate) fn may_succeed(&self, former: &Self) -> bool {
        self.node != former.node && self.port == former.port && self.node_name == former.node_name
    }

    pub(crate) fn made_safe(self) -> Self {
        Self { node_name: shortened(&self.node_name), port_name: shortened(&self.port_name), ..self }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (its port {})", self.node_name, self.port_name)
    }
}

/// Makes a name safe to send and to show. Anyone on a port can forge one, and it ends up in logs and on terminals.
pub(super) fn shortened(name: &str) -> String {
    let fits = |&(at, c): &(usize, char)| at + c.len_utf8() <= MAX_NAME_BYTES;
    name.char_indices().take_while(fits).map(|(_, c)| if c.is_control() { '?' } else { c }).collect()
}

/// When a probe left, by its sender's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Timestamp {
    /// The clock starts again with each incarnation, so times of different ones cannot be compared.
    pub incarnation: u64,
    pub microseconds: u64,
}

impl Timestamp {
    pub fn time(self) -> Duration {
        Duration::from_micros(self.microseconds)
    }

    pub fn precedes(self, other: Self) -> bool {
        self.incarnation == other.incarnation && self.microseconds < other.microseconds
    }
}

/// What a listed port says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LinkBody {
    /// The neighbour that the sender expects at the far end.
    pub to: NodeId,
    /// The cable's place among the link's cables, in the sender's config.
    pub cable: u8,
    pub sent: Timestamp,
    /// Small probes are numbered, so that the receiver can count those that are lost. A full-sized one has no number.
    pub sequence: Option<u32>,
    /// The timestamp of the last probe that the sender has heard on this port.
    pub echo: Option<Timestamp>,
    /// The timestamp of the last full-sized probe that it has heard.
    pub full_echo: Option<Timestamp>,
    /// The sender has lately had an echo of one of its own probes.
    pub is_confirmed: bool,
    /// How often the sender wants to be sent probes.
    pub interval_microseconds: u32,
    /// These three are what the sender has found, so that both ends judge the cable alike.
    pub loss_per_mille: u16,
    pub is_lossy: bool,
    pub drops_full_frames: bool,
    /// For how long the sender has held the probe that this one echoes.
    pub held_microseconds: u32,
    /// The sender guards its unlisted ports, and so answers the guard probes that come in by them.
    pub guards: bool,
    /// The sending port gives way to another link that runs through the same switch.
    pub gives_way: bool,
}

/// What the port that sent a guard probe is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum GuardState {
    /// It is closed, and will open soon unless it hears a rival.
    Listening,
    /// A rival keeps it closed.
    Closed,
    Open,
    /// It is a listed port, and is answering a guard probe that reached it.
    Listed,
}

/// What else a guard probe says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct GuardFlags {
    /// The probe's number among those of its port.
    pub serial: u32,
    /// The sending port is one that the operator wants open whatever it hears.
    pub is_exempt: bool,
    /// The sender's tree is sealed, so no other tree may borrow this port's switch.
    pub is_sealed: bool,
    /// The sending port says that it is closed, but is open as a borrower.
    pub is_borrowing: bool,
    /// The sending port is open and has heard no other, so its next probe may be a minute away.
    pub is_quiet: bool,
    /// In an answer: the probe came through a bridge whose node does not guard.
    pub is_through_unguarded: bool,
    /// In an answer: the port that sent the probe was open.
    pub shows_loop: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Body {
    Link(LinkBody),
    Guard(GuardState, GuardFlags),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ProbeMessage {
    pub network: u32,
    pub origin: Origin,
    pub body: Body,
}

impl ProbeMessage {
    /// Only a guard probe has one.
    fn multicast_address(&self) -> Option<[u8; 6]> {
        matches!(self.body, Body::Guard(..)).then(|| guard_probes(self.network))
    }

    /// Signs the message and pads the payload to `size`. A guard probe has no keys, so its tags are zero.
    pub fn into_probe(self, keys: &[[u8; 32]], size: usize) -> Probe {
        let mut message = Vec::new();
        wire::encode_element(&self, false, &mut message);
        let mut payload = sign(Kind::Probe, &message, keys);
        payload.resize(size.max(payload.len()), 0);
        Probe {
            port: self.origin.port,
            destination: self.multicast_address().unwrap_or(next_node()),
            vlan: None,
            payload,
        }
    }
}

/// A probe that is well formed, but whose tags have not been checked.
pub(crate) struct ReceivedProbe<'a> {
    pub message: ProbeMessage,
    /// It came to a multicast address, so it may have passed through other bridges of the network.
    pub is_multicast: bool,
    pub is_port_presumed: bool,
    pub vlan: Option<u16>,
    pub age: Duration,
    signed: Signed<'a>,
}

impl<'a> ReceivedProbe<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let signed = Signed::parse(Kind::Probe, payload)?;
        let message: ProbeMessage = wire::decode_message(signed.message).ok()??;
        Some(Self {
            message: ProbeMessage { origin: message.origin.made_safe(), ..message },
            is_multicast: false,
            age: Duration::ZERO,
            vlan: None,
            is_port_presumed: false,
            signed,
        })
    }

    /// Returns `None` unless a node would send the probe to this address. Bridges forward frames to any other, so a
    /// guest could otherwise reach every listed port of the network with a forged probe.
    pub fn within(self, envelope: Envelope) -> Option<Self> {
        let Envelope { destination, is_port_presumed, vlan, age } = envelope;
        let is_multicast = Some(destination) == self.message.multicast_address();
        (is_multicast || destination == next_node()).then_some(Self {
            is_multicast,
            is_port_presumed,
            vlan,
            age,
            ..self
        })
    }

    /// A link probe has none set.
    pub fn flags(&self) -> GuardFlags {
        if let Body::Guard(_, flags) = self.message.body { flags } else { GuardFlags::default() }
    }

    /// A node whose config names no network sends link probes for network 0, and may well belong to any.
    pub fn may_be_of(&self, network: u32) -> bool {
        self.message.network == network || (matches!(self.message.body, Body::Link(_)) && self.message.network == 0)
    }

    /// Whether either tag was made with any of these keys.
    pub fn is_signed_with(&self, keys: &[[u8; 32]]) -> bool {
        self.signed.is_signed_with(keys)
    }
}
