//! What the two ends of a connection say. The order of variants and fields is the wire format.

use std::{fmt, num::NonZeroU32, time::Duration};

use mrct_proto::{Frame, NodeId, Notice, Settings, wire};
use mrct_units::Weight;
use serde::{Deserialize, Serialize};

use super::{Farewell, LinkError};
use crate::LinkWeight;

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
    /// Only where both hellos offer probes.
    Notice(Notice),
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
    /// `None` if it is measured.
    pub weight: Option<Weight>,
    pub delay: NonZeroU32,
    pub settings: Settings,
    pub round_time: Duration,
    /// The sender gives the link up after this much silence. The two ends may differ in it.
    /// Its last three digits also announce abilities; see [`Hello::offering_probes`].
    pub dead_after: Duration,
}

impl Hello {
    /// Release 1 refuses a hello with any new field, but never notices the nanoseconds of `dead_after`.
    /// So from this many on, they are a set of abilities.
    const ABILITIES: u32 = 832;
    const PROBES: u32 = 1;

    /// `dead_after` must be in whole microseconds.
    pub fn offering_probes(self) -> Self {
        Self { dead_after: self.dead_after + Duration::from_nanos((Self::ABILITIES + Self::PROBES).into()), ..self }
    }

    pub fn offers_probes(&self) -> bool {
        (self.dead_after.subsec_nanos() % 1000).checked_sub(Self::ABILITIES).is_some_and(|set| set & Self::PROBES != 0)
    }

    pub(super) fn check(&self, theirs: &Self) -> Result<(), LinkError> {
        let terms = |hello: &Self| {
            let Settings { sampling, effort } = hello.settings;
            [
                ("the weight", hello.weight.map_or(LinkWeight::Measured, LinkWeight::Fixed).to_string()),
                ("the delay", hello.delay.to_string()),
                ("run.epsilon", sampling.map_or("unset".to_owned(), |sampling| Weight(sampling.epsilon).to_string())),
                ("run.seed", sampling.map_or(0, |sampling| sampling.seed.cast_signed()).to_string()),
                ("run.delay_is_weight", sampling.is_some_and(|sampling| sampling.delay_is_weight).to_string()),
                ("run.effort", effort.starts.to_string()),
                ("the limit on batches", effort.batches.to_string()),
                ("run.round_time", humantime::format_duration(hello.round_time).to_string()),
            ]
        };
        if (self.weight, self.delay, self.settings, self.round_time)
            == (theirs.weight, theirs.delay, theirs.settings, theirs.round_time)
        {
            return Ok(());
        }
        terms(self).into_iter().zip(terms(theirs)).try_for_each(|((what, ours), (_, theirs))| agree(what, ours, theirs))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hello() -> Hello {
        let (delay, dead_after) = (NonZeroU32::new(16).unwrap(), Duration::from_secs(3));
        Hello {
            weight: Some(Weight(250)),
            delay,
            settings: Settings::default(),
            round_time: Duration::ZERO,
            dead_after,
        }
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
        let offer = hello().offering_probes();
        assert_eq!(hex::encode(Packet::Hello(offer).encode()), "0001fa10000000000003fb4103");
        assert!(offer.offers_probes() && !hello().offers_probes() && hello().check(&offer).is_ok());
        assert_eq!(
            [Notice::Usable(5), Notice::Flush].map(|notice| Packet::Notice(notice).encode()),
            [&[8, 0, 5][..], &[8, 2]]
        );
    }

    #[test]
    fn a_mismatch_names_both_values() {
        let complaint = |theirs| hello().check(&theirs).unwrap_err().to_string();
        assert_eq!(
            complaint(Hello { weight: None, ..hello() }),
            "mismatch: the weight is 0.00025 here and measured at the peer"
        );
        assert_eq!(
            complaint(Hello { delay: NonZeroU32::MIN, ..hello() }),
            "mismatch: the delay is 16 here and 1 at the peer"
        );
        assert!(hello().check(&Hello { dead_after: Duration::from_secs(9), ..hello() }).is_ok());
        let later = Preamble::decode(b"mrct\x00\x02 anything at all").unwrap_err();
        assert_eq!(later.to_string(), "mismatch: the protocol version is 1 here and 2 at the peer");
    }
}
