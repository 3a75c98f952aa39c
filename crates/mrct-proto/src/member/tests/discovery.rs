//! Nodes that find each other on one wire. The fault simulation has the rest.

use std::time::Duration;

use super::bench::*;
use crate::{
    wire::{Kind, Signed},
    *,
};

const PORT: PortId = PortId(0);

/// Every node's one port is on the same wire. No connection is made.
struct Wire {
    nodes: Vec<StateMachine>,
    now: Duration,
    /// Every hello so far, with its sender.
    hellos: Vec<(usize, Vec<u8>)>,
}

fn discovering(node: usize, keys: &[u8], now: Duration) -> StateMachine {
    let mut machine = StateMachine::new(id(node), node as u64, 1, Settings::default(), now);
    machine.set_probing(Probing { guards: true, ..Probing::new(format!("host{node}"), node as u64) });
    machine.discover(NetworkKeys::new(keys.iter().map(|&byte| [byte; 32])));
    machine.handle_port_up(now, PORT, PortRole::Unlisted, "eth0", 1500);
    machine.allow_links(PORT, 1500, PortCost::Speed(1000));
    machine
}

fn is_hello(probe: &Probe) -> bool {
    Signed::parse(Kind::Hello, &probe.payload).is_some()
}

impl Wire {
    fn new(keys: &[&[u8]]) -> Self {
        let nodes = keys.iter().enumerate().map(|(node, keys)| discovering(node, keys, ms(0))).collect();
        let mut wire = Self { nodes, now: ms(0), hellos: Vec::new() };
        wire.run(1000);
        wire
    }

    fn run(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds {
            self.now += ms(1);
            for sender in 0..self.nodes.len() {
                for probe in self.poll(sender) {
                    for hearer in (0..self.nodes.len()).filter(|&hearer| hearer != sender) {
                        let envelope = Envelope::to(probe.destination);
                        self.nodes[hearer].handle_probe(self.now, PORT, envelope, &probe.payload);
                    }
                    if is_hello(&probe) {
                        self.hellos.push((sender, probe.payload));
                    }
                }
            }
        }
    }

    fn poll(&mut self, node: usize) -> Vec<Probe> {
        let mut output = Output::default();
        self.nodes[node].poll(self.now, &mut output).unwrap();
        output.probes
    }

    /// The neighbours to which a node has a cable.
    fn cabled(&self, node: usize) -> Vec<u32> {
        let node = &self.nodes[node];
        node.found_neighbours().filter(|&(peer, _)| node.has_port(peer)).map(|(peer, _)| peer.0).collect()
    }
}

#[test]
fn each_node_on_a_segment_has_a_cable_to_the_one_whose_port_is_open() {
    let wire = Wire::new(&[&[1], &[1], &[1]]);
    assert_eq!([0, 1, 2].map(|node| wire.cabled(node)), [vec![1, 2], vec![0], vec![0]]);
    assert_eq!([0, 1, 2].map(|node| wire.nodes[node].open_ports().count()), [1, 0, 0]);
    let (_, neighbour) = wire.nodes[1].found_neighbours().next().unwrap();
    assert_eq!((neighbour.name.as_str(), &neighbour.ports[..]), ("host0", &["eth0".to_owned()][..]));
}

#[test]
fn nodes_link_only_if_they_have_a_key_in_common() {
    let wire = Wire::new(&[&[2, 1], &[1], &[2], &[3, 4]]);
    assert_eq!(wire.cabled(0), [1, 2]);
    let named: Vec<&str> = wire.nodes[0].outsiders().map(|(_, origin)| origin.node_name.as_str()).collect();
    assert_eq!(named, ["host3"]);
}

#[test]
fn an_outsider_beyond_a_neighbour_is_not_named_on_the_cable_to_that_neighbour() {
    let mut far = Wire { nodes: vec![discovering(2, &[9], ms(0))], now: ms(0), hellos: Vec::new() };
    far.nodes[0].set_probing(Probing { guards: true, network: 9, ..Probing::new("far".to_owned(), 2) });
    let mut wire = Wire { nodes: vec![discovering(0, &[1], ms(0))], now: ms(0), hellos: Vec::new() };
    for _ in 0..300 {
        far.now += ms(1);
        wire.run(1);
        for probe in far.poll(0).into_iter().filter(|probe| probe.destination != next_node()) {
            wire.nodes[0].handle_probe(wire.now, PORT, Envelope::to(probe.destination), &probe.payload);
        }
    }
    assert_eq!(wire.nodes[0].outsiders().count(), 1);
    wire.nodes.push(discovering(1, &[1], wire.now));
    wire.run(1000);
    assert_eq!((wire.cabled(0), wire.nodes[0].outsiders().count()), (vec![1], 0));
}

#[test]
fn a_recorded_handshake_makes_no_cable_and_gets_only_so_many_answers() {
    let mut wire = Wire::new(&[&[1], &[1]]);
    wire.nodes.pop();
    wire.run(5000);
    assert!(wire.cabled(0).is_empty());
    for (_, hello) in wire.hellos.iter().cycle().take(4000) {
        wire.nodes[0].handle_probe(wire.now, PORT, Envelope::to(next_node()), hello);
    }
    let answers = wire.poll(0).iter().filter(|probe| is_hello(probe)).count();
    assert_eq!((wire.cabled(0), answers), (vec![], 64));
}

#[test]
fn a_node_that_exits_is_let_go_at_once_and_its_farewell_cannot_be_used_again() {
    let mut wire = Wire::new(&[&[1], &[1]]);
    wire.nodes[1].leave_segments(wire.now);
    wire.run(1);
    assert!(wire.cabled(0).is_empty());
    let (_, farewell) = wire.hellos.last().cloned().unwrap();

    wire.nodes[1] = discovering(1, &[1], wire.now);
    wire.run(1000);
    wire.nodes[0].handle_probe(wire.now, PORT, Envelope::to(next_node()), &farewell);
    assert_eq!(wire.cabled(0), [1]);
}

#[test]
fn a_lost_neighbour_is_forgotten_after_ten_minutes() {
    let mut wire = Wire::new(&[&[1], &[1]]);
    wire.nodes[0].handle_port_down(wire.now, PORT);
    for (seconds, neighbours) in [(599, 1), (1, 0)] {
        wire.now += Duration::from_secs(seconds);
        wire.poll(0);
        assert_eq!(wire.nodes[0].found_neighbours().count(), neighbours);
    }
}

#[test]
fn hosts_are_announced_for_a_new_epoch_only_if_a_switch_may_carry_a_link() {
    for (keys, is_announced) in [(&[&[1][..]; 2][..], false), (&[&[1][..]; 3][..], true)] {
        let mut wire = Wire::new(keys);
        let before = wire.nodes[0].announcements();
        wire.nodes[0].reconfigure(wire.now, 2, Settings::default(), Duration::ZERO);
        wire.run(100);
        assert_eq!(wire.nodes[0].announcements() > before, is_announced);
    }
}

#[test]
fn a_port_whose_frames_go_unread_does_not_open() {
    let mut wire = Wire { nodes: vec![discovering(0, &[1], ms(0))], now: ms(0), hellos: Vec::new() };
    wire.nodes[0].handle_flood(ms(0), PORT);
    for (milliseconds, usage) in [(599, PortUse::Closed), (1, PortUse::Edge)] {
        wire.run(milliseconds);
        assert_eq!(wire.nodes[0].guarded_ports().next().unwrap().1.usage(), usage);
    }
}

#[test]
fn a_packet_counts_only_under_its_own_links_keys() {
    let keys = NetworkKeys::new([[1; 32]]);
    let payload = TcpFrame::encode(id(7), id(3), b"packet", &keys.for_link(id(7), id(3)));
    assert_eq!(payload.len(), 6 + TcpFrame::OVERHEAD);
    let frame = TcpFrame::parse(&payload).unwrap();
    assert_eq!(
        (frame.from, frame.to, frame.packet(&keys.for_link(id(3), id(7)))),
        (id(7), id(3), Some(&b"packet"[..]))
    );
    assert_eq!(frame.packet(&keys.for_link(id(3), id(8))), None);
}
