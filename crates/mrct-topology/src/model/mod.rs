//! What callers get: a graph, its names and cables, and the errors and limits of reading one.

pub(crate) mod account;
pub(crate) mod cable;
pub(crate) mod error;
pub(crate) mod graph;
pub mod limits;
pub(crate) mod names;
pub(crate) mod topology;
