//! The framing of all that a node sends through a port.
//!
//! After the Ethernet header come the magic `mrct` and the protocol's version in two bytes, which no later version may change.
//! Then come a byte that tells what follows, the length of the message in two bytes, the message, and two authentication
//! tags that cover all of that. The rest is padding. A node ignores a frame of a kind that it does not know.

use blake2::{
    Blake2sMac,
    digest::{KeyInit, Mac, consts::U16},
};

use super::version::version;

const MAGIC: &[u8; 4] = b"mrct";
const TAG_BYTES: usize = 16;
/// There is one tag for the newest key and one for the key before it, so that keys can rotate without a gap.
const TAGS: usize = 2;
pub(crate) const FRAMING_BYTES: usize = MAGIC.len() + 1 + 2 * size_of::<u16>() + TAGS * TAG_BYTES;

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

fn header(kind: Kind) -> [u8; 7] {
    let [m, r, c, t] = *MAGIC;
    let [high, low] = version().to_be_bytes();
    [m, r, c, t, high, low, kind as u8]
}

/// The version of a frame that comes from a node of another version than ours.
pub(crate) fn other_version(payload: &[u8]) -> Option<u16> {
    let theirs = match *payload.strip_prefix(MAGIC)?.first_chunk()? {
        [0, low] => low.into(),
        // Version 1 has its kind of frame here, which is never zero.
        _ => 1,
    };
    (theirs != version()).then_some(theirs)
}

/// Frames a message. The tag of a key that is missing is zero.
pub(crate) fn sign(kind: Kind, message: &[u8], keys: &[[u8; 32]]) -> Vec<u8> {
    let mut payload = [&header(kind)[..], &(message.len() as u16).to_be_bytes(), message].concat();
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
    covered: &'a [u8],
    tags: &'a [u8],
}

impl<'a> Signed<'a> {
    pub fn parse(kind: Kind, payload: &'a [u8]) -> Option<Self> {
        let (length, rest) = payload.strip_prefix(&header(kind))?.split_first_chunk()?;
        let (message, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        let covered = &payload[..payload.len() - rest.len()];
        Some(Self { message, covered, tags: rest.get(..TAGS * TAG_BYTES)? })
    }

    /// Whether either tag was made with any of these keys.
    pub fn is_signed_with(&self, keys: &[[u8; 32]]) -> bool {
        let is_signed_with =
            |key| self.tags.chunks(TAG_BYTES).any(|tag| authenticator(key, self.covered).verify_slice(tag).is_ok());
        keys.iter().any(is_signed_with)
    }
}
