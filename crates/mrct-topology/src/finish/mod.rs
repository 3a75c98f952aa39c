//! From a draft to a graph: its weights, its terminals and its one connected part.

pub(crate) mod build;
pub(crate) mod cables;
pub(crate) mod geo;
pub(crate) mod terminals;
mod vlans;
pub(crate) mod weights;
