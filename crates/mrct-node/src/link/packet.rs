//! What the two ends of a connection say. The order of variants and fields is the wire format.

use std::{fmt, net::IpAddr, time::Duration};

use mrct_proto::{Frame, NodeId, Notice, Terms, VlanFrame, wire};
use mrct_units::Weight;
use serde::{Deserialize, Serialize};

use super::{Farewell, LinkError, credentials::Proofs, disagreement};
use crate::{
    compat::{Ability, has_ability, with_abilities},
    survey,
};

const MAGIC: &[u8; 4] = b"mrct";

/// The first frame each way, in the clear. Every version starts with the magic and its own number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Preamble {
    pub from: NodeId,
    pub to: NodeId,
    pub keyed: bool,
    /// The sender has a link to that node. Only an answer can say no.
    pub known: bool,
}

impl Preamble {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &wire::VERSION.to_be_bytes()].concat();
        wire::encode(self, &mut bytes);
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, LinkError> {
        let (version, rest) =
            bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or(LinkError::Stranger)?;
        agree("the protocol version", wire::VERSION, u16::from_be_bytes(*version))?;
        Ok(wire::decode(rest)?)
    }
}

pub(super) fn agree<T: PartialEq + fmt::Display>(what: &str, ours: T, theirs: T) -> Result<(), LinkError> {
    if ours == theirs {
        Ok(())
    } else {
        Err(LinkError::Mismatch(format!("mismatch: {what} is {ours} here and {theirs} at the peer")))
    }
}

/// Every frame after the preamble and the key exchange.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Packet {
    Hello(Hello),
    /// In place of a hello: try again after so many milliseconds.
    Refusal(u32),
    Frame(Frame),
    Keepalive,
    Ping,
    Pong,
    Reweigh(Weight),
    Goodbye(Farewell),
    /// This and all that follow pass only between ends that both adapt.
    Notice(Notice),
    Update(Update),
    /// In place of a hello: the link is taken, so say how old you are.
    Contest,
    /// Another node has the receiver's id, at this address. In a handshake it is the older, and else the newer.
    Duplicate(IpAddr),
    Survey(survey::Step),
    VlanFrame(VlanFrame),
}

/// What a node says of itself on a new connection, and again when that changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Update {
    pub dead_after: Duration,
    /// How long its process has run.
    pub age: Duration,
    pub proofs: Proofs,
}

impl From<Notice> for Packet {
    fn from(notice: Notice) -> Self {
        if let Notice::Measured(weight) = notice { Self::Reweigh(weight) } else { Self::Notice(notice) }
    }
}

impl Packet {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(64);
        wire::encode(self, &mut bytes);
        bytes
    }
}

/// One end's view of the link and the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Hello {
    pub terms: Terms,
    /// The sender gives the link up after this much silence. The two ends may differ in it.
    /// Its last three digits also announce abilities.
    pub dead_after: Duration,
}

impl Hello {
    pub fn new(terms: Terms, dead_after: Duration, abilities: impl IntoIterator<Item = Ability>) -> Self {
        Self { terms, dead_after: with_abilities(dead_after, abilities) }
    }

    pub fn has(&self, ability: Ability) -> bool {
        has_ability(self.dead_after, ability)
    }

    pub fn adapts(&self) -> bool {
        self.has(Ability::Adapts)
    }

    /// What this end must say for the link to come up. Release 1 accepts only its own terms, so it gets those.
    pub(super) fn towards(self, theirs: &Self) -> Result<Self, LinkError> {
        if !theirs.terms.are_in_range() {
            return Err(LinkError::Mismatch("mismatch: the peer's weight or settings are out of range".to_owned()));
        }
        if self.terms == theirs.terms || (self.adapts() && theirs.adapts()) {
            return Ok(self);
        }
        if self.adapts() && !theirs.has(Ability::Insists) {
            return Ok(Self { terms: theirs.terms, ..self });
        }
        let first = disagreement::between_ends(&self.terms, &theirs.terms).into_iter().next();
        Err(LinkError::Mismatch(format!("mismatch: {}", first.as_deref().unwrap_or("the limits on batches differ"))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn terms(weight: Option<u64>, delay: u32) -> Terms {
        Terms::new(weight.map(Weight), delay.try_into().unwrap())
    }

    /// As release 1 says it.
    fn hello() -> Hello {
        Hello { terms: terms(Some(250), 16), dead_after: Duration::from_secs(3) }
    }

    fn able(ability: Ability, terms: Terms) -> Hello {
        Hello::new(terms, Duration::from_secs(3), [ability])
    }

    #[test]
    fn version_1_bytes_are_fixed() {
        let preamble = Preamble { from: NodeId(300), to: NodeId(7), keyed: true, known: true };
        assert_eq!(hex::encode(preamble.encode()), "6d7263740001fb2c01070101");
        let packets = [
            Packet::Hello(hello()),
            Packet::Refusal(9),
            Packet::Frame(Frame::Ready(mrct_proto::Epoch(5), mrct_proto::Stage::Final)),
            Packet::Keepalive,
            Packet::Ping,
            Packet::Pong,
            Packet::Reweigh(Weight(2)),
            Packet::Goodbye(Farewell::Reconfigured),
        ];
        let expected = ["0001fa1000000000000300", "0109", "02010501", "03", "04", "05", "0602", "0702"];
        assert_eq!(packets.map(|packet| hex::encode(packet.encode())), expected);
    }

    #[test]
    fn an_offer_of_probes_is_a_hello_of_version_1() {
        let offer = able(Ability::Probes, hello().terms);
        assert_eq!(hex::encode(Packet::Hello(offer).encode()), "0001fa10000000000003fb4103");
        assert!(offer.has(Ability::Probes) && !offer.adapts() && !hello().has(Ability::Probes));
        assert_eq!(
            [Notice::Usable(5), Notice::Flush].map(|notice| Packet::Notice(notice).encode()),
            [&[8, 0, 5][..], &[8, 2]]
        );
    }

    #[test]
    fn a_node_keeps_its_terms_towards_one_that_adapts_and_takes_those_of_release_1() {
        let ours = able(Ability::Adapts, terms(Some(7), 2));
        assert_eq!(ours.towards(&able(Ability::Adapts, hello().terms)).unwrap(), ours);
        assert_eq!(ours.towards(&hello()).unwrap(), able(Ability::Adapts, hello().terms));
        assert!(ours.towards(&able(Ability::Insists, hello().terms)).is_err());
        assert!(ours.towards(&able(Ability::Adapts, terms(Some(u64::MAX), 2))).is_err());
    }

    #[test]
    fn a_mismatch_names_both_values() {
        let complaint = |terms| {
            able(Ability::Insists, hello().terms).towards(&able(Ability::Adapts, terms)).unwrap_err().to_string()
        };
        assert_eq!(complaint(terms(None, 16)), "mismatch: the weight is 0.00025 here and measured at the peer");
        assert_eq!(complaint(terms(Some(250), 1)), "mismatch: the delay is 16 here and 1 at the peer");
        assert!(hello().towards(&Hello { dead_after: Duration::from_secs(9), ..hello() }).is_ok());
        let later = Preamble::decode(b"mrct\x00\x02 anything at all").unwrap_err();
        assert_eq!(later.to_string(), "mismatch: the protocol version is 1 here and 2 at the peer");
    }
}
