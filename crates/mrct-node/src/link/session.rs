//! Carries an established connection's packets both ways until it fails.

use std::{
    sync::{
        LazyLock, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{
    sync::{Notify, mpsc},
    time::{Instant, MissedTickBehavior, interval_at, timeout},
};

use super::{
    LinkError, Packet, Terms,
    codec::{Reader, Writer},
    handshake::Established,
    reporter::Reporter,
    rtt::{self, Hysteresis},
};
use crate::{Timers, event::LinkEvent};

/// Packets for one write.
const BURST: usize = 16;
/// Checks for silence, and keepalives, in the time after which a link is dead.
const TICKS: u32 = 3;

struct Session<'a> {
    terms: &'a Terms,
    heard: AtomicBool,
    pong_owed: Notify,
    ping_sent: Mutex<Option<Instant>>,
}

/// Ticks on a grid that all links share, so that an idle node wakes once for them all.
fn ticker(period: Duration) -> tokio::time::Interval {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    let into_period = Duration::from_nanos((ORIGIN.elapsed().as_nanos() % period.as_nanos()) as u64);
    let mut ticker = interval_at(Instant::now() + (period - into_period), period);
    ticker.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticker
}

pub(super) async fn carry(
    terms: &Terms,
    established: Established,
    outgoing: mpsc::Receiver<Vec<u8>>,
    reporter: &Reporter,
) -> LinkError {
    let Established { mut channel, weight, theirs } = established;
    channel.reader.allow_full_frames();
    let session =
        Session { terms, heard: AtomicBool::new(true), pong_owed: Notify::new(), ping_sent: Mutex::new(None) };
    // Whole microseconds leave the abilities out, and so keep the links on one grid.
    let keepalive = Duration::from_micros(theirs.dead_after.as_micros().try_into().unwrap_or(u64::MAX))
        .clamp(*Timers::RANGE.start(), *Timers::RANGE.end())
        / TICKS;
    let ended = tokio::select! {
        // Reading comes first, so that a node that was slow itself does not call its peer silent.
        biased;
        Err(cause) = session.read(&mut channel.reader, Hysteresis::new(weight), reporter) => cause,
        written = session.write(&mut channel.writer, outgoing, keepalive) => written.err().unwrap_or(LinkError::Dropped),
        cause = session.watch() => cause,
    };
    if matches!(ended, LinkError::Dropped) {
        // Closing with unread data would send a reset, which can destroy what the peer has yet to read.
        let drain = async { while channel.reader.frame().await.is_ok() {} };
        let _ = timeout(terms.timers.dead_after, drain).await;
    }
    ended
}

impl Session<'_> {
    fn is_measured(&self) -> bool {
        self.terms.hello.weight.is_none()
    }

    fn dials(&self) -> bool {
        self.terms.address.is_some()
    }

    fn ping_sent(&self) -> MutexGuard<'_, Option<Instant>> {
        self.ping_sent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn read(&self, reader: &mut Reader, mut filter: Hysteresis, reporter: &Reporter) -> Result<(), LinkError> {
        loop {
            let packet = reader.packet().await?;
            self.heard.store(true, Ordering::Relaxed);
            match packet {
                Packet::Frame(frame) => reporter.report_frame(frame).await,
                Packet::Notice(notice) => reporter.report(LinkEvent::Notice(notice)).await,
                Packet::Keepalive => {}
                Packet::Ping => self.pong_owed.notify_one(),
                Packet::Pong => {
                    let sent = self.ping_sent().take().ok_or(LinkError::OutOfPlace)?;
                    if let Some(weight) = filter.sample(sent.elapsed()) {
                        reporter.report(LinkEvent::Reweigh(weight)).await;
                    }
                }
                Packet::Reweigh(weight) if self.is_measured() && !self.dials() && weight <= rtt::HEAVIEST => {
                    reporter.report(LinkEvent::Reweigh(weight)).await;
                }
                Packet::Goodbye(farewell) => return Err(LinkError::Left(farewell)),
                Packet::Hello(_) | Packet::Refusal(_) | Packet::Reweigh(_) => return Err(LinkError::OutOfPlace),
            }
        }
    }

    async fn write(
        &self,
        writer: &mut Writer,
        mut outgoing: mpsc::Receiver<Vec<u8>>,
        keepalive: Duration,
    ) -> Result<(), LinkError> {
        let (mut ticks, mut packets) = (ticker(keepalive), Vec::new());
        loop {
            tokio::select! {
                biased;
                count = outgoing.recv_many(&mut packets, BURST) => if count == 0 {
                    return writer.finish().await;
                },
                () = self.pong_owed.notified() => packets.push(Packet::Pong.encode()),
                _ = ticks.tick() => packets.push(self.keepalive().encode()),
            }
            packets.drain(..).try_for_each(|packet| writer.queue(packet))?;
            let patience = self.terms.timers.dead_after;
            timeout(patience, writer.flush()).await.map_err(|_| LinkError::Silent(patience))??;
        }
    }

    /// On a measured link the dialler's keepalive is a ping, unless one is still unanswered.
    fn keepalive(&self) -> Packet {
        let mut ping_sent = self.ping_sent();
        if !self.is_measured() || !self.dials() || ping_sent.is_some() {
            return Packet::Keepalive;
        }
        *ping_sent = Some(Instant::now());
        Packet::Ping
    }

    async fn watch(&self) -> LinkError {
        let dead_after = self.terms.timers.dead_after;
        let (mut ticks, mut silent_ticks) = (ticker(dead_after / TICKS), 0);
        while silent_ticks < TICKS {
            ticks.tick().await;
            silent_ticks = if self.heard.swap(false, Ordering::Relaxed) { 0 } else { silent_ticks + 1 };
        }
        LinkError::Silent(dead_after)
    }
}
