//! Deterministic simulation of failures.
//!
//! A [`World`] joins real state machines, under virtual time, by connections that deliver in a random order and whose
//! two ends learn of openings and closings at different times. Each node drives a learning bridge.
//! [`run_schedule`] inflicts failures on one from a seed, and [`run_cabling`] adds ports, wires and faults of
//! cabling, whether the nodes have configs or find their links. [`replay`] runs such a schedule again from its JSON.

mod bridge;
mod broadcasts;
mod cabling;
mod cabling_runs;
mod counters;
mod discovery;
mod harsh;
mod learning;
mod miswiring;
mod schedule;
mod steps;
mod trial;
mod vlans;
mod wires;
mod world;

pub use broadcasts::Host;
pub use cabling_runs::{FailedSchedule, replay, run_cabling};
pub use learning::StaleAddress;
pub use schedule::{ScheduleError, run_rollout, run_schedule, run_vlan_schedule};
pub use steps::{CablingSchedule, Setup};
pub use trial::MiswiringError;
pub use vlans::{HostVlans, VLANS};
pub use world::World;
