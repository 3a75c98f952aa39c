//! The mrct protocol, free of I/O, clocks and threads.
//!
//! Three layers, each driven by `handle_*` calls and drained by `advance` or `poll`:
//!
//! - [`Node`] is one vertex for one run in the CONGEST model. It is told only its own [`Vertex`],
//!   exchanges [`Message`]s stamped with a [`Round`], and ends with an [`Outcome`].
//! - [`Synchronizer`] runs a `Node` over asynchronous links. It is the barrier between neighbours
//!   and holds them to one message a link a round.
//! - [`Member`] runs one `Synchronizer` an [`Epoch`] as links come and go, and decides which links
//!   are open for traffic.

mod agreement;
mod costs;
mod damping;
mod election;
mod handover;
mod ids;
mod inbox;
mod lockstep;
mod member;
mod message;
mod node;
mod outcome;
mod patch;
mod quiet;
mod refine;
mod sampling;
mod sender;
mod slots;
mod synchronizer;
mod trees;
mod vertex;
mod violation;
pub mod wire;

pub use damping::Damping;
pub use handover::Stage;
pub use ids::{Epoch, NodeId, Port, Round};
pub use member::{Frame, Member, Misconduct, Served};
pub use message::{MAX_MESSAGE_BYTES, Message, Signal};
pub use node::Node;
pub use outcome::{Outcome, Phase, Refined, Summary, Traffic};
pub use patch::{PatchStep, TreeId};
pub use sampling::sample_size;
pub use sender::Outbox;
pub use synchronizer::{Batch, MAX_BATCH, Synchronizer};
pub use trees::MAX_ROOTS;
pub use vertex::{Effort, Link, Sampling, Settings, Vertex};
pub use violation::{Fault, Violation};
