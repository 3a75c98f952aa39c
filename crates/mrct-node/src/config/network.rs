//! The id that tells one network's probes from another's.

use std::io;

use serde::{Deserialize, Serialize};

/// Eight hexadecimal digits. It is no secret: every guarded port sends it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct NetworkId(pub(crate) u32);

impl NetworkId {
    /// A new one, at random.
    pub fn generate() -> io::Result<Self> {
        getrandom::u32().map(|number| Self(number.max(1))).map_err(|cause| io::Error::other(cause.to_string()))
    }
}

impl TryFrom<String> for NetworkId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut bytes = [0; 4];
        hex::decode_to_slice(&text, &mut bytes).map_err(|_| format!("network {text:?} is not 8 hexadecimal digits"))?;
        Ok(Self(u32::from_be_bytes(bytes)))
    }
}

impl From<NetworkId> for String {
    fn from(id: NetworkId) -> Self {
        format!("{:08x}", id.0)
    }
}
