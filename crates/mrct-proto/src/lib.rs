//! The mrct protocol, free of I/O, clocks and threads.
//!
//! It has four layers. Each is driven by `handle_*` calls, and drained by `advance` or `poll`.
//!
//! - A [`Node`] is one vertex for one run in the CONGEST model. It is told only its own [`Vertex`],
//!   exchanges [`Message`]s stamped with a [`Round`], and ends with an [`Outcome`].
//! - A `Synchronizer` runs a `Node` over asynchronous links. It is the barrier between neighbours
//!   and holds them to one message a link a round.
//! - A [`TreeInstance`] runs one `Synchronizer` in each [`Epoch`] as links come and go, and decides which links
//!   are open for traffic.
//! - A [`StateMachine`] adds the timers. Where links are bridge ports, it also probes them and guards the other ports.
//!   It runs one more instance for each VLAN that has a tree of its own.

mod member;
mod model;
mod run;
mod service;
mod synchronizer;
pub mod wire;
mod wiring;

pub use member::{
    Cabling, Generation, Greeting, HEAVIEST as HEAVIEST_MEASURED, LinkPlan, Loss, Misconduct, NetworkKeys, Output,
    PortRole, RoundTrip, StateMachine, TcpFrame, TreeInstance, VlanMembers, VlanTree,
};
pub use model::{
    Basis, Batch, Choice, Effort, Epoch, Fault, Frame, Link, MAX_BATCH, MAX_CABLES, MAX_MESSAGE_BYTES, MAX_ROOTS,
    MAX_VLAN_TREES, Message, NodeId, Notice, Outcome, Phase, Port, PortCost, PortId, Refined, Round, Sampling,
    Settings, Signal, Stage, Summary, Tagging, Terms, Traffic, TreeId, VLAN_IDS, Vertex, Violation,
};
pub use run::{Arrival, Node, Outbox, sample_size};
pub use wire::record::Record;
pub use wiring::{
    COUNTING_INTERVAL, CableFault, CableHealth, Envelope, FrameCounts, GUARD_LEASE, GuardedPort, OWN_ADDRESS, Origin,
    PortUse, Probe, Probing, guard_probes, next_node,
};
