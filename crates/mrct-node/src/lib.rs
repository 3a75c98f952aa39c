//! The daemon: one `mrct_proto::Member`, joined to its neighbours by framed TCP.
//!
//! [`run`] drives everything from one thread. Each link has a task that connects, shakes hands and
//! moves bytes; all else is a single loop over their events. [`Config`] is what it is told, and
//! [`Status`] what it reports.

mod admission;
mod config;
mod daemon;
mod event;
mod hook;
mod http;
mod link;
mod metrics;
mod status;

pub use config::{Config, ConfigError, FORMAT, Key, Keys, LinkConfig, LinkWeight, RunConfig, Timers};
pub use daemon::{NodeError, RunOptions, run};
pub use http::{QueryError, query_status};
pub use link::exercise_decoders;
pub use status::{Counters, LinkState, LinkStatus, State, Status};
