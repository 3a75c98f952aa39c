//! A neighbour's stack as its link's task shares it with the daemon, and one connection in that stack.

use std::{
    future::poll_fn,
    io,
    pin::Pin,
    sync::{Arc, Mutex, PoisonError},
    task::{Context, Poll},
    time::Duration,
};

use smoltcp::{
    iface::SocketHandle,
    socket::tcp::{RecvError, Socket, State},
};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    sync::watch,
    time::{Instant, timeout},
};

use super::stack::Stack;

/// A neighbour that restarts in place hears nothing for a moment, and TCP itself would call again only after a second.
const SYN_INTERVAL: Duration = Duration::from_millis(20);

/// The clock of all the stacks, and the time at which their timers must next be looked at.
pub(super) struct Clock {
    origin: Instant,
    pub alarm: watch::Sender<Option<Instant>>,
}

impl Clock {
    pub fn new() -> Self {
        Self { origin: Instant::now(), alarm: watch::Sender::new(None) }
    }

    pub fn now(&self) -> smoltcp::time::Instant {
        smoltcp::time::Instant::from_micros(self.origin.elapsed().as_micros() as i64)
    }

    fn wake_by(&self, deadline: smoltcp::time::Instant) {
        let deadline = self.origin + Duration::from_micros(deadline.total_micros().try_into().unwrap_or(0));
        self.alarm.send_if_modified(|alarm| {
            let is_sooner = alarm.is_none_or(|alarm| deadline < alarm);
            if is_sooner {
                *alarm = Some(deadline);
            }
            is_sooner
        });
    }
}

/// Our end of the way to one neighbour.
#[derive(Clone)]
pub(crate) struct Endpoint {
    stack: Arc<Mutex<Stack>>,
    clock: Arc<Clock>,
}

impl Endpoint {
    pub(super) fn new(stack: Stack, clock: Arc<Clock>) -> Self {
        Self { stack: Arc::new(Mutex::new(stack)), clock }
    }

    /// Acts on the stack, and then sends what has come of that.
    pub(super) fn with<T>(&self, act: impl FnOnce(&mut Stack, smoltcp::time::Instant) -> T) -> T {
        let mut stack = self.stack.lock().unwrap_or_else(PoisonError::into_inner);
        let now = self.clock.now();
        let outcome = act(&mut stack, now);
        stack.poll(now, None);
        if let Some(deadline) = stack.next_deadline(now) {
            self.clock.wake_by(deadline);
        }
        outcome
    }

    pub async fn connect(&self) -> io::Result<PortStream> {
        let stream = PortStream::new(self.clone(), self.with(|stack, _| stack.connect())?);
        let is_established = |context: &mut Context| {
            stream.with(|socket| match socket.state() {
                State::SynSent => {
                    socket.register_send_waker(context.waker());
                    Poll::Pending
                }
                State::Closed => Poll::Ready(Err(io::Error::from(io::ErrorKind::ConnectionRefused))),
                _ => Poll::Ready(Ok(())),
            })
        };
        loop {
            match timeout(SYN_INTERVAL, poll_fn(is_established)).await {
                Ok(outcome) => return outcome.map(|()| stream),
                Err(_) => self.with(|stack, _| stack.wire.repeat_syn()),
            }
        }
    }
}

/// Dropping it resets the connection.
pub(crate) struct PortStream {
    endpoint: Endpoint,
    handle: SocketHandle,
}

impl PortStream {
    pub(super) fn new(endpoint: Endpoint, handle: SocketHandle) -> Self {
        Self { endpoint, handle }
    }

    fn with<T>(&self, act: impl FnOnce(&mut Socket<'static>) -> T) -> T {
        self.endpoint.with(|stack, _| act(stack.socket(self.handle)))
    }
}

impl Drop for PortStream {
    fn drop(&mut self) {
        self.endpoint.with(|stack, now| stack.remove(now, self.handle));
    }
}

impl AsyncRead for PortStream {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        self.with(|socket| match socket.recv_slice(buffer.initialize_unfilled()) {
            Ok(0) if buffer.remaining() > 0 => {
                socket.register_recv_waker(context.waker());
                Poll::Pending
            }
            Ok(length) => {
                buffer.advance(length);
                Poll::Ready(Ok(()))
            }
            Err(RecvError::Finished) => Poll::Ready(Ok(())),
            Err(RecvError::InvalidState) => Poll::Ready(Err(io::ErrorKind::ConnectionReset.into())),
        })
    }
}

impl AsyncWrite for PortStream {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.with(|socket| match socket.send_slice(bytes) {
            Ok(0) if !bytes.is_empty() => {
                socket.register_send_waker(context.waker());
                Poll::Pending
            }
            sent => Poll::Ready(sent.map_err(|_| io::ErrorKind::ConnectionReset.into())),
        })
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        self.with(Socket::close);
        Poll::Ready(Ok(()))
    }
}
