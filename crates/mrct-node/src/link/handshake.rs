//! From a TCP connection to a link: preambles, the key exchange, hellos and a first measurement.
//!
//! The key exchange is Noise NNpsk0 under the link's own key, with the dialler's preamble as
//! prologue. Its first message can be replayed, so nothing is believed before the dialler's hello.

use std::{net::SocketAddr, time::Duration};

use mrct_proto::{HEAVIEST_MEASURED, Notice, RoundTrip, wire};
use mrct_units::Weight;
use snow::HandshakeState;
use tokio::{
    net::TcpStream,
    time::{Instant, timeout},
};

use super::{
    Hello, LinkError, Packet, Path, Setup,
    codec::{Channel, MAX_HANDSHAKE_FRAME},
    credentials::Credentials,
    packet::{Preamble, Update, agree},
};
use crate::{Key, port_tcp::Endpoint};

const NOISE: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
/// Pings for a measured link's first weight.
const FIRST_PINGS: usize = 5;

/// A connection whose peer is proved, and whose terms this end can work with.
pub(crate) struct Call {
    pub(super) channel: Channel,
    pub(super) credentials: Option<Credentials>,
    pub(super) ours: Hello,
    pub(super) theirs: Hello,
}

impl Call {
    fn fixed_weight(&self) -> Option<Weight> {
        self.ours.terms.weight.max(self.theirs.terms.weight)
    }
}

struct Exchange(HandshakeState, Key);

impl Exchange {
    fn new(key: &Key, prologue: &[u8], dials: bool) -> Result<Self, LinkError> {
        let build = || {
            let builder = snow::Builder::new(NOISE.parse()?).prologue(prologue)?.psk(0, &key.0)?;
            if dials { builder.build_initiator() } else { builder.build_responder() }
        };
        build().map(|state| Self(state, *key)).map_err(failure)
    }

    fn write(&mut self, channel: &mut Channel) -> Result<(), LinkError> {
        let mut message = [0; MAX_HANDSHAKE_FRAME];
        let length = self.0.write_message(&[], &mut message).map_err(failure)?;
        channel.writer.queue(message[..length].to_vec())
    }

    fn read(&mut self, message: &[u8]) -> Result<(), LinkError> {
        self.0.read_message(message, &mut [0; MAX_HANDSHAKE_FRAME]).map(drop).map_err(|_| LinkError::WrongKey)
    }

    fn finish(self, channel: &mut Channel) -> Result<Credentials, LinkError> {
        let transcript = self.0.get_handshake_hash().to_vec();
        let dials = self.0.is_initiator();
        channel.encrypt_with(self.0.into_stateless_transport_mode().map_err(failure)?);
        Ok(Credentials { key: self.1, transcript, dials })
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
pub(super) fn check_path(path: &Path, address: SocketAddr) -> Result<(), LinkError> {
    let peer = address.ip().to_canonical();
    let crosses = |bridge| match address {
        SocketAddr::V6(scoped) if scoped.scope_id() != 0 => mrct_bridge::rests_on(scoped.scope_id(), bridge),
        _ => mrct_bridge::routes_through(peer, bridge),
    };
    if path.loopback_only && !peer.is_loopback() {
        return Err(LinkError::Mismatch(format!(
            "{peer} is beyond loopback and this node has no keys; give it keys, or set allow_unauthenticated_links"
        )));
    }
    match &path.bridge {
        Some(bridge) if crosses(bridge) => Err(LinkError::Mismatch(format!(
            "the route to {peer} goes through bridge {bridge}, whose ports this link decides; use an address on the underlay or on the port"
        ))),
        _ => Ok(()),
    }
}

/// Where to dial.
pub(super) enum Destination<'a> {
    Addresses(&'a [SocketAddr]),
    Ports(&'a Endpoint),
}

async fn connect(path: &Path, destination: &Destination<'_>) -> Result<Channel, LinkError> {
    match destination {
        Destination::Addresses(addresses) => Channel::new(connect_to_any(path, addresses).await?),
        Destination::Ports(endpoint) => Ok(Channel::through_port(endpoint.connect().await?)),
    }
}

async fn connect_to_any(path: &Path, addresses: &[SocketAddr]) -> Result<TcpStream, LinkError> {
    let mut attempts = Vec::new();
    let mut refusal = None;
    for &candidate in addresses {
        match check_path(path, candidate) {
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

/// Tries the newest key and then the one before. Returns the link's weight too.
pub(super) async fn dial(setup: &Setup, destination: Destination<'_>) -> Result<(Call, Weight), LinkError> {
    let mut keys = &setup.keys[..];
    loop {
        let attempt = async {
            let mut call = call(&setup.path, &destination, keys.first(), setup.hello).await?;
            call.ours.check(&call.theirs)?;
            let weight =
                if let Some(weight) = call.fixed_weight() { weight } else { measure(&mut call.channel).await? };
            Ok((call, weight))
        };
        match timeout(setup.timers.handshake, attempt).await.unwrap_or(Err(LinkError::SlowHandshake)) {
            Err(LinkError::WrongKey) if keys.len() > 1 => keys = &keys[1..],
            outcome => return outcome,
        }
    }
}

async fn call(path: &Path, destination: &Destination<'_>, key: Option<&Key>, ours: Hello) -> Result<Call, LinkError> {
    let mut channel = connect(path, destination).await?;
    let preamble =
        Preamble { version: wire::version(), from: path.id, to: path.peer, keyed: path.is_keyed, known: true }.encode();
    let mut exchange = key.map(|key| Exchange::new(key, &preamble, true)).transpose()?;
    channel.writer.queue(preamble)?;
    exchange.as_mut().map_or(Ok(()), |exchange| exchange.write(&mut channel))?;
    channel.writer.flush().await?;

    let answer = Preamble::decode(&channel.reader.frame().await?)?;
    answer.check_version()?;
    agree(&format!("the id of the node at {}", path.address.as_deref().unwrap_or_default()), path.peer, answer.from)?;
    if !answer.known {
        return Err(LinkError::Mismatch(format!("mismatch: node {} has no link to node {}", path.peer, path.id)));
    }
    agree_on_keys(path.is_keyed, answer.keyed)?;
    let mut credentials = None;
    if let Some(mut exchange) = exchange {
        exchange.read(&channel.reader.frame().await?)?;
        credentials = Some(exchange.finish(&mut channel)?);
    }
    channel.send(&Packet::Hello(ours)).await?;
    loop {
        match channel.reader.packet().await? {
            Packet::Hello(theirs) => return Ok(Call { channel, credentials, ours, theirs }),
            Packet::Refusal(milliseconds) => {
                return Err(LinkError::Refused(Duration::from_millis(milliseconds.into())));
            }
            Packet::Contest => {
                let update = Update { dead_after: ours.dead_after, age: super::age(), proofs: [None; 2] };
                channel.send(&Packet::Update(update)).await?;
            }
            Packet::Duplicate(older) => return Err(LinkError::IsDuplicate(older)),
            _ => return Err(LinkError::OutOfPlace),
        }
    }
}

async fn measure(channel: &mut Channel) -> Result<Weight, LinkError> {
    let mut least = Duration::MAX;
    for _ in 0..FIRST_PINGS {
        let sent = Instant::now();
        channel.send(&Packet::Ping).await?;
        let Packet::Pong = channel.reader.packet().await? else { return Err(LinkError::OutOfPlace) };
        least = least.min(sent.elapsed());
    }
    let weight = RoundTrip::weight_of(least);
    channel.send(&Packet::Notice(Notice::Measured(weight))).await?;
    Ok(weight)
}

/// At the end that listens: answers a preamble, and takes the dialler's hello once it is proved.
pub(super) async fn answer(
    mut channel: Channel,
    prologue: &[u8],
    theirs: Preamble,
    setup: &Setup,
) -> Result<Call, LinkError> {
    let mut proof = theirs.check_version().and(agree_on_keys(setup.path.is_keyed, theirs.keyed)).map(|()| None);
    if proof.is_ok() && setup.path.is_keyed {
        let message = channel.reader.frame().await?;
        let mut exchanges = setup.keys.iter().filter_map(|key| Exchange::new(key, prologue, false).ok());
        proof = match exchanges.find_map(|mut exchange| exchange.read(&message).ok().map(|()| exchange)) {
            Some(mut exchange) => exchange.write(&mut channel).and_then(|()| exchange.finish(&mut channel)).map(Some),
            // An empty answer fails the dialler's own check, so it too can name the cause.
            None => channel.writer.queue(Vec::new()).and(Err(LinkError::WrongKey)),
        };
    }
    channel.writer.flush().await?;
    let credentials = proof?;
    let Packet::Hello(theirs) = channel.reader.packet().await? else { return Err(LinkError::OutOfPlace) };
    let ours = setup.hello;
    match ours.check(&theirs) {
        Ok(()) => check_path(&setup.path, channel.far_socket).map(|()| Call { channel, credentials, ours, theirs }),
        Err(mismatch) => channel.send(&Packet::Hello(ours)).await.and(Err(mismatch)),
    }
}

/// At the end that listens: accepts a call, and returns the link's weight.
pub(super) async fn welcome(call: &mut Call) -> Result<Weight, LinkError> {
    call.channel.send(&Packet::Hello(call.ours)).await?;
    if let Some(weight) = call.fixed_weight() {
        return Ok(weight);
    }
    loop {
        match call.channel.reader.packet().await? {
            Packet::Ping => call.channel.send(&Packet::Pong).await?,
            Packet::Notice(Notice::Measured(measured)) if measured <= HEAVIEST_MEASURED => return Ok(measured),
            _ => return Err(LinkError::OutOfPlace),
        }
    }
}
