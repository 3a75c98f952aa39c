//! The probe sockets of all the ports, behind one descriptor that the caller can wait on.
//!
//! Each port has a socket of its own, so a flood on one cannot crowd out the probes of another.

use std::{
    collections::{BTreeMap, BTreeSet},
    io, mem,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    time::{Duration, Instant},
};

use rustix::event::{Timespec, epoll};

use crate::{
    kernel::{
        interface::Interface,
        packet_socket::{ETHERTYPE, Frame, PacketSocket},
    },
    plan::Openings,
    ports::table::PortTable,
    probes::{closing::Closing, shortcut::Shortcut},
};

// These stand for the monitor and for the bridge's socket in the poller. No interface has either index.
const MONITOR: u32 = 0;
const BRIDGE: u32 = u32::MAX;
/// We take at most so many probes from one port at a time, so that a flood on it leaves the others their turn.
const PROBES_AT_ONCE: usize = 16;
/// The bridge's socket hears for all the ports.
const PROBES_AT_ONCE_ON_BRIDGE: usize = 128;
/// We take at most so many other frames from a port in each period. Then its socket leaves them in the kernel.
const MOST_SAMPLES: usize = 32;
/// A guest can send anything, so we take at most so many frames of all kinds from its port in each period. A trunk that
/// listens in all its VLANs sends four fifths of that.
const MOST_FRAMES: usize = 512;
const SAMPLING_PERIOD: Duration = Duration::from_millis(250);

/// A frame that has come in.
pub(crate) struct Heard {
    pub port: u32,
    pub is_port_presumed: bool,
    pub frame: Frame,
}

pub(crate) struct ProbeSockets {
    poller: OwnedFd,
    sockets: BTreeMap<u32, PacketSocket>,
    /// The socket on the bridge itself, with the bridge's index.
    on_bridge: Option<(u32, PacketSocket)>,
    shortcut: Shortcut,
    /// The ports whose sockets only send, because the bridge's socket hears for them.
    spared: BTreeSet<u32>,
    /// The ports that have begun to listen again since the bridge's socket was last read to its end.
    lately_spared: BTreeSet<u32>,
    open: BTreeSet<u32>,
    /// The ports whose sockets take samples, each with the number that it has taken in this period.
    samples: BTreeMap<u32, usize>,
    /// The frames that those ports, and the bridge's own socket, have brought in this period.
    frames: BTreeMap<u32, usize>,
    /// The ports that carry discovered links, whose frames have no limit.
    pub unlimited: BTreeSet<u32>,
    /// The ports that have reached their limit since the caller last looked.
    pub flooded: Vec<u32>,
    period_began: Instant,
}

impl ProbeSockets {
    /// Fails unless this process may open packet sockets.
    pub fn check() -> io::Result<()> {
        Closing::start(vec![PacketSocket::open()?]);
        Ok(())
    }

    /// The descriptor also becomes readable when `monitor` does, so that the caller has only one to wait on.
    pub fn open(monitor: impl AsFd) -> io::Result<Self> {
        let sockets = Self {
            poller: epoll::create(epoll::CreateFlags::CLOEXEC)?,
            sockets: BTreeMap::new(),
            on_bridge: None,
            shortcut: Shortcut::default(),
            spared: BTreeSet::new(),
            lately_spared: BTreeSet::new(),
            open: BTreeSet::new(),
            samples: BTreeMap::new(),
            frames: BTreeMap::new(),
            unlimited: BTreeSet::new(),
            flooded: Vec::new(),
            period_began: Instant::now(),
        };
        sockets.watch(monitor, MONITOR).map(|()| sockets)
    }

    fn watch(&self, source: impl AsFd, port: u32) -> io::Result<()> {
        Ok(epoll::add(&self.poller, source, epoll::EventData::new_u64(port.into()), epoll::EventFlags::IN)?)
    }

    fn discard(&self, sockets: Vec<PacketSocket>) {
        for socket in &sockets {
            let _ = epoll::delete(&self.poller, socket);
        }
        Closing::start(sockets);
    }

    pub fn has(&self, port: u32) -> bool {
        self.sockets.contains_key(&port)
    }

    pub fn on_bridge(&self) -> Option<&PacketSocket> {
        self.on_bridge.as_ref().map(|(_, socket)| socket)
    }

    /// Opens a socket on this bridge, if the process may.
    pub fn follow_bridge(&mut self, bridge: u32) {
        if self.on_bridge.as_ref().is_some_and(|&(index, _)| index == bridge) {
            return;
        }
        if let Some((_, former)) = self.on_bridge.take() {
            self.discard(vec![former]);
        }
        if let Ok(socket) = PacketSocket::open()
            && socket.bind_to_bridge(bridge).and_then(|()| self.watch(&socket, BRIDGE)).is_ok()
        {
            self.on_bridge = Some((bridge, socket));
        }
    }

    /// Opens a socket on each of these ports and closes all others. Those on the `sampled` ports take samples too.
    pub fn follow(&mut self, wanted: &BTreeMap<u32, &Interface>, sampled: &BTreeSet<u32>) {
        for (port, socket) in &self.sockets {
            if sampled.contains(port) != self.samples.contains_key(port) {
                let _ = socket.take_samples(sampled.contains(port));
            }
        }
        self.samples = sampled.iter().map(|&port| (port, self.samples.get(&port).copied().unwrap_or(0))).collect();
        let former: Vec<u32> = self.sockets.keys().copied().filter(|port| !wanted.contains_key(port)).collect();
        let former = former.iter().filter_map(|port| self.sockets.remove(port)).collect();
        self.discard(former);
        self.spared.retain(|port| wanted.contains_key(port));
        for (&port, interface) in wanted {
            if !self.has(port)
                && let Err(cause) = PacketSocket::open().and_then(|socket| self.listen(port, socket))
            {
                tracing::warn!(port = interface.name, %cause, "cannot probe a port, so it stays closed");
            }
        }
    }

    fn listen(&mut self, port: u32, socket: PacketSocket) -> io::Result<()> {
        socket.bind_to_port(port, self.samples.contains_key(&port))?;
        self.watch(&socket, port)?;
        self.sockets.insert(port, socket);
        Ok(())
    }

    /// This comes before the ports change.
    pub fn set_open(&mut self, open: &Openings, table: &PortTable) {
        self.open = open.all();
        // Probes have no tag, so they reach the bridge only if the port's own VLAN passes.
        let passes_probes = |&port: &u32| match table.settings.get(&port).and_then(|settings| settings.pvid) {
            Some(pvid) => open.passes(port, pvid),
            None => open.listed.contains(&port),
        };
        self.shortcut.set_open_listed(Instant::now(), &open.links().copied().filter(passes_probes).collect());
        // A lost probe is soon followed by another. But a discovered link's connection runs through its port, and would
        // stall just when the neighbour answers the news that the port has closed.
        for port in &self.spared & &self.unlimited {
            if !self.shortcut.covers(port) {
                self.listen_again(port);
            }
        }
    }

    fn listen_again(&mut self, port: u32) {
        self.spared.remove(&port);
        self.lately_spared.insert(port);
        // This fails only if the port has gone.
        let _ = self.sockets.remove(&port).map(|socket| self.listen(port, socket));
    }

    /// Lets the ports take samples again, if a period is over.
    pub fn renew_samples(&mut self) {
        if self.period_began.elapsed() < SAMPLING_PERIOD {
            return;
        }
        self.period_began = Instant::now();
        for (port, taken) in &mut self.samples {
            if mem::take(taken) >= MOST_SAMPLES
                && let Some(socket) = self.sockets.get(port)
            {
                let _ = socket.take_samples(true);
            }
        }
        for (port, taken) in mem::take(&mut self.frames) {
            if let Some(socket) = self.socket_of(port).filter(|_| taken >= MOST_FRAMES) {
                let _ = socket.take_samples(self.samples.contains_key(&port));
            }
        }
    }

    fn socket_of(&self, port: u32) -> Option<&PacketSocket> {
        if port == BRIDGE { self.on_bridge() } else { self.sockets.get(&port) }
    }

    /// Returns whether the socket has reached its limit with these frames. The kernel then drops all others unread.
    fn count_frames(&mut self, port: u32, count: usize) -> bool {
        let taken = self.frames.entry(port).or_default();
        let was_below = *taken < MOST_FRAMES;
        *taken += count;
        let is_reached = was_below && *taken >= MOST_FRAMES;
        if let Some(socket) = self.socket_of(port).filter(|_| is_reached) {
            let _ = socket.take_nothing();
        }
        is_reached
    }

    fn count_sample(&mut self, port: u32) {
        if let (Some(taken), Some(socket)) = (self.samples.get_mut(&port), self.sockets.get(&port)) {
            *taken += 1;
            if *taken == MOST_SAMPLES && self.frames.get(&port).is_none_or(|&frames| frames < MOST_FRAMES) {
                let _ = socket.take_samples(false);
            }
        }
    }

    /// Has each port listen for itself, unless the bridge's socket can hear for it.
    pub fn follow_shortcut(&mut self) {
        let spared = self.shortcut.spared_ports(Instant::now());
        for port in &self.spared - &spared {
            self.listen_again(port);
        }
        for port in &spared - &self.spared {
            // To bind a listening socket anew would take as long as to close it, so we swap it for another. It must
            // be empty, because we may have dropped the bridge's copy of a frame that waits in it.
            if self.sockets.get(&port).is_some_and(PacketSocket::is_empty)
                && let Ok(socket) = PacketSocket::open()
                && socket.bind_for_sending(port).is_ok()
            {
                self.spared.insert(port);
                let former = Vec::from_iter(self.sockets.insert(port, socket));
                self.discard(former);
            }
        }
    }

    /// Adds the waiting frames to `heard`, and returns whether the monitor has news. It returns `None` if nothing at
    /// all was waiting.
    pub fn read(&mut self, unicast_address: [u8; 6], heard: &mut Vec<Heard>) -> Option<bool> {
        let mut ready = Vec::with_capacity(256);
        let waited = epoll::wait(&self.poller, rustix::buffer::spare_capacity(&mut ready), Some(&Timespec::default()));
        let ready: Vec<u32> = ready.iter().map(|event| event.data.u64() as u32).collect();
        let now = Instant::now();
        for &port in &ready {
            let count = self.read_port(now, port, heard);
            let is_limited = self.samples.contains_key(&port) && !self.unlimited.contains(&port);
            if is_limited && self.count_frames(port, count) {
                self.flooded.push(port);
            }
        }
        let frames = receive(self.on_bridge().filter(|_| ready.contains(&BRIDGE)), PROBES_AT_ONCE_ON_BRIDGE);
        let is_drained = frames.len() < PROBES_AT_ONCE_ON_BRIDGE;
        // A flood from any one port could crowd out the probes of all the others.
        if !is_drained {
            self.shortcut.suspend(now);
        }
        // That socket can have a limit only while no port relies on it.
        if self.spared.is_empty() && self.count_frames(BRIDGE, frames.len()) {
            self.shortcut.suspend(now);
        }
        for frame in frames {
            if let Some(port) = self.shortcut.handle_on_bridge(now, frame.source, frame.destination == unicast_address)
                && (self.spared.contains(&port) || self.lately_spared.contains(&port))
            {
                heard.push(Heard { port, is_port_presumed: true, frame });
            }
        }
        if is_drained {
            self.lately_spared.clear();
            self.shortcut.handle_bridge_drained();
        }
        (waited != Ok(0)).then(|| ready.contains(&MONITOR))
    }

    /// Returns how many frames it has added to `heard`. A storm fills the socket with samples, and the probe that would
    /// end it is behind them or finds no room. So samples do not count towards the probes that we take at a time.
    fn read_port(&mut self, now: Instant, port: u32, heard: &mut Vec<Heard>) -> usize {
        let mut frames = 0;
        let mut probes = 0;
        while probes < PROBES_AT_ONCE
            && frames < MOST_FRAMES
            && let Some(frame) = self.sockets.get(&port).and_then(PacketSocket::receive)
        {
            frames += 1;
            if frame.ethertype == ETHERTYPE {
                probes += 1;
                if self.open.contains(&port) {
                    self.shortcut.handle_on_port(now, port, frame.source);
                }
            } else {
                self.count_sample(port);
            }
            heard.push(Heard { port, is_port_presumed: false, frame });
        }
        frames
    }

    pub fn all(&self) -> impl Iterator<Item = &PacketSocket> {
        self.sockets.values().chain(self.on_bridge())
    }

    pub fn take_all(&mut self) -> Vec<PacketSocket> {
        let on_ports = mem::take(&mut self.sockets).into_values();
        on_ports.chain(self.on_bridge.take().map(|(_, socket)| socket)).collect()
    }

    pub fn send(&self, port: u32, frame: &Frame) {
        if let Some(socket) = self.sockets.get(&port) {
            let _ = socket.send(frame);
        }
    }
}

impl AsFd for ProbeSockets {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.poller.as_fd()
    }
}

impl Drop for ProbeSockets {
    fn drop(&mut self) {
        Closing::start(self.take_all());
    }
}

fn receive(socket: Option<&PacketSocket>, most: usize) -> Vec<Frame> {
    std::iter::from_fn(|| socket?.receive()).take(most).collect()
}

/// The source address of a port's probes. The port's own address is often the bridge's too, and a switch would then
/// learn that the host lies behind a closed port. So we derive another from it, which stays the same through restarts
/// and so does not trip the switch's port security.
pub(crate) fn source_for(own: [u8; 6]) -> [u8; 6] {
    let [first, second, third, fourth, fifth, sixth] = own;
    let locally_administered_unicast = (first | 0x02) & !0x01;
    [locally_administered_unicast, second ^ b'm', third ^ b'r', fourth, fifth, sixth]
}
