//! Carries an established connection's packets both ways until it fails.

use std::{
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{
    sync::{Notify, mpsc, watch},
    time::{Instant, MissedTickBehavior, interval_at, timeout},
};

use super::{
    LinkError, Packet, Setup, age,
    codec::{Channel, Reader, Writer},
    credentials::{Credentials, Proofs},
    packet::Update,
    reporter::Reporter,
};
use crate::{Timers, event::LinkEvent};

/// Packets for one write.
const BURST: usize = 16;
/// Checks for silence, and keepalives, in the time after which a link is dead.
const TICKS: u32 = 3;

pub(super) struct Session {
    setups: watch::Receiver<Arc<Setup>>,
    credentials: Option<Credentials>,
    peer: watch::Sender<Peer>,
    heard: AtomicBool,
    /// What the session itself has to say: the latest of each kind.
    asides: Mutex<Vec<Packet>>,
    has_asides: Notify,
    ping_sent: Mutex<Option<Instant>>,
    answered: Notify,
}

/// What the peer last said of itself.
#[derive(Clone, Copy)]
struct Peer {
    dead_after: Duration,
    proofs: Proofs,
    /// Its age, and when it had that.
    age: Option<(Duration, Instant)>,
}

/// Ticks on a grid that all links share, so that an idle node wakes once for them all.
fn ticker(dead_after: Duration) -> tokio::time::Interval {
    let period = dead_after.clamp(*Timers::RANGE.start(), *Timers::RANGE.end()) / TICKS;
    let into_period = Duration::from_nanos((age().as_nanos() % period.as_nanos()) as u64);
    let mut ticker = interval_at(Instant::now() + (period - into_period), period);
    ticker.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticker
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Session {
    /// `dead_after` is the peer's.
    pub fn new(setups: watch::Receiver<Arc<Setup>>, dead_after: Duration, credentials: Option<Credentials>) -> Self {
        Self {
            setups,
            credentials,
            peer: watch::Sender::new(Peer { dead_after, proofs: [None; 2], age: None }),
            heard: AtomicBool::new(true),
            asides: Mutex::default(),
            has_asides: Notify::new(),
            ping_sent: Mutex::new(None),
            answered: Notify::new(),
        }
    }

    pub async fn carry(
        &self,
        mut channel: Channel,
        outgoing: mpsc::Receiver<Vec<u8>>,
        reporter: &Reporter,
    ) -> LinkError {
        channel.reader.allow_full_frames();
        let ended = tokio::select! {
            // Reading comes first, so that a node that was slow itself does not call its peer silent.
            biased;
            Err(cause) = self.read(&mut channel.reader, reporter) => cause,
            cause = self.follow_config() => cause,
            written = self.write(&mut channel.writer, outgoing) => written.err().unwrap_or(LinkError::Dropped),
            cause = self.watch() => cause,
        };
        if matches!(ended, LinkError::Dropped) {
            // Closing with unread data would send a reset, which can destroy what the peer has yet to read.
            let drain = async { while channel.reader.frame().await.is_ok() {} };
            let _ = timeout(self.dead_after(), drain).await;
        }
        ended
    }

    fn dead_after(&self) -> Duration {
        self.setups.borrow().timers.dead_after
    }

    /// How long the peer's process has run, if it has said.
    pub fn peer_age(&self) -> Option<Duration> {
        self.peer.borrow().age.map(|(age, then)| age.saturating_add(then.elapsed()))
    }

    pub fn say(&self, packet: Packet) {
        let mut asides = lock(&self.asides);
        asides.retain(|earlier| std::mem::discriminant(earlier) != std::mem::discriminant(&packet));
        asides.push(packet);
        self.has_asides.notify_one();
    }

    /// At the end that listens: returns once the peer has shown that it is still there.
    pub async fn challenge(&self) {
        *lock(&self.ping_sent) = Some(Instant::now());
        self.say(Packet::Ping);
        self.answered.notified().await;
    }

    async fn read(&self, reader: &mut Reader, reporter: &Reporter) -> Result<(), LinkError> {
        loop {
            let packet = reader.packet().await?;
            self.heard.store(true, Ordering::Relaxed);
            match packet {
                Packet::Frame(frame) => reporter.report_frame(frame).await,
                Packet::Keepalive => {}
                Packet::Ping => self.say(Packet::Pong),
                Packet::Pong => {
                    let sent = lock(&self.ping_sent).take().ok_or(LinkError::OutOfPlace)?;
                    self.answered.notify_one();
                    if self.measures() {
                        reporter.report(LinkEvent::RoundTrip(sent.elapsed())).await;
                    }
                }
                Packet::Goodbye(farewell) => return Err(LinkError::Left(farewell)),
                Packet::Notice(notice) => reporter.report(LinkEvent::Notice(notice)).await,
                Packet::Update(Update { dead_after, age, proofs }) => {
                    self.peer.send_replace(Peer { dead_after, proofs, age: Some((age, Instant::now())) });
                }
                Packet::Duplicate(other) => reporter.report(LinkEvent::HasDuplicate(other)).await,
                Packet::Survey(step) => reporter.report(LinkEvent::Survey(step)).await,
                Packet::Hello(_) | Packet::Refusal(_) | Packet::Contest => return Err(LinkError::OutOfPlace),
            }
        }
    }

    /// Tells the peer of new timers and keys, and returns when the connection cannot follow them.
    async fn follow_config(&self) -> LinkError {
        let mut setups = self.setups.clone();
        let mut peer = self.peer.subscribe();
        let mut told = None;
        loop {
            let setup = setups.borrow_and_update().clone();
            let dead_after = setup.hello.dead_after;
            let theirs = peer.borrow_and_update().proofs;
            let proofs = self.credentials.as_ref().map_or([None; 2], |credentials| credentials.prove(&setup.keys));
            if self.credentials.as_ref().is_some_and(|credentials| !credentials.hold(&setup.keys, &theirs)) {
                return LinkError::Outdated("the peer has shown no key that is still in the key file");
            }
            if told.replace((dead_after, proofs)) != Some((dead_after, proofs)) {
                self.say(Packet::Update(Update { dead_after, age: age(), proofs }));
            }
            tokio::select! {
                Ok(()) = setups.changed() => {}
                _ = peer.changed() => {}
            }
        }
    }

    async fn write(&self, writer: &mut Writer, mut outgoing: mpsc::Receiver<Vec<u8>>) -> Result<(), LinkError> {
        let mut peer = self.peer.subscribe();
        let mut packets = Vec::new();
        let mut ticks = ticker(peer.borrow_and_update().dead_after);
        loop {
            tokio::select! {
                biased;
                count = outgoing.recv_many(&mut packets, BURST) => if count == 0 {
                    return writer.finish().await;
                },
                () = self.has_asides.notified() => {}
                _ = ticks.tick() => packets.push(self.keepalive().encode()),
                _ = peer.changed() => {
                    ticks = ticker(peer.borrow_and_update().dead_after);
                    packets.push(Packet::Keepalive.encode());
                }
            }
            let asides = std::mem::take(&mut *lock(&self.asides));
            for packet in asides.iter().map(Packet::encode).chain(packets.drain(..)) {
                writer.queue(packet)?;
            }
            let patience = self.dead_after();
            timeout(patience, writer.flush()).await.map_err(|_| LinkError::Silent(patience))??;
        }
    }

    fn measures(&self) -> bool {
        let setup = self.setups.borrow();
        setup.path.address.is_some() && setup.hello.terms.weight.is_none()
    }

    /// On a measured link the dialler's keepalive is a ping, unless one is still unanswered.
    fn keepalive(&self) -> Packet {
        let mut ping_sent = lock(&self.ping_sent);
        if !self.measures() || ping_sent.is_some() {
            return Packet::Keepalive;
        }
        *ping_sent = Some(Instant::now());
        Packet::Ping
    }

    async fn watch(&self) -> LinkError {
        let mut setups = self.setups.clone();
        let mut dead_after = self.dead_after();
        let mut ticks = ticker(dead_after);
        let mut silent_ticks = 0;
        while silent_ticks < TICKS {
            tokio::select! {
                _ = ticks.tick() => {
                    silent_ticks = if self.heard.swap(false, Ordering::Relaxed) { 0 } else { silent_ticks + 1 };
                }
                Ok(()) = setups.changed() => if dead_after != self.dead_after() {
                    dead_after = self.dead_after();
                    ticks = ticker(dead_after);
                    silent_ticks = 0;
                },
            }
        }
        LinkError::Silent(dead_after)
    }
}
