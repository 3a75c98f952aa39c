//! The tree in service: which links are open, from one agreed tree to the next and through failures.

mod edge;
mod handover;
mod keeper;
mod pointers;

pub(crate) use handover::Handover;
pub(crate) use keeper::Keeper;
pub(crate) use pointers::Target;

#[cfg(test)]
mod model_check;
