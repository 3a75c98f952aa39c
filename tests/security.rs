//! Strangers, wrong keys and lying neighbours, all on a test node's own port.

use std::{
    fs,
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    path::Path,
    time::Duration,
};

use mrct_node::{Key, KeyRing, Keys, LinkState};
use mrct_proto::{Basis, Batch, Epoch, Frame, NodeId, Round, Signal, TreeId, wire};

use crate::support::*;

tests![
    a_wrong_key_keeps_only_that_link_down,
    garbage_and_idle_connections_are_dropped_and_disturb_nothing,
    a_recording_shows_nothing_and_cannot_be_replayed,
    a_neighbour_that_breaks_the_protocol_loses_its_link,
    a_later_releases_packet_costs_the_link_only_if_it_is_not_optional,
    a_node_without_keys_refuses_to_listen_beyond_loopback,
    a_node_without_keys_listens_beyond_loopback_if_allowed[NAMESPACES],
    the_decoders_survive_noise,
];

const TRIANGLE: &str = "a b 1\nb c 1\nc a 1\n";

fn framed(payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u16).to_be_bytes(), payload].concat()
}

fn preamble(from: u8, to: u8, keyed: bool) -> Vec<u8> {
    framed(&[&b"mrct"[..], &wire::version().to_be_bytes(), &[from, to, keyed.into(), 1]].concat())
}

/// A frame with one element, which must be understood.
fn packet(value: &[u8]) -> Vec<u8> {
    framed(&framed(value))
}

/// A hello for weight 1 and delay 4, with no sampling, effort or pacing, 3 s of patience, and no probes.
const HELLO: [u8; 17] = [0, 1, 0xfc, 0x40, 0x42, 0x0f, 0, 4, 0, 0, 0, 0, 0, 3, 0, 0, 0];

fn send(address: &str, bytes: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    // The node may hang up before it has read it all.
    let _ = stream.write_all(bytes);
    stream
}

fn expect_hung_up(mut stream: TcpStream) {
    let ended = stream.read_to_end(&mut Vec::new());
    assert!(
        ended.as_ref().map_or_else(|cause| cause.kind() == std::io::ErrorKind::ConnectionReset, |_| true),
        "{ended:?}"
    );
}

fn a_wrong_key_keeps_only_that_link_down() {
    let mut network = Network::deploy("a b 1\nb c 1\n", &["--no-refine"]);
    let path = network.scratch.path("keys/2.toml");
    let key_file = |key| KeyRing { newest: Keys([(NodeId(1), key)].into()), ..KeyRing::default() }.to_toml();
    fs::write(&path, key_file(Key::generate().unwrap())).unwrap();
    network.start_all();
    network.expect_without(&[2]);
    for node in [1, 2] {
        let status = network.expect_status(node, |status| {
            status.links.last().unwrap().detail.as_ref().is_some_and(|detail| detail.contains("different keys"))
        });
        assert_eq!(status.links.last().unwrap().state, LinkState::Down);
    }
    let right = KeyRing::load(Path::new(&network.scratch.path("keys/1.toml"))).unwrap().newest.0[&NodeId(2)];
    fs::write(&path, key_file(right)).unwrap();
    network.reload(2, |_| {});
    network.expect_all();
}

fn garbage_and_idle_connections_are_dropped_and_disturb_nothing() {
    let mut network = Network::running(TRIANGLE);
    let before = network.expect_status(0, |status| {
        status.epoch_age_seconds > 1.5 && status.links.iter().all(|link| link.state != LinkState::Down)
    });
    let address = network.config(0).listen;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut intrusions = vec![
        b"GET / HTTP/1.1\r\n\r\n".to_vec(),
        vec![0xff; 1 << 20],
        vec![0; 1 << 16],
        framed(b"mrct\x00\x63"),
        preamble(9, 0, true),
        preamble(1, 0, false),
        [preamble(1, 0, true), framed(&[7; 48])].concat(),
        preamble(1, 0, true),
        vec![0],
    ];
    intrusions.extend((0..50).map(|_| (0..rng.usize(1..300)).map(|_| rng.u8(..)).collect()));
    intrusions.extend(vec![Vec::new(); 300]);
    let streams: Vec<TcpStream> = intrusions.iter().map(|bytes| send(&address, bytes)).collect();
    for stream in streams {
        expect_hung_up(stream);
    }
    let after = network.expect_status(0, |status| status.counters.connections_rejected >= intrusions.len() as u64);
    assert_eq!((after.epoch, after.links), (before.epoch, before.links));

    network.edit(0, |config| config.timers.handshake = Duration::from_secs(3600));
    network.stop(0, rustix::process::Signal::TERM);
    network.stop(1, rustix::process::Signal::TERM);
    network.start(0);
    network.expect_without(&[1]);
    let _squatters: Vec<TcpStream> = (0..300).map(|_| send(&address, &[])).collect();
    network.start(1);
    network.expect_all();
}

/// Node b reaches node a through a relay that records what b sends.
fn a_recording_shows_nothing_and_cannot_be_replayed() {
    let mut network = Network::deploy("a b 123456.789\n", &["--no-refine"]);
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = network.config(0).listen;
    network.edit(1, |config| config.links[0].address = Some(relay.local_addr().unwrap().to_string()));
    network.start(0);
    network.expect_status(0, |_| true);
    network.start(1);
    let mut near = relay.accept().unwrap().0;
    let mut far = TcpStream::connect(&address).unwrap();
    let mut back_from = far.try_clone().unwrap();
    let mut back_to = near.try_clone().unwrap();
    std::thread::spawn(move || std::io::copy(&mut back_from, &mut back_to));
    let (recorder, recording) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = near.read(&mut buffer) {
            let _ = (recorder.send(buffer[..length].to_vec()), far.write_all(&buffer[..length]));
        }
    });
    network.expect_all();
    let recorded: Vec<u8> = recording.try_iter().flatten().collect();
    assert!(recorded.len() > 150 && !recorded.windows(8).any(|bytes| bytes == 123_456_789_000u64.to_le_bytes()));

    let before = network.status(0).unwrap();
    expect_hung_up(send(&address, &recorded));
    let after = network.expect_status(0, |status| status.counters.connections_rejected > 0);
    assert_eq!((after.epoch, after.links), (before.epoch, before.links));
}

fn a_neighbour_that_breaks_the_protocol_loses_its_link() {
    let mut network = Network::deploy(TRIANGLE, &["--no-refine", "--no-keys", "--delay", "4"]);
    for node in 0..2 {
        network.start(node);
    }
    network.expect_without(&[2]);
    let batch = Batch { until: Round(4), messages: vec![(Round(1), Signal::Wave(NodeId(2)).into()); 2] };
    let mut twice = vec![2];
    wire::encode(&Frame { tree: TreeId::COMMON, epoch: Epoch(1000), basis: Basis::default(), batch }, &mut twice);
    expect_hung_up(send(&network.config(0).listen, &[preamble(2, 0, false), packet(&HELLO), packet(&twice)].concat()));
    let status = network.expect_status(0, |status| status.counters.violations == 1);
    assert!(
        status.links[1].detail.as_ref().unwrap().contains("sent a message for round 1, which is taken"),
        "{status:?}"
    );
    network.expect_without(&[2]);
}

fn a_later_releases_packet_costs_the_link_only_if_it_is_not_optional() {
    let mut network = Network::deploy("a b 1\n", &["--no-refine", "--no-keys", "--delay", "4"]);
    network.edit(0, |config| config.timers.dead_after = Duration::from_secs(600));
    network.start(0);
    network.expect_status(0, |_| true);
    let optional = [0x80, 2, 200, 1];
    let longer_hello = framed(&[&framed(&HELLO)[..], &optional].concat());
    let mut stream = send(
        &network.config(0).listen,
        &[preamble(1, 0, false), framed(&optional), longer_hello, framed(&optional)].concat(),
    );
    network.expect_status(0, |status| status.links[0].state != LinkState::Down);
    stream.write_all(&packet(&[200, 1])).unwrap();
    network.expect_status(0, |status| status.links[0].detail.as_ref().is_some_and(|it| it.contains("undecodable")));
}

fn a_node_without_keys_refuses_to_listen_beyond_loopback() {
    let scratch = Scratch::new();
    let config = scratch.write("node.toml", "format = 1\nid = 0\nlisten = \"0.0.0.0:7400\"\n");
    mrct(&["node", "--once", "--config", &config]).fails(2, "set allow_unauthenticated_links = true");
}

fn a_node_without_keys_listens_beyond_loopback_if_allowed() {
    let scratch = Scratch::new();
    let allowed = scratch
        .write("node.toml", "format = 1\nid = 0\nlisten = \"0.0.0.0:7400\"\nallow_unauthenticated_links = true\n");
    assert_eq!(run("unshare", &["--net", MRCT, "node", "--once", "--config", &allowed]).json()["state"], "agreed");
}

fn the_decoders_survive_noise() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut decoded = 0;
    for _ in 0..200_000 {
        let mut payload = [&b""[..], b"mrct\0\x01", &[0], &[2, 0, 1, 0, 0, 0, 0], &[2, 1]][rng.usize(..5)].to_vec();
        payload.extend((0..rng.usize(..16)).map(|_| if rng.u8(..8) == 0 { rng.u8(250..) } else { rng.u8(..3) }));
        decoded += mrct_node::exercise_decoders(&[framed(&payload), packet(&payload)].concat()).len();
    }
    assert!(decoded > 1000, "only {decoded} inputs were frames");
}
