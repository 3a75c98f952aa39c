//! The files that put a network of nodes on hosts or in containers.
//!
//! A topology's names appear only as TOML strings inside the configs. Every other name is made from
//! a node's number, so no file of the user's can steer a unit, a manifest or a shell.

pub mod addresses;
pub mod bridging;
pub mod compose;
pub mod earlier;
pub mod edits;
pub mod files;
pub mod keys;
pub mod kubernetes;
mod pattern;
mod record;
pub mod report;
pub mod rollout;
pub mod systemd;
mod unrecorded;

pub use pattern::fill;

/// The user that containers run as: not root, and the number that distroless images use.
pub const CONTAINER_USER: u32 = 65532;
