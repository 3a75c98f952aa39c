//! The flags that several commands share.

mod discovery;
mod output;
mod protocol;
mod reading;
mod testbed;
mod vlans;

pub use discovery::DiscoveryFlags;
pub use output::{Outputs, Printing};
pub use protocol::Protocol;
pub use reading::Reading;
pub use testbed::Testbed;
pub use vlans::VlanFlags;

// Every command that reads a topology takes all of these, so that one line of flags serves for each.
#[derive(Debug, clap::Args)]
pub struct Topology {
    #[command(flatten)]
    pub printing: Printing,

    #[command(flatten)]
    pub reading: Reading,

    #[command(flatten)]
    pub protocol: Protocol,
}
