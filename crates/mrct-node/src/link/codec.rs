//! Frames on a TCP stream: a two-byte length, then a packet, encrypted once keys are agreed.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::Arc,
};

use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;
use mrct_proto::wire;
use snow::StatelessTransportState;
use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt},
    net::TcpStream,
};
use tokio_util::codec::{Encoder, FramedRead, LengthDelimitedCodec};

use super::{LinkError, Packet, descriptor};
use crate::port_tcp::PortStream;

const TAG_BYTES: usize = 16;
pub(super) const MAX_FRAME: usize = wire::MAX_FRAME_BYTES + TAG_BYTES;
/// All that a stranger can make this node hold.
pub(super) const MAX_HANDSHAKE_FRAME: usize = 256;

pub(super) fn framing(limit: usize) -> LengthDelimitedCodec {
    LengthDelimitedCodec::builder().length_field_type::<u16>().max_frame_length(limit).new_codec()
}

/// One direction's keys and its count of frames.
struct Cipher(Arc<StatelessTransportState>, u64);

impl Cipher {
    fn next(&mut self) -> (&StatelessTransportState, u64) {
        self.1 += 1;
        (&self.0, self.1 - 1)
    }
}

type ReadHalf = Box<dyn AsyncRead + Send + Sync + Unpin>;
type WriteHalf = Box<dyn AsyncWrite + Send + Sync + Unpin>;

pub(super) struct Reader {
    frames: FramedRead<ReadHalf, LengthDelimitedCodec>,
    cipher: Option<Cipher>,
}

pub(super) struct Writer {
    socket: WriteHalf,
    framing: LengthDelimitedCodec,
    pending: BytesMut,
    cipher: Option<Cipher>,
}

pub(crate) struct Channel {
    pub(super) reader: Reader,
    pub(super) writer: Writer,
    pub(super) peer: IpAddr,
    /// The peer's address with its port, and with its interface if it is link-local.
    pub(super) far_socket: SocketAddr,
}

impl Channel {
    pub(super) fn new(stream: TcpStream) -> Result<Self, LinkError> {
        let stream = descriptor::raise(stream)?;
        stream.set_nodelay(true)?;
        let far_socket = stream.peer_addr()?;
        let (read, write) = stream.into_split();
        Ok(Self::of_halves(Box::new(read), Box::new(write), far_socket))
    }

    /// A connection through a port has no address that would mean anything to the host.
    pub(super) fn through_port(stream: PortStream) -> Self {
        let (read, write) = tokio::io::split(stream);
        Self::of_halves(Box::new(read), Box::new(write), (Ipv4Addr::UNSPECIFIED, 0).into())
    }

    fn of_halves(read: ReadHalf, socket: WriteHalf, far_socket: SocketAddr) -> Self {
        Self {
            peer: far_socket.ip().to_canonical(),
            far_socket,
            reader: Reader {
                frames: FramedRead::with_capacity(read, framing(MAX_HANDSHAKE_FRAME), 2048),
                cipher: None,
            },
            writer: Writer { socket, framing: framing(MAX_FRAME), pending: BytesMut::new(), cipher: None },
        }
    }

    pub(super) fn encrypt_with(&mut self, keys: StatelessTransportState) {
        let keys = Arc::new(keys);
        self.reader.cipher = Some(Cipher(keys.clone(), 0));
        self.writer.cipher = Some(Cipher(keys, 0));
    }

    pub(super) async fn send(&mut self, packet: &Packet) -> Result<(), LinkError> {
        self.writer.queue(packet.encode())?;
        self.writer.flush().await
    }
}

impl Reader {
    pub fn allow_full_frames(&mut self) {
        self.frames.decoder_mut().set_max_frame_length(MAX_FRAME);
    }

    pub async fn frame(&mut self) -> Result<BytesMut, LinkError> {
        Ok(self.frames.next().await.ok_or(LinkError::Closed)??)
    }

    /// The next packet that this release knows.
    pub async fn packet(&mut self) -> Result<Packet, LinkError> {
        loop {
            if let Some(packet) = wire::decode_message(&self.message().await?)? {
                return Ok(packet);
            }
        }
    }

    async fn message(&mut self) -> Result<BytesMut, LinkError> {
        let frame = self.frame().await?;
        let Some((keys, nonce)) = self.cipher.as_mut().map(Cipher::next) else { return Ok(frame) };
        let mut plain = BytesMut::zeroed(frame.len());
        let length = keys.read_message(nonce, &frame, &mut plain).map_err(|_| LinkError::Forged)?;
        plain.truncate(length);
        Ok(plain)
    }
}

impl Writer {
    /// Adds a frame to those that the next flush writes at once.
    pub fn queue(&mut self, mut frame: Vec<u8>) -> Result<(), LinkError> {
        if let Some((keys, nonce)) = self.cipher.as_mut().map(Cipher::next) {
            let mut sealed = vec![0; frame.len() + TAG_BYTES];
            keys.write_message(nonce, &frame, &mut sealed).map_err(|cause| std::io::Error::other(cause.to_string()))?;
            frame = sealed;
        }
        Ok(self.framing.encode(Bytes::from(frame), &mut self.pending)?)
    }

    pub async fn flush(&mut self) -> Result<(), LinkError> {
        // The buffer goes with the write, so that a node with hundreds of links keeps none.
        Ok(self.socket.write_all(&std::mem::take(&mut self.pending)).await?)
    }

    pub async fn finish(&mut self) -> Result<(), LinkError> {
        Ok(self.socket.shutdown().await?)
    }
}
