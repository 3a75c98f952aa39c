//! A bridge under our control.

mod activity;
mod driver;
mod flushing;
mod lifecycle;

pub use activity::Activity;
pub use driver::Bridge;
pub use lifecycle::BridgeRecord;
