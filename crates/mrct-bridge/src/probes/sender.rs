//! Lets another task send through a port, without the [`crate::Bridge`] that owns the port's own socket.

use std::sync::Arc;

use crate::kernel::packet_socket::{Frame, PacketSocket};

/// A way out through one port, whether that is open or closed.
#[derive(Clone)]
pub struct PortSender {
    pub(crate) socket: Arc<PacketSocket>,
    pub(crate) port: u32,
    pub(crate) source: [u8; 6],
}

impl PortSender {
    /// The most bytes of a payload that the far end's node reads.
    pub const PAYLOAD_BYTES: usize = crate::kernel::packet_socket::KEPT_PAYLOAD_BYTES;

    /// Sends a frame of the probes' EtherType. One that cannot be sent is lost like any other.
    pub fn send(&self, destination: [u8; 6], payload: &[u8]) {
        let _ = self.socket.send_through(self.port, &Frame::new(destination, self.source, payload));
    }
}
