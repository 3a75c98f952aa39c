//! What arrives on the ports of discovering nodes: the input itself, and real hellos and probes that it has changed.
#![no_main]

use std::time::Duration;

use blake2::{
    Blake2sMac, Blake2sMac256,
    digest::{KeyInit, Mac, consts::U16},
};
use mrct_proto::{
    Envelope, Epoch, Greeting, NetworkKeys, NodeId, Output, PortCost, PortId, PortRole, Probing, Settings,
    StateMachine, TcpFrame, next_node,
};

const KEY: [u8; 32] = [1; 32];
const NODES: usize = 3;

fn machine(id: usize) -> StateMachine {
    let now = Duration::ZERO;
    let mut machine = StateMachine::new(NodeId(id as u32), id as u64, 1, Settings::default(), now);
    let mut probing = Probing::new(id.to_string(), id as u64);
    probing.guards = true;
    machine.set_probing(probing);
    machine.discover(NetworkKeys::new([KEY]));
    for port in [0, 1].map(PortId) {
        machine.handle_port_up(now, port, PortRole::Unlisted, "port", 1500);
        machine.allow_links(port, 1500, PortCost::Speed(1000));
    }
    machine
}

/// Signs a changed hello again, as a holder of the key could.
fn sign(payload: &mut [u8]) {
    let key = <Blake2sMac256 as KeyInit>::new(&KEY.into()).chain_update(b"hello").finalize().into_bytes();
    let signed = 7 + usize::from(u16::from_be_bytes([payload[5], payload[6]]));
    if let Some((message, tag)) = payload.get_mut(..signed + 16).map(|whole| whole.split_at_mut(signed)) {
        let mac = <Blake2sMac<U16> as KeyInit>::new(&key).chain_update(&message);
        tag.copy_from_slice(&mac.finalize().into_bytes());
    }
}

/// Connects a node to each neighbour that it has found.
fn connect(machine: &mut StateMachine, now: Duration) {
    for peer in machine.found_neighbours().map(|(peer, _)| peer).collect::<Vec<_>>() {
        if let (Some(terms), None) = (machine.own_terms(peer), machine.peer_terms(peer)) {
            let mut greeting = Greeting::new(terms, terms);
            greeting.is_probed = true;
            let _ = machine.handle_connection(now, peer, greeting);
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut machines: [StateMachine; NODES] = std::array::from_fn(machine);
    let mut now = Duration::ZERO;
    machines[0].handle_probe(now, PortId(0), Envelope::to(next_node()), bytes);
    TcpFrame::parse(bytes).map(|frame| frame.packet(&[KEY]));
    for (turn, step) in bytes.chunks(6).take(120).enumerate() {
        let from = turn % NODES;
        let mut output = Output::default();
        now += Duration::from_millis(u64::from(step[0]));
        let _ = machines[from].poll(now, &mut output);
        connect(&mut machines[from], now);
        for mut probe in output.probes {
            if let [_, at, new @ ..] = step
                && probe.payload.starts_with(b"mrct\0\x02\x02")
                && usize::from(*at) + new.len() <= probe.payload.len()
            {
                probe.payload[usize::from(*at)..][..new.len()].copy_from_slice(new);
                sign(&mut probe.payload);
            }
            for to in (0..NODES).filter(|&to| to != from) {
                machines[to].handle_probe(now, probe.port, Envelope::to(probe.destination), &probe.payload);
            }
        }
        for (peer, notice) in output.notices {
            if let Some(hearer) = machines.get_mut(peer.0 as usize) {
                let _ = hearer.handle_notice(now, NodeId(from as u32), notice, Epoch(99));
            }
        }
        assert!(machines[from].found_neighbours().all(|(_, neighbour)| !neighbour.name.contains(char::is_control)));
    }
});
