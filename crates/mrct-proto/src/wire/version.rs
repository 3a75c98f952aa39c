//! The version of the protocol.

/// It must rise whenever a node of the last version would misread or refuse anything, and stay below 255.
const VERSION: u16 = 2;

/// The version of the protocol. Nodes of different versions make no link.
#[cfg(not(feature = "pretend-version"))]
pub fn version() -> u16 {
    VERSION
}

/// In the tests' builds, `MRCT_PRETEND_VERSION` has a node claim another version.
#[cfg(feature = "pretend-version")]
pub fn version() -> u16 {
    use std::{env, sync::LazyLock};
    static PRETENDED: LazyLock<Option<u16>> = LazyLock::new(|| env::var("MRCT_PRETEND_VERSION").ok()?.parse().ok());
    PRETENDED.unwrap_or(VERSION)
}
