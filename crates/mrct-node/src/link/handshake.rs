//! From a TCP connection to a link: preambles, the key exchange, hellos and a first measurement.
//!
//! The key exchange is Noise NNpsk0 under the link's own key, with the dialler's preamble as
//! prologue. Its first message can be replayed, so nothing is believed before the dialler's hello.

use std::time::Duration;

use mrct_units::Weight;
use snow::HandshakeState;
use tokio::{
    net::{TcpStream, lookup_host},
    time::Instant,
};

use super::{
    Hello, LinkError, Packet, Terms,
    codec::{Channel, MAX_HANDSHAKE_FRAME},
    packet::{Preamble, agree},
    rtt,
};
use crate::Key;

const NOISE: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";

/// A connection on which both ends have agreed to the link.
pub(super) struct Established {
    pub channel: Channel,
    pub weight: Weight,
    pub theirs: Hello,
}

struct Exchange(HandshakeState);

impl Exchange {
    fn new(key: &Key, prologue: &[u8], dials: bool) -> Result<Self, LinkError> {
        let build = || {
            let builder = snow::Builder::new(NOISE.parse()?).prologue(prologue)?.psk(0, &key.0)?;
            if dials { builder.build_initiator() } else { builder.build_responder() }
        };
        build().map(Self).map_err(failure)
    }

    fn write(&mut self, channel: &mut Channel) -> Result<(), LinkError> {
        let mut message = [0; MAX_HANDSHAKE_FRAME];
        let length = self.0.write_message(&[], &mut message).map_err(failure)?;
        channel.writer.queue(message[..length].to_vec())
    }

    async fn read(&mut self, channel: &mut Channel) -> Result<(), LinkError> {
        let message = channel.reader.frame().await?;
        self.0.read_message(&message, &mut [0; MAX_HANDSHAKE_FRAME]).map(drop).map_err(|_| LinkError::WrongKey)
    }

    fn finish(self, channel: &mut Channel) -> Result<(), LinkError> {
        channel.encrypt_with(self.0.into_stateless_transport_mode().map_err(failure)?);
        Ok(())
    }
}

fn failure(cause: snow::Error) -> LinkError {
    std::io::Error::other(format!("key exchange: {cause}")).into()
}

fn agree_on_keys(ours: bool, theirs: bool) -> Result<(), LinkError> {
    let word = |keyed| if keyed { "on" } else { "off" };
    agree("authentication", word(ours), word(theirs))
}

/// Refuses a path to the peer that the config forbids.
pub(super) fn check_path(terms: &Terms, peer: std::net::SocketAddr) -> Result<(), LinkError> {
    let peer = peer.ip().to_canonical();
    if terms.loopback_only && !peer.is_loopback() {
        return Err(LinkError::Mismatch(format!(
            "{peer} is beyond loopback and this node has no keys; give it keys, or set allow_unauthenticated_links"
        )));
    }
    match &terms.bridge {
        Some(bridge) if mrct_bridge::routes_through(peer, bridge) => Err(LinkError::Mismatch(format!(
            "the route to {peer} goes through bridge {bridge}, whose ports this link decides; use an address on the underlay or on the port"
        ))),
        _ => Ok(()),
    }
}

async fn connect(terms: &Terms, address: &str) -> Result<TcpStream, LinkError> {
    let mut attempts = Vec::new();
    let mut refusal = None;
    for candidate in lookup_host(address).await? {
        match check_path(terms, candidate) {
            // Each address gets a head start, so that a dead first one does not use up all the time.
            Ok(()) => {
                let wait = Duration::from_millis(50) * attempts.len() as u32;
                attempts.push(Box::pin(async move {
                    if !wait.is_zero() {
                        tokio::time::sleep(wait).await;
                    }
                    TcpStream::connect(candidate).await
                }));
            }
            Err(cause) => refusal = Some(cause),
        }
    }
    if attempts.is_empty() {
        return Err(refusal.unwrap_or_else(|| std::io::Error::other("the name has no address").into()));
    }
    Ok(futures_util::future::select_ok(attempts).await?.0)
}

pub(super) async fn dial(terms: &Terms, address: &str) -> Result<Established, LinkError> {
    let mut channel = Channel::new(connect(terms, address).await?)?;
    let preamble = Preamble { from: terms.id, to: terms.peer, keyed: terms.key.is_some(), known: true }.encode();
    let mut exchange = terms.key.map(|key| Exchange::new(&key, &preamble, true)).transpose()?;
    channel.writer.queue(preamble)?;
    exchange.as_mut().map_or(Ok(()), |exchange| exchange.write(&mut channel))?;
    channel.writer.flush().await?;

    let answer = Preamble::decode(&channel.reader.frame().await?)?;
    agree(&format!("the id of the node at {address}"), terms.peer, answer.from)?;
    if !answer.known {
        return Err(LinkError::Mismatch(format!("mismatch: node {} has no link to node {}", terms.peer, terms.id)));
    }
    agree_on_keys(terms.key.is_some(), answer.keyed)?;
    if let Some(mut exchange) = exchange {
        exchange.read(&mut channel).await?;
        exchange.finish(&mut channel)?;
    }
    channel.send(&Packet::Hello(terms.hello)).await?;
    let theirs = match channel.reader.packet().await? {
        Packet::Hello(theirs) => theirs,
        Packet::Refusal(milliseconds) => return Err(LinkError::Refused(Duration::from_millis(milliseconds.into()))),
        _ => return Err(LinkError::OutOfPlace),
    };
    terms.hello.check(&theirs)?;
    let weight = match terms.hello.weight {
        Some(weight) => weight,
        None => measure(&mut channel).await?,
    };
    Ok(Established { channel, weight, theirs })
}

async fn measure(channel: &mut Channel) -> Result<Weight, LinkError> {
    let mut least = Duration::MAX;
    for _ in 0..rtt::FIRST_SAMPLES {
        let sent = Instant::now();
        channel.send(&Packet::Ping).await?;
        let Packet::Pong = channel.reader.packet().await? else { return Err(LinkError::OutOfPlace) };
        least = least.min(sent.elapsed());
    }
    let weight = rtt::weight_of(least);
    channel.send(&Packet::Reweigh(weight)).await?;
    Ok(weight)
}

/// At the end that listens: answers a preamble, and returns the dialler's hello once it is proved.
pub(super) async fn authenticate(
    channel: &mut Channel,
    prologue: &[u8],
    theirs: Preamble,
    key: Option<Key>,
) -> Result<Hello, LinkError> {
    let mut proof = agree_on_keys(key.is_some(), theirs.keyed);
    if let (Ok(()), Some(key)) = (&proof, key) {
        let mut exchange = Exchange::new(&key, prologue, false)?;
        proof = exchange.read(channel).await;
        if proof.is_ok() {
            exchange.write(channel)?;
            exchange.finish(channel)?;
        } else {
            // An empty answer fails the dialler's own check, so it too can name the cause.
            channel.writer.queue(Vec::new())?;
        }
    }
    channel.writer.flush().await?;
    proof?;
    let Packet::Hello(hello) = channel.reader.packet().await? else { return Err(LinkError::OutOfPlace) };
    Ok(hello)
}

/// At the end that listens: accepts a hello that has been checked.
pub(super) async fn welcome(terms: &Terms, mut channel: Channel, theirs: Hello) -> Result<Established, LinkError> {
    channel.send(&Packet::Hello(terms.hello)).await?;
    let mut weight = terms.hello.weight;
    loop {
        if let Some(weight) = weight {
            return Ok(Established { channel, weight, theirs });
        }
        match channel.reader.packet().await? {
            Packet::Ping => channel.send(&Packet::Pong).await?,
            Packet::Reweigh(measured) if measured <= rtt::HEAVIEST => weight = Some(measured),
            _ => return Err(LinkError::OutOfPlace),
        }
    }
}
