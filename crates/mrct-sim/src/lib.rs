//! Drives many `mrct_proto` nodes in one process.
//!
//! [`simulate`] runs one agreement on every core, with the same rounds and messages as over TCP.
//! [`faults`] runs the daemon's epoch logic through seeded schedules of failures.

mod calendar;
mod engine;
mod error;
pub mod faults;
mod memory;
mod partition;
mod post;
mod relay;
mod shard;
mod sorter;
mod stage;
mod windows;

pub use engine::{Progress, simulate};
pub use error::SimulationError;
pub use memory::estimate_bytes;
