//! One run in CONGEST rounds: election, sampling, trees, costs, agreement and refinement.

mod agreement;
mod backlog;
mod costs;
mod election;
mod inbox;
mod lockstep;
mod marks;
mod node;
mod quiet;
mod refine;
mod sampling;
mod sender;
mod slots;
mod summing;
mod trees;

pub use inbox::Arrival;
pub use node::Node;
pub(crate) use refine::descent_of;
pub use sampling::sample_size;
pub use sender::Outbox;
