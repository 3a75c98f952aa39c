//! The frames that we send and hear on the ports, open or closed.

pub(crate) mod address;
pub(crate) mod announcements;
pub(crate) mod closing;
pub(crate) mod sender;
pub(crate) mod shortcut;
pub(crate) mod sockets;
