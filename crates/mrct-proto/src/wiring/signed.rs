//! The framing of all that a node sends through a port.
//!
//! After the Ethernet header come the magic `mrct`, a byte that tells what follows, the length of the message in two
//! bytes, the message, and two authentication tags. Anything may follow those.

use blake2::{
    Blake2sMac,
    digest::{KeyInit, Mac, consts::U16},
};

const MAGIC: &[u8; 4] = b"mrct";
const TAG_BYTES: usize = 16;
/// There is one tag for the newest key and one for the key before it, so that keys can rotate without a gap.
const TAGS: usize = 2;
pub(crate) const FRAMING_BYTES: usize = MAGIC.len() + 1 + size_of::<u16>() + TAGS * TAG_BYTES;

/// What a frame holds. The numbers are the wire format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Probe = 1,
    Hello = 2,
    Tcp = 3,
}

fn authenticator(key: &[u8; 32], signed: &[u8]) -> Blake2sMac<U16> {
    // The magic is signed too, which keeps this use of a link's key apart from its use in the handshake.
    <Blake2sMac<U16> as KeyInit>::new(key.into()).chain_update(signed)
}

/// Frames a message. The tag of a key that is missing is zero.
pub(crate) fn sign(kind: Kind, message: &[u8], keys: &[[u8; 32]]) -> Vec<u8> {
    let mut payload = [MAGIC, &[kind as u8][..], &(message.len() as u16).to_be_bytes(), message].concat();
    let signed_bytes = payload.len();
    for key in keys.iter().take(TAGS) {
        let tag = authenticator(key, &payload[..signed_bytes]).finalize().into_bytes();
        payload.extend(tag);
    }
    payload.resize(signed_bytes + TAGS * TAG_BYTES, 0);
    payload
}

/// A message that is well framed, but whose tags have not been checked.
#[derive(Clone, Copy)]
pub(crate) struct Signed<'a> {
    pub message: &'a [u8],
    /// All that follows the tags.
    pub rest: &'a [u8],
    covered: &'a [u8],
    tags: &'a [u8],
}

impl<'a> Signed<'a> {
    pub fn parse(kind: Kind, payload: &'a [u8]) -> Option<Self> {
        let (length, rest) = payload.strip_prefix(MAGIC)?.strip_prefix(&[kind as u8])?.split_first_chunk()?;
        let (message, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        let covered = &payload[..payload.len() - rest.len()];
        let (tags, rest) = rest.split_at_checked(TAGS * TAG_BYTES)?;
        Some(Self { message, rest, covered, tags })
    }

    /// Whether either tag was made with any of these keys.
    pub fn is_signed_with(&self, keys: &[[u8; 32]]) -> bool {
        let is_signed_with =
            |key| self.tags.chunks(TAG_BYTES).any(|tag| authenticator(key, self.covered).verify_slice(tag).is_ok());
        keys.iter().any(is_signed_with)
    }
}
