//! How one program hands its process to the next. What it hands over, and when, is the daemon's business.

mod inheritance;
mod program;

pub(crate) use inheritance::{Inheritance, accept_signals};
pub use program::Program;
