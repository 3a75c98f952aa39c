//! Deterministic simulation of failures.
//!
//! A [`World`] joins real `Agent`s, under virtual time, by connections that deliver in a random order
//! and whose two ends learn of openings and closings at different times.
//! [`run_schedule`] shakes one from a seed.

mod schedule;
mod world;

pub use schedule::{ScheduleError, run_schedule};
pub use world::World;
