//! A packet socket for frames of our own EtherType, and for the few others that the guard must see.

use std::{
    io, mem,
    os::fd::{AsFd, AsRawFd, BorrowedFd},
    time::{Duration, SystemTime},
};

use socket2::{Domain, SockAddr, SockAddrStorage, SockFilter, Socket, Type};

/// IEEE 802 sets this EtherType aside for local experiments.
pub(crate) const ETHERTYPE: u16 = 0x88b6;
const VLAN_ETHERTYPE: u16 = 0x8100;
const VLAN_ID_MASK: u16 = 0x0fff;
const HEADER_BYTES: usize = 14;
/// All of a probe beyond this is padding, which the kernel need not copy to us.
const KEPT_BYTES: usize = 512;
pub(crate) const KEPT_PAYLOAD_BYTES: usize = KEPT_BYTES - HEADER_BYTES;
const LEAST_FRAME_BYTES: usize = 60;
// These socket options are from linux/if_packet.h.
const PACKET_AUXDATA: libc::c_int = 8;
const PACKET_QDISC_BYPASS: libc::c_int = 20;
const PACKET_IGNORE_OUTGOING: libc::c_int = 23;
/// Where `tpacket_auxdata` has the tag. That field is zero if the frame had none.
const AUXDATA_TAG_OFFSET: usize = 16;
/// A queue with bands lets frames of this priority go first. It is `TC_PRIO_CONTROL` in linux/pkt_sched.h.
const CONTROL_PRIORITY: libc::c_int = 7;

/// A BPF program that passes the probes that come in. With `takes_samples` it also passes LLC frames, which BPDUs are,
/// and broadcasts and multicasts with a VLAN tag. Without a program, all the port's traffic would be copied to us.
///
/// It runs for every frame, so it reads what the kernel has noted of the frame and not the frame's bytes.
fn program(takes_samples: bool) -> [SockFilter; 12] {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W, SKF_AD_OFF};
    let load =
        |field: libc::c_int| SockFilter::new((BPF_LD | BPF_W | BPF_ABS) as u16, 0, 0, (SKF_AD_OFF + field) as u32);
    let skip_if_equal =
        |value: u32, then, otherwise| SockFilter::new((BPF_JMP | BPF_JEQ) as u16, then, otherwise, value);
    let keep = |bytes: usize| SockFilter::new(BPF_RET as u16, 0, 0, bytes as u32);
    [
        load(libc::SKF_AD_PROTOCOL),
        skip_if_equal(ETHERTYPE.into(), 6, if takes_samples { 0 } else { 9 }),
        skip_if_equal(libc::ETH_P_802_2 as u32, 5, 0),
        load(libc::SKF_AD_VLAN_TAG_PRESENT),
        skip_if_equal(0, 6, 0),
        load(libc::SKF_AD_PKTTYPE),
        skip_if_equal(libc::PACKET_BROADCAST.into(), 3, 0),
        skip_if_equal(libc::PACKET_MULTICAST.into(), 2, 3),
        load(libc::SKF_AD_PKTTYPE),
        skip_if_equal(libc::PACKET_OUTGOING.into(), 1, 0),
        keep(KEPT_BYTES),
        keep(0),
    ]
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub destination: [u8; 6],
    pub source: [u8; 6],
    pub vlan: Option<u16>,
    pub ethertype: u16,
    pub payload: Vec<u8>,
    /// When the kernel received it, if it has come in.
    pub received: Option<SystemTime>,
}

impl Frame {
    /// An untagged frame of our own EtherType.
    pub fn new(destination: [u8; 6], source: [u8; 6], payload: &[u8]) -> Self {
        Self { destination, source, vlan: None, ethertype: ETHERTYPE, payload: payload.to_vec(), received: None }
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = [self.destination, self.source].concat();
        if let Some(vlan) = self.vlan {
            bytes.extend([VLAN_ETHERTYPE, vlan].map(u16::to_be_bytes).as_flattened());
        }
        bytes.extend(self.ethertype.to_be_bytes());
        bytes.extend(&self.payload);
        bytes.resize(bytes.len().max(LEAST_FRAME_BYTES), 0);
        bytes
    }

    /// The kernel has taken any tag off, and gives it among the control messages.
    fn decode(bytes: &[u8], control: &[u8]) -> Option<Self> {
        let auxiliary = control_message(control, libc::SOL_PACKET, PACKET_AUXDATA)?;
        let tag = u16::from_ne_bytes(*auxiliary.get(AUXDATA_TAG_OFFSET..)?.first_chunk()?);
        let (destination, rest) = bytes.split_first_chunk()?;
        let (source, rest) = rest.split_first_chunk()?;
        Some(Self {
            destination: *destination,
            source: *source,
            vlan: Some(tag & VLAN_ID_MASK).filter(|&vlan| vlan != 0),
            ethertype: u16::from_be_bytes(*rest.first_chunk()?),
            payload: bytes.get(HEADER_BYTES..)?.to_vec(),
            received: control_message(control, libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS).and_then(time_of),
        })
    }
}

/// The data of one kind of control message. Each begins with its length, its level and its kind, and is padded to a word.
fn control_message(mut control: &[u8], level: libc::c_int, kind: libc::c_int) -> Option<&[u8]> {
    let wanted = [level, kind].map(libc::c_int::to_ne_bytes);
    loop {
        let length = usize::from_ne_bytes(*control.first_chunk()?);
        let (label, data) = control.get(size_of::<usize>()..length)?.split_at_checked(size_of_val(&wanted))?;
        if label == wanted.as_flattened() {
            return Some(data);
        }
        control = control.get(length.next_multiple_of(size_of::<usize>())..)?;
    }
}

/// Reads seconds and nanoseconds, a word each.
fn time_of(data: &[u8]) -> Option<SystemTime> {
    let (&[seconds, nanoseconds], _) = data.as_chunks() else { return None };
    let seconds = Duration::from_secs(usize::from_ne_bytes(seconds) as u64);
    SystemTime::UNIX_EPOCH
        .checked_add(seconds.checked_add(Duration::from_nanos(usize::from_ne_bytes(nanoseconds) as u64))?)
}

#[allow(unsafe_code)]
fn link_address(interface: u32, protocol: u16) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: the storage is large enough and aligned for any socket address, all zeros is a valid `sockaddr_ll`, and
    // the length is that of one.
    unsafe {
        let address = storage.view_as::<libc::sockaddr_ll>();
        address.sll_family = libc::AF_PACKET as u16;
        address.sll_protocol = protocol.to_be();
        address.sll_ifindex = interface.cast_signed();
        SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as libc::socklen_t)
    }
}

pub(crate) struct PacketSocket(Socket);

impl PacketSocket {
    /// This needs `CAP_NET_RAW`. The socket hears nothing until it is bound.
    pub fn open() -> io::Result<Self> {
        let socket = Self(Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?);
        socket.set_option(libc::SOL_PACKET, PACKET_AUXDATA, 1)?;
        // A busy host reads a probe late, and would otherwise take that for a queue on the cable.
        socket.set_option(libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, 1)?;
        // This needs `CAP_NET_ADMIN`, whose lack is reported elsewhere.
        let _ = socket.set_option(libc::SOL_SOCKET, libc::SO_PRIORITY, CONTROL_PRIORITY);
        Ok(socket)
    }

    /// Sends and hears on a port, beneath its bridge. So it does not matter whether the port is open.
    pub fn bind_to_port(&self, port: u32, takes_samples: bool) -> io::Result<()> {
        self.take_samples(takes_samples)?;
        // From Linux 4.20 this option spares a copy of each frame that leaves. An older kernel refuses it, and the BPF
        // program then drops the copy.
        let _ = self.set_option(libc::SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
        // A bridge takes a port's frames before any socket that is bound to one EtherType sees them. So we bind to all
        // EtherTypes, and leave the choice to the BPF program.
        self.bind(port, libc::ETH_P_ALL as u16)
    }

    pub fn take_samples(&self, takes_samples: bool) -> io::Result<()> {
        self.0.attach_filter(&program(takes_samples))
    }

    /// [`Self::take_samples`] undoes this.
    pub fn take_nothing(&self) -> io::Result<()> {
        self.0.attach_filter(&[SockFilter::new(libc::BPF_RET as u16, 0, 0, 0)])
    }

    /// Only sends on a port, which costs other frames nothing. [`Self::bind_to_port`] may follow, and is then quick.
    pub fn bind_for_sending(&self, port: u32) -> io::Result<()> {
        self.bind(port, 0)
    }

    /// Sends into a bridge as the host does, and hears the probes that the bridge hands to the host.
    pub fn bind_to_bridge(&self, bridge: u32) -> io::Result<()> {
        // The operator may have given the bridge a queue, in which our frames must not wait.
        self.set_option(libc::SOL_PACKET, PACKET_QDISC_BYPASS, 1)?;
        self.bind(bridge, ETHERTYPE)
    }

    #[allow(unsafe_code)]
    fn set_option(&self, level: libc::c_int, option: libc::c_int, value: libc::c_int) -> io::Result<()> {
        let length = size_of_val(&value) as libc::socklen_t;
        // SAFETY: the value is an int that outlives the call, and the length is that of one.
        let outcome = unsafe { libc::setsockopt(self.0.as_raw_fd(), level, option, (&raw const value).cast(), length) };
        if outcome == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    fn bind(&self, interface: u32, protocol: u16) -> io::Result<()> {
        self.0.bind(&link_address(interface, protocol))
    }

    /// For a socket that is not bound.
    pub fn send_through(&self, port: u32, frame: &Frame) -> io::Result<()> {
        self.0.send_to(&frame.encode(), &link_address(port, frame.ethertype)).map(drop)
    }

    pub fn send(&self, frame: &Frame) -> io::Result<()> {
        let bytes = frame.encode();
        match self.0.send(&bytes) {
            // If the interface has been down at any time since the last call, the kernel reports that once.
            Err(cause) if cause.kind() == io::ErrorKind::NetworkDown => self.0.send(&bytes).map(drop),
            sent => sent.map(drop),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.peek(&mut [mem::MaybeUninit::uninit()]).is_err()
    }

    /// The next frame, if one is waiting.
    #[allow(unsafe_code)]
    pub fn receive(&self) -> Option<Frame> {
        let mut bytes = [0u8; KEPT_BYTES];
        let mut control = [0u8; 128];
        let mut buffer = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: bytes.len() };
        // SAFETY: all zeros is a valid `msghdr`. The buffers that it points to outlive the call, and have the lengths
        // that it gives.
        let length = unsafe {
            let mut header: libc::msghdr = mem::zeroed();
            header.msg_iov = &raw mut buffer;
            header.msg_iovlen = 1;
            header.msg_control = control.as_mut_ptr().cast();
            header.msg_controllen = control.len() as _;
            libc::recvmsg(self.0.as_raw_fd(), &raw mut header, 0)
        };
        Frame::decode(bytes.get(..usize::try_from(length).ok()?)?, &control)
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
