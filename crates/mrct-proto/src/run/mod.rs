//! One run in CONGEST rounds: election, sampling, trees, costs, agreement and refinement.

mod agreement;
mod costs;
mod election;
mod inbox;
mod lockstep;
mod node;
mod quiet;
mod refine;
mod sampling;
mod sender;
mod slots;
mod trees;

pub use node::Node;
pub(crate) use refine::descent_of;
pub use sampling::sample_size;
pub use sender::Outbox;
