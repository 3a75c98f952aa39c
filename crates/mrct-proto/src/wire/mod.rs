//! Every byte that leaves the node.

mod codec;
mod elements;
pub(crate) mod record;
mod signed;
mod version;

pub(crate) use codec::message_len;
pub use codec::{DecodeError, MAX_FRAME_BYTES, decode, encode};
pub use elements::{decode_message, encode_element};
pub(crate) use signed::{FRAMING_BYTES, Kind, Signed, other_version, sign};
pub use version::version;

#[cfg(test)]
mod tests;
