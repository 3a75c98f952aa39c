//! Deterministic simulation of failures.
//!
//! A [`World`] joins real state machines, under virtual time, by connections that deliver in a random order and whose
//! two ends learn of openings and closings at different times. Each node drives a learning bridge.
//! [`run_schedule`] inflicts failures on one from a seed, and [`run_miswiring`] adds ports, wires and faults of
//! cabling. [`run_discovery`] does the same to nodes that must find their links for themselves.

mod bridge;
mod cabling;
mod discovery;
mod learning;
mod miswiring;
mod schedule;
mod trial;
mod world;

pub use discovery::run_discovery;
pub use learning::StaleAddress;
pub use miswiring::run_miswiring;
pub use schedule::{ScheduleError, run_rollout, run_schedule};
pub use trial::MiswiringError;
pub use world::World;
