//! A bridge under our control.

mod activity;
mod driver;
mod lifecycle;

pub use activity::Activity;
pub use driver::Bridge;
pub use lifecycle::BridgeRecord;
