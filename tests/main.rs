//! Tests that run the `mrct` binary and real node processes. All traffic stays on loopback, or in
//! namespaces and containers that the tests make.

mod analysis;
mod bridge;
mod containers;
mod daemon;
mod deploy;
mod outputs;
mod reference;
mod security;
mod support;
mod testbed;
