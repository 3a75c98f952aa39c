//! The TCP stack for one neighbour. Each has its own, so none can use up another's sockets.

use std::{cell::RefCell, io, net::Ipv4Addr};

use mrct_bridge::PortSender;
use mrct_proto::{NodeId, TcpFrame, next_node};
use smoltcp::{
    iface::{Config, Interface, SocketHandle, SocketSet},
    phy::{self, ChecksumCapabilities, DeviceCapabilities, Medium},
    socket::tcp::{Socket, SocketBuffer, State},
    time::Instant,
    wire::{HardwareAddress, IpCidr, Ipv4Packet, TcpPacket},
};

/// The addresses of the end with the lower id, which listens, and of the other. No host ever sees them.
const LISTENER: Ipv4Addr = Ipv4Addr::new(169, 254, 0, 1);
const DIALER: Ipv4Addr = Ipv4Addr::new(169, 254, 0, 2);
const PORT: u16 = 7400;
const BUFFER_BYTES: usize = 12 << 10;
/// There is room for a connection, for one that would replace it, and for two that are on their way out.
const MOST_SOCKETS: usize = 4;
/// A connection that is half open is given up after this long, so that the socket can listen again.
const SYN_TIMEOUT: smoltcp::time::Duration = smoltcp::time::Duration::from_secs(2);

/// The way to the neighbour.
pub(super) struct Wire {
    ends: [NodeId; 2],
    pub keys: Vec<[u8; 32]>,
    /// It is `None` while no cable leads there.
    pub sender: Option<PortSender>,
    last_syn: RefCell<Vec<u8>>,
}

impl Wire {
    fn send(&self, packet: &[u8]) {
        if let Some(sender) = &self.sender {
            sender.send(next_node(), &TcpFrame::encode(self.ends[0], self.ends[1], packet, &self.keys));
        }
    }

    pub fn repeat_syn(&self) {
        self.send(&self.last_syn.borrow());
    }
}

/// What smoltcp takes for a network card: the wire, and the one packet that has just come in.
struct Card<'a> {
    wire: &'a Wire,
    arrived: Option<&'a [u8]>,
}

struct Arrived<'a>(&'a [u8]);

impl phy::RxToken for Arrived<'_> {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        read(self.0)
    }
}

impl phy::TxToken for &Wire {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, length: usize, write: F) -> R {
        let mut packet = vec![0; length];
        let outcome = write(&mut packet);
        self.send(&packet);
        if is_syn(&packet) {
            self.last_syn.replace(packet);
        }
        outcome
    }
}

impl<'wire> phy::Device for Card<'wire> {
    type RxToken<'a>
        = Arrived<'wire>
    where
        Self: 'a;
    type TxToken<'a>
        = &'wire Wire
    where
        Self: 'a;

    fn receive(&mut self, _: Instant) -> Option<(Arrived<'wire>, &'wire Wire)> {
        Some((Arrived(self.arrived.take()?), self.wire))
    }

    fn transmit(&mut self, _: Instant) -> Option<&'wire Wire> {
        Some(self.wire)
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        capabilities.medium = Medium::Ip;
        capabilities.max_transmission_unit = PortSender::PAYLOAD_BYTES - TcpFrame::OVERHEAD;
        // Each frame is signed, which finds all that a checksum would.
        capabilities.checksum = ChecksumCapabilities::ignored();
        capabilities
    }
}

fn is_syn(packet: &[u8]) -> bool {
    Ipv4Packet::new_checked(packet).and_then(|ip| TcpPacket::new_checked(ip.payload()).map(|tcp| tcp.syn())) == Ok(true)
}

pub(super) struct Stack {
    pub wire: Wire,
    interface: Interface,
    sockets: SocketSet<'static>,
    /// The socket that waits for the neighbour's next call.
    listener: Option<SocketHandle>,
}

impl Stack {
    pub fn new(now: Instant, own: NodeId, peer: NodeId) -> Self {
        let wire = Wire { ends: [own, peer], keys: Vec::new(), sender: None, last_syn: RefCell::default() };
        let mut config = Config::new(HardwareAddress::Ip);
        config.random_seed = fastrand::u64(..);
        let mut interface = Interface::new(config, &mut Card { wire: &wire, arrived: None }, now);
        let address = if own < peer { LISTENER } else { DIALER };
        interface.update_ip_addrs(|addresses| addresses.extend([IpCidr::new(address.into(), 30)]));
        Self { wire, interface, sockets: SocketSet::new(Vec::new()), listener: None }
    }

    pub fn socket(&mut self, handle: SocketHandle) -> &mut Socket<'static> {
        self.sockets.get_mut(handle)
    }

    fn add_socket(&mut self) -> Option<SocketHandle> {
        if self.sockets.iter().count() >= MOST_SOCKETS {
            return None;
        }
        let mut socket =
            Socket::new(SocketBuffer::new(vec![0; BUFFER_BYTES]), SocketBuffer::new(vec![0; BUFFER_BYTES]));
        socket.set_nagle_enabled(false);
        // A delay would be as long as the shortest time after which the sender sends again.
        socket.set_ack_delay(None);
        Some(self.sockets.add(socket))
    }

    pub fn connect(&mut self) -> io::Result<SocketHandle> {
        let handle = self.add_socket().ok_or(io::ErrorKind::ResourceBusy)?;
        let socket = self.sockets.get_mut::<Socket>(handle);
        if let Err(cause) = socket.connect(self.interface.context(), (LISTENER, PORT), fastrand::u16(1024..)) {
            self.sockets.remove(handle);
            return Err(io::Error::other(cause));
        }
        Ok(handle)
    }

    /// Resets a connection, unless it has ended already.
    pub fn remove(&mut self, now: Instant, handle: SocketHandle) {
        if self.socket(handle).is_open() {
            self.socket(handle).abort();
            self.poll(now, None);
        }
        self.sockets.remove(handle);
    }

    /// Ends every connection, whose streams then fail.
    pub fn abort_all(&mut self) {
        for (_, smoltcp::socket::Socket::Tcp(socket)) in self.sockets.iter_mut() {
            socket.abort();
        }
    }

    /// Takes a packet. Returns the connection that it has established, if the neighbour has called.
    pub fn receive(&mut self, now: Instant, packet: &[u8]) -> Option<SocketHandle> {
        let [own, peer] = self.wire.ends;
        if self.listener.is_none() && own < peer && is_syn(packet) {
            self.listener = self.add_socket();
        }
        if let Some(listener) = self.listener.map(|handle| self.socket(handle)).filter(|socket| !socket.is_open()) {
            listener.set_timeout(Some(SYN_TIMEOUT));
            // This fails only for a socket that is open.
            let _ = listener.listen(PORT);
        }
        self.poll(now, Some(packet));
        let handle = self.listener?;
        if matches!(self.socket(handle).state(), State::Closed | State::Listen | State::SynReceived) {
            return None;
        }
        // From now on the link's own timers watch it.
        self.socket(handle).set_timeout(None);
        self.listener.take()
    }

    /// Sends all that is due.
    pub fn poll(&mut self, now: Instant, arrived: Option<&[u8]>) {
        let card = &mut Card { wire: &self.wire, arrived };
        // Each poll sends at most one segment for each socket.
        while self.interface.poll(now, card, &mut self.sockets) != smoltcp::iface::PollResult::None {}
    }

    pub fn next_deadline(&mut self, now: Instant) -> Option<Instant> {
        self.interface.poll_at(now, &self.sockets)
    }
}
