//! What the user sees: results, notes, errors and the exit status.

pub mod console;
pub mod failure;
pub mod graph;
pub mod summary;
pub mod tree;
