//! What `mrct join` sets up on a host, and `mrct leave` takes away.

mod membership;
mod service;

pub use membership::Membership;
pub use service::Service;
