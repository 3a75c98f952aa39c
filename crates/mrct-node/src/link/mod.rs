//! A link's life: connect, shake hands, carry frames, fail, wait, connect again.

mod acceptor;
mod age;
mod codec;
mod credentials;
mod descriptor;
pub(crate) mod disagreement;
mod duplicates;
mod error;
mod fuzzing;
mod handshake;
mod packet;
mod reporter;
mod resolver;
mod session;
mod setup;
mod task;

pub(crate) use acceptor::{Directory, Entry, Listener, listen};
pub(crate) use age::{age, count_age_from};
pub(crate) use error::{Farewell, LinkError};
pub use fuzzing::exercise_decoders;
pub(crate) use packet::{Hello, Packet};
pub(crate) use reporter::Intake;
pub(crate) use setup::{Path, Setup};
pub(crate) use task::LinkTask;
