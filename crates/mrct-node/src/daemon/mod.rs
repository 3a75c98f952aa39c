//! The loop that joins links, protocol, bridge and reports.

mod error;
mod links;
mod neighbour;
mod reload;
mod report;
mod serve;
mod startup;
mod state;

pub use error::NodeError;
pub use startup::run;
pub use state::RunOptions;
