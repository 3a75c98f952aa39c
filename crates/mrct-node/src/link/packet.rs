//! What the two ends of a connection say. The order of variants and fields is the wire format.

use std::{fmt, net::IpAddr, time::Duration};

use mrct_proto::{Frame, NodeId, Notice, Terms, wire};
use serde::{Deserialize, Serialize};

use super::{Farewell, LinkError, credentials::Proofs, disagreement};
use crate::survey;

const MAGIC: &[u8; 4] = b"mrct";

/// The first frame each way, in the clear, after the magic. It is the same in every version, so that two can name each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Preamble {
    pub version: u16,
    pub from: NodeId,
    pub to: NodeId,
    pub keyed: bool,
    /// The sender has a link to that node. Only an answer can say no.
    pub known: bool,
}

impl Preamble {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &self.version.to_be_bytes()].concat();
        wire::encode(&(self.from, self.to, self.keyed, self.known), &mut bytes);
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, LinkError> {
        let (version, rest) =
            bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or(LinkError::Stranger)?;
        let (from, to, keyed, known) = wire::decode(rest)?;
        Ok(Self { version: u16::from_be_bytes(*version), from, to, keyed, known })
    }

    pub fn check_version(&self) -> Result<(), LinkError> {
        agree("the protocol version", wire::version(), self.version)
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
    Goodbye(Farewell),
    Notice(Notice),
    Update(Update),
    /// In place of a hello: the link is taken, so say how old you are.
    Contest,
    /// Another node has the receiver's id, at this address. In a handshake it is the older, and else the newer.
    Duplicate(IpAddr),
    Survey(survey::Step),
}

/// What a node says of itself on a new connection, and again when that changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Update {
    pub dead_after: Duration,
    /// How long its process has run.
    pub age: Duration,
    pub proofs: Proofs,
}

impl Packet {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(64);
        // These two only inform the operator, so a peer that cannot read them may skip them.
        let is_optional = matches!(self, Self::Duplicate(_) | Self::Survey(_));
        wire::encode_element(self, is_optional, &mut bytes);
        bytes
    }
}

/// One end's view of the link and the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Hello {
    pub terms: Terms,
    /// The sender gives the link up after this much silence. The two ends may differ in it.
    pub dead_after: Duration,
    /// The sender probes the link's cables.
    pub probes: bool,
    /// The sender runs once, and takes terms other than its own for an error.
    pub runs_once: bool,
}

impl Hello {
    /// Refuses a peer whose terms this end cannot work with.
    pub(super) fn check(&self, theirs: &Self) -> Result<(), LinkError> {
        if !theirs.terms.are_in_range() {
            return Err(LinkError::Mismatch("mismatch: the peer's weight or settings are out of range".to_owned()));
        }
        if self.terms == theirs.terms || !(self.runs_once || theirs.runs_once) {
            return Ok(());
        }
        let first = disagreement::between_ends(&self.terms, &theirs.terms).into_iter().next();
        Err(LinkError::Mismatch(format!("mismatch: {}", first.as_deref().unwrap_or("the limits on batches differ"))))
    }
}

#[cfg(test)]
mod tests {
    use mrct_units::Weight;

    use super::*;

    fn hello(weight: Option<u64>, delay: u32, runs_once: bool) -> Hello {
        let terms = Terms::new(weight.map(Weight), delay.try_into().unwrap());
        Hello { terms, dead_after: Duration::from_secs(3), probes: false, runs_once }
    }

    #[test]
    fn the_preamble_of_any_version_names_its_nodes_and_its_version() {
        let preamble = Preamble::decode(b"mrct\x00\x01\xfb\x2c\x01\x07\x01\x01").unwrap();
        assert_eq!(preamble, Preamble { version: 1, from: NodeId(300), to: NodeId(7), keyed: true, known: true });
        let complaint = preamble.check_version().unwrap_err().to_string();
        assert_eq!(complaint, format!("mismatch: the protocol version is {} here and 1 at the peer", wire::version()));
    }

    #[test]
    fn terms_may_differ_unless_one_end_runs_once() {
        let ours = hello(Some(7), 2, false);
        assert!(ours.check(&hello(Some(250), 16, false)).is_ok());
        assert!(ours.check(&hello(Some(7), 2, true)).is_ok());
        assert!(ours.check(&hello(Some(250), 16, true)).is_err());
        assert!(ours.check(&hello(Some(u64::MAX), 2, false)).is_err());
    }

    #[test]
    fn a_mismatch_names_both_values() {
        let ours = hello(Some(250), 16, true);
        let complaint = |theirs| ours.check(&theirs).unwrap_err().to_string();
        assert_eq!(complaint(hello(None, 16, false)), "mismatch: the weight is 0.00025 here and measured at the peer");
        assert_eq!(complaint(hello(Some(250), 1, false)), "mismatch: the delay is 16 here and 1 at the peer");
        assert!(ours.check(&Hello { dead_after: Duration::from_secs(9), ..ours }).is_ok());
    }
}
