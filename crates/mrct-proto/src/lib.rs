//! The mrct protocol, free of I/O, clocks and threads.
//!
//! Three layers, each driven by `handle_*` calls and drained by `advance` or `poll`:
//!
//! - [`Node`] is one vertex for one run in the CONGEST model. It is told only its own [`Vertex`],
//!   exchanges [`Message`]s stamped with a [`Round`], and ends with an [`Outcome`].
//! - [`Synchronizer`] runs a `Node` over asynchronous links. It is the barrier between neighbours
//!   and holds them to one message a link a round.
//! - [`Member`] runs one `Synchronizer` an [`Epoch`] as links come and go, and decides which links
//!   are open for traffic. An [`Agent`] gives it the time, and says when it next needs it.

mod member;
mod model;
mod run;
mod synchronizer;
pub mod wire;

pub use member::{Agent, Damping, Loss, Member, Misconduct, Served};
pub use model::{
    Batch, Effort, Epoch, Fault, Frame, Link, MAX_BATCH, MAX_MESSAGE_BYTES, MAX_ROOTS, Message, NodeId, Outcome,
    PatchStep, Phase, Port, Refined, Round, Sampling, Settings, Signal, Stage, Summary, Traffic, TreeId, Vertex,
    Violation,
};
pub use run::{Node, Outbox, sample_size};
pub use synchronizer::Synchronizer;
