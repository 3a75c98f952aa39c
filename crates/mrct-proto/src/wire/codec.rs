//! The encoding of a value: bincode's standard one, with variable-length integers.

use bincode::{config, enc::write::SizeWriter};
use serde::{Serialize, de::DeserializeOwned};

use crate::model::{
    Message, Signal,
    message::{Offer, Tally},
};

/// The longest encoded frame.
pub const MAX_FRAME_BYTES: usize = 16 * 1024;

// bincode charges each integer at its full width, so the limit is above the frame's own length.
const DECODE_LIMIT: usize = 16 * MAX_FRAME_BYTES;

/// Bytes that are not a value of the expected type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("undecodable frame: {0}")]
pub struct DecodeError(pub(super) String);

/// Appends the encoding of `value`.
pub fn encode(value: &impl Serialize, out: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, out, config::standard())
        .expect("wire types hold only integers and sequences of known length");
}

/// The length of the encoding of `value`.
#[inline]
pub(crate) fn encoded_len(value: &impl Serialize) -> usize {
    let mut size = SizeWriter::default();
    bincode::serde::encode_into_writer(value, &mut size, config::standard())
        .expect("wire types hold only integers and sequences of known length");
    size.bytes_written
}

/// The same for a message, but quicker for the two kinds that make up nearly all.
#[inline(always)]
pub(crate) fn message_len(message: &Message) -> usize {
    // Without branches, which the processor could not predict.
    let number = |value: u64| {
        1 + 2 * usize::from(value > 250) + 2 * usize::from(value >> 16 > 0) + 4 * usize::from(value >> 32 > 0)
    };
    const TAGS: usize = 2;
    match *message {
        Message::Signal(Signal::Offer(Offer { root, demand, distance, hops, to_parent: _ })) => {
            TAGS + number(root.0.into()) + number(demand.into()) + number(distance.0) + number(hops.into()) + 1
        }
        Message::Tally(Tally::Sum { root, demand, cost }) => {
            TAGS + number(root.0.into()) + number(demand.into()) + u64::try_from(cost.0).map_or(17, number)
        }
        _ => encoded_len(message),
    }
}

/// Decodes one value that fills `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, DecodeError> {
    let limited = config::standard().with_limit::<DECODE_LIMIT>();
    match bincode::serde::decode_from_slice(bytes, limited) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        Ok((_, used)) => Err(DecodeError(format!("{} bytes left over", bytes.len() - used))),
        Err(cause) => Err(DecodeError(cause.to_string())),
    }
}
