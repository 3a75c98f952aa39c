//! The layout that lets the protocol grow without a new version.
//!
//! A message is a series of elements. Each has a header of two bytes: a bit that marks it as optional, and the length of its
//! value. The value begins with its type, which is its variant's number. A later release may add optional elements, to any
//! message or as messages of their own, and a node skips those that it cannot read. Any other element that it cannot read is
//! an error.

use serde::{Serialize, de::DeserializeOwned};

use super::codec::{DecodeError, decode, encode};

const OPTIONAL: u16 = 1 << 15;

/// Appends one element to a message.
pub fn encode_element(value: &impl Serialize, is_optional: bool, message: &mut Vec<u8>) {
    let start = message.len();
    message.extend([0, 0]);
    encode(value, message);
    let length = (message.len() - start - 2) as u16;
    let header = if is_optional { length | OPTIONAL } else { length };
    message[start..start + 2].copy_from_slice(&header.to_be_bytes());
}

/// The one element of a message that this release knows, or `None` if the whole message is to be skipped.
pub fn decode_message<T: DeserializeOwned>(mut message: &[u8]) -> Result<Option<T>, DecodeError> {
    let cut_short = || DecodeError("an element is cut short".to_owned());
    let mut known = None;
    while !message.is_empty() {
        let (&header, rest) = message.split_first_chunk().ok_or_else(cut_short)?;
        let header = u16::from_be_bytes(header);
        let (value, rest) = rest.split_at_checked((header & !OPTIONAL).into()).ok_or_else(cut_short)?;
        message = rest;
        match decode(value) {
            Ok(value) if known.is_none() => known = Some(value),
            _ if header & OPTIONAL != 0 => {}
            Ok(_) => return Err(DecodeError("two elements in one message".to_owned())),
            Err(cause) => return Err(cause),
        }
    }
    Ok(known)
}
