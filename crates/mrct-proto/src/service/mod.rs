//! The tree in service: which links are open, from one agreed tree to the next and through failures.
//!
//! `docs/failures.md` works through a mend and a switch, and gives the argument for freedom from loops.

mod adjacency;
mod backups;
mod pointers;
mod target;

pub(crate) use pointers::{Effects, Pointers};
pub(crate) use target::Target;

#[cfg(test)]
mod tests;
