//! How links' tasks reach the daemon, and how it holds them back.

use std::sync::Arc;

use mrct_proto::{Frame, NodeId};
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::LinkError;
use crate::event::{Event, LinkEvent};

/// Messages that may wait for the daemon, over all links. A hub's neighbours send their sums in one
/// burst, which is better left in the sockets: decoded, it is several times the size.
const WAITING_MESSAGES: usize = 4096;

/// The way to the daemon that all its links share.
#[derive(Clone)]
pub(crate) struct Intake {
    events: mpsc::Sender<Event>,
    room: Arc<Semaphore>,
}

impl Intake {
    pub fn new(events: mpsc::Sender<Event>) -> Self {
        Self { events, room: Arc::new(Semaphore::new(WAITING_MESSAGES)) }
    }
}

pub(super) struct Reporter {
    pub intake: Intake,
    pub peer: NodeId,
    pub serial: u64,
}

impl Reporter {
    pub async fn report(&self, event: LinkEvent) {
        // The daemon stops listening only when it is about to exit.
        let _ = self.intake.events.send(Event::Link { peer: self.peer, serial: self.serial, event }).await;
    }

    /// The daemon answers only after it has handled all that was reported before.
    pub async fn ask<T>(&self, question: impl FnOnce(oneshot::Sender<T>) -> LinkEvent) -> Result<T, LinkError> {
        let (reply, answer) = oneshot::channel();
        self.report(question(reply)).await;
        answer.await.map_err(|_| LinkError::Dropped)
    }

    /// Waits until there is room for the frame's messages.
    pub async fn report_frame(&self, frame: Frame) {
        let messages = frame.batch.messages.len().min(WAITING_MESSAGES);
        if let Ok(room) = self.intake.room.clone().acquire_many_owned(messages as u32).await {
            self.report(LinkEvent::Frame(frame, room)).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use mrct_proto::{Basis, Batch, Epoch, MAX_BATCH, Message, Round, Signal, TreeId};

    use super::*;

    fn frame_of(messages: usize) -> Frame {
        let message = (Round(0), Message::Signal(Signal::KeysEnd));
        let batch = Batch { until: Round(0), messages: vec![message; messages] };
        Frame { tree: TreeId::COMMON, epoch: Epoch(1), basis: Basis::default(), batch }
    }

    #[test]
    fn a_link_waits_until_the_daemon_has_taken_earlier_messages() {
        let (sender, mut events) = mpsc::channel(1000);
        let reporter = Reporter { intake: Intake::new(sender), peer: NodeId(1), serial: 0 };
        let passes = |messages| reporter.report_frame(frame_of(messages)).now_or_never().is_some();

        assert_eq!((0..1000).take_while(|_| passes(MAX_BATCH)).count(), WAITING_MESSAGES / MAX_BATCH);
        events.try_recv().unwrap();
        assert!(passes(MAX_BATCH));

        while events.try_recv().is_ok() {}
        assert!(passes(2 * WAITING_MESSAGES), "an oversized batch must reach the daemon, which punishes it");
    }
}
