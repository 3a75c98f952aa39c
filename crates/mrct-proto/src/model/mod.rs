//! What every layer speaks: ids, a vertex, messages, frames, outcomes and violations.

mod frame;
mod ids;
pub mod message;
pub mod moves;
mod notice;
mod outcome;
pub mod step;
mod terms;
mod vertex;
mod violation;
mod vlan;

pub use frame::{Batch, Frame, MAX_BATCH};
pub use ids::{Epoch, NodeId, Port, PortId, Round, Stage, TreeId};
pub use message::{MAX_MESSAGE_BYTES, Message, Signal};
pub use notice::{Choice, MAX_CABLES, NodePort, Notice, TreeNotice, UplinkNews};
pub use outcome::{Outcome, Phase, Refined, Summary, Traffic};
pub use step::Step;
pub use terms::{Basis, PortCost, Terms};
pub(crate) use vertex::Family;
pub use vertex::{Effort, Link, MAX_ROOTS, Sampling, Settings, Vertex};
pub use violation::{Fault, Violation};
pub use vlan::{MAX_VLAN_TREES, Tagging, VLAN_IDS};
