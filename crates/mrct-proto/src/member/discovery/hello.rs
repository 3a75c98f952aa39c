//! The format of a hello, by which two ports on one segment come to carry a link.
//!
//! A port that the guard keeps closed seeks the one that is open, and the two shake hands. Each step echoes the one
//! before, so a recording achieves nothing. The order of variants and fields is the wire format.

use serde::{Deserialize, Serialize};

use crate::{
    model::{NodePort, PortCost},
    wire::{self, Kind, Signed, sign},
    wiring::{OWN_ADDRESS, Origin, Probe, Timestamp, next_node},
};

/// The hello that another one answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Echo {
    pub port: NodePort,
    pub sent: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Step {
    /// A closed port asks for the segment's open one.
    Seek,
    /// The open port answers.
    Offer(Echo),
    /// The closed port asks to become a member of the segment.
    Join(Echo),
    /// The open port has taken it as one.
    Accept(Echo),
    /// The sender no longer has a cable to this port. If it was a member, it is closed.
    Leave(NodePort),
    /// A new member sends this to its own address. A switch would not pass it on, so if it arrives there is none.
    NoSwitch,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Hello {
    pub origin: Origin,
    pub sent: Timestamp,
    pub cost: PortCost,
    pub step: Step,
}

impl Hello {
    pub fn echo(&self) -> Echo {
        Echo { port: self.origin.key(), sent: self.sent }
    }

    /// No bridge of any mrct network forwards a hello, so it reaches only the ports of its own segment.
    pub fn into_probe(self, keys: &[[u8; 32]]) -> Probe {
        let mut message = Vec::new();
        wire::encode_element(&self, false, &mut message);
        let destination = if self.step == Step::NoSwitch { OWN_ADDRESS } else { next_node() };
        Probe { port: self.origin.port, destination, vlan: None, payload: sign(Kind::Hello, &message, keys) }
    }

    /// Returns the hello, and whether one of the keys has signed it. Any bytes are safe.
    pub fn parse(payload: &[u8], keys: &[[u8; 32]]) -> Option<(Self, bool)> {
        let signed = Signed::parse(Kind::Hello, payload)?;
        let hello: Self = wire::decode_message(signed.message).ok()??;
        Some((Self { origin: hello.origin.made_safe(), ..hello }, signed.is_signed_with(keys)))
    }
}
