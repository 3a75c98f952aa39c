//! Deterministic simulation of failures.
//!
//! A [`World`] joins real state machines, under virtual time, by connections that deliver in a random order and whose
//! two ends learn of openings and closings at different times. Each node drives a learning bridge.
//! [`run_schedule`] inflicts failures on one from a seed, and [`run_miswiring`] adds ports, wires and faults of
//! cabling. [`run_discovery`] does the same to nodes that must find their links for themselves. Each has a
//! twin in which VLANs have trees of their own, and every VLAN is held to the same rules.

mod bridge;
mod cabling;
mod discovery;
mod learning;
mod miswiring;
mod schedule;
mod trial;
mod vlans;
mod world;

pub use discovery::{run_discovery, run_discovery_with_vlans};
pub use learning::StaleAddress;
pub use miswiring::{run_miswiring, run_miswiring_with_vlans};
pub use schedule::{ScheduleError, run_rollout, run_schedule, run_vlan_schedule};
pub use trial::MiswiringError;
pub use vlans::{HostVlans, VLANS};
pub use world::World;
