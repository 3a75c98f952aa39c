//! A link's life: connect, shake hands, carry frames, fail, wait, connect again.

mod acceptor;
mod codec;
mod error;
mod fuzzing;
mod handshake;
mod packet;
mod reporter;
mod rtt;
mod session;
mod task;
mod terms;

pub(crate) use acceptor::{Directory, Entry, listen};
pub(crate) use error::{Farewell, LinkError};
pub use fuzzing::exercise_decoders;
pub(crate) use packet::{Hello, Packet};
pub(crate) use reporter::Intake;
pub(crate) use task::LinkTask;
pub(crate) use terms::Terms;
