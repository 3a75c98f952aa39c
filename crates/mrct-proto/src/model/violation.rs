//! Ways in which a neighbour can break the protocol.

use super::ids::{Port, Round};

/// What a neighbour did wrong. Any of these ends the run and costs it the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Violation {
    /// It used a round twice, or one that it had declared over.
    #[error("sent a message for round {0}, which is taken or past")]
    RoundReused(Round),
    /// Its promise of silence was less than an earlier one.
    #[error("went back in time, from round {0} to round {1}")]
    BackInTime(Round, Round),
    /// It ran rounds for which it cannot have heard from this node.
    #[error("ran ahead of the barrier, to round {0}")]
    AheadOfBarrier(Round),
    /// It sent more than any network needs.
    #[error("sent too many {0}")]
    TooMany(&'static str),
    /// It sent something that has no place in the current state.
    #[error("sent an unexpected {0}")]
    Unexpected(&'static str),
    /// It sent a number beyond the limits, or one whose sum with others is.
    #[error("sent {0} out of range")]
    OutOfRange(&'static str),
}

/// A violation and the link on which it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    /// The offender's link.
    pub port: Port,
    /// What it did.
    pub violation: Violation,
}

impl Violation {
    pub(crate) fn on(self, port: Port) -> Fault {
        Fault { port, violation: self }
    }

    pub(crate) fn unless(self, holds: bool, port: Port) -> Result<(), Fault> {
        if holds { Ok(()) } else { Err(self.on(port)) }
    }
}
