//! Unlisted ports.

use super::{PORT, ms, prober};
use crate::{
    model::{NodeId, NodePort},
    wiring::{
        probe::{Body, GuardState},
        *,
    },
};

const OWN: NodePort = NodePort { node: NodeId(5), port: PORT };

/// Runs node 5's port for 1.5 s, while it hears this every 250 ms from the start or once it is open.
fn usage_after(from: u32, network: u32, state: GuardState, was_open: bool) -> PortUse {
    let own = prober(5);
    let mut other = prober(from);
    let mut guard = Guard::default();
    other.probing.network = network;
    let probe = other.message(PORT, "p", Body::Guard(state, GuardFlags::default())).into_probe(&[], 0);
    guard.handle_port_up(ms(0), OWN, "p", if was_open { PortKind::Inherited } else { PortKind::New });
    for now in (0..1500).step_by(50) {
        if now % 250 == 0 {
            guard.handle_probe(ms(now), &own, PORT, &ReceivedProbe::parse(&probe.payload).unwrap());
        }
        guard.poll(ms(now), &own, &mut Vec::new());
    }
    guard.ports().next().unwrap().1.usage()
}

#[test]
fn a_port_gives_way_to_an_open_one_and_while_closed_to_a_lesser_one() {
    use PortUse::{Closed, Edge, Shared};
    for (from, state, if_new, if_open) in [
        (1, GuardState::Closed, Closed, Shared),
        (9, GuardState::Closed, Shared, Shared),
        (1, GuardState::Open, Closed, Closed),
        // It goes on being open, so it cannot hear this one.
        (9, GuardState::Open, Closed, Closed),
        (9, GuardState::Listed, Closed, Closed),
        (5, GuardState::Listening, Closed, Closed),
    ] {
        assert_eq!(
            [false, true].map(|was_open| usage_after(from, 0, state, was_open)),
            [if_new, if_open],
            "{from} {state:?}"
        );
        assert_eq!(usage_after(from, 77, state, false), Edge, "another network's port is no rival");
    }
}

/// The guard of node 5, with one port. It is polled only at the deadlines that it gives, and after each probe.
struct Watch {
    guard: Guard,
    now: u64,
    /// When it sent each probe, and what that said.
    sent: Vec<(u64, GuardState)>,
}

impl Watch {
    /// The port gets its carrier after 10 ms, and the time is then `now`.
    fn at(now: u64) -> Self {
        let mut watch = Self { guard: Guard::default(), now: 10, sent: Vec::new() };
        watch.guard.handle_port_up(ms(10), OWN, "p", PortKind::New);
        watch.run_until(now);
        watch
    }

    fn poll(&mut self) {
        let mut probes = Vec::new();
        self.guard.poll(ms(self.now), &prober(5), &mut probes);
        for probe in probes {
            let Body::Guard(state, _) = ReceivedProbe::parse(&probe.payload).unwrap().message.body else { panic!() };
            self.sent.push((self.now, state));
        }
    }

    fn run_until(&mut self, end: u64) {
        self.poll();
        while let Some(deadline) = self.guard.next_deadline().filter(|&deadline| deadline <= ms(end)) {
            assert!(deadline > ms(self.now));
            self.now = deadline.as_millis() as u64;
            self.poll();
        }
        self.now = end;
    }

    fn hear_payload(&mut self, payload: &[u8]) {
        self.guard.handle_probe(ms(self.now), &prober(5), PORT, &ReceivedProbe::parse(payload).unwrap());
        self.sent.clear();
        self.poll();
    }

    fn hear(&mut self, from: u32, state: GuardState) {
        self.hear_payload(
            &prober(from).message(PORT, "p", Body::Guard(state, GuardFlags::default())).into_probe(&[], 0).payload,
        );
    }

    fn usage(&self) -> PortUse {
        self.guard.ports().next().unwrap().1.usage()
    }

    #[track_caller]
    fn expect_opening_at(&mut self, time: u64) {
        self.run_until(time - 1);
        assert_eq!(self.usage(), PortUse::Closed);
        self.run_until(time);
        assert_ne!(self.usage(), PortUse::Closed);
    }
}

#[test]
fn a_new_port_listens_and_probes_fast_and_then_opens_and_says_so() {
    use GuardState::{Listening, Open};
    let mut watch = Watch::at(500);
    let listening = [10, 50, 100, 150, 200].map(|time| (time, Listening));
    assert_eq!(watch.sent, [&listening[..], &[(210, Open), (250, Open), (500, Open)]].concat());
    assert_eq!((watch.usage(), watch.guard.take_hosts_moved()), (PortUse::Edge, false));
}

#[test]
fn a_port_stays_closed_until_its_rivals_lease_must_have_ended_and_each_change_moves_hosts() {
    let mut watch = Watch::at(310);
    watch.hear(1, GuardState::Open);
    assert_eq!((&watch.sent[..], watch.guard.take_hosts_moved()), (&[(310, GuardState::Closed)][..], true));
    // A shorter hold does not cut a longer one short.
    watch.hear(9, GuardState::Listed);
    assert!(!watch.guard.take_hosts_moved());
    watch.expect_opening_at(2310);
    assert_eq!((watch.usage(), watch.guard.take_hosts_moved()), (PortUse::Shared, true));

    watch.hear(9, GuardState::Listed);
    watch.expect_opening_at(3110);
    watch.hear(9, GuardState::Listed);
    watch.run_until(3200);
    watch.hear(1, GuardState::Closed);
    watch.expect_opening_at(5200);
}

#[test]
fn a_listed_port_of_this_network_or_of_none_is_a_rival() {
    for (own_network, network, expected) in [(7, 7, PortUse::Closed), (7, 0, PortUse::Closed), (7, 8, PortUse::Edge)] {
        let mut probes = Vec::new();
        let mut sender = prober(9);
        sender.probing.network = network;
        Cable::new(PORT, NodeId(8), 0, Vec::new()).poll(ms(0), &sender, true, &mut probes);
        let mut own = prober(5);
        own.probing.network = own_network;
        let mut watch = Watch::at(300);
        // A guard probe of network 0 is of another network, though.
        let guard_probe =
            prober(1).message(PORT, "p", Body::Guard(GuardState::Open, GuardFlags::default())).into_probe(&[], 0);
        for probe in [&guard_probe, &probes[0]] {
            watch.guard.handle_probe(ms(300), &own, PORT, &ReceivedProbe::parse(&probe.payload).unwrap());
        }
        assert_eq!(watch.usage(), expected, "{network}");
    }
}

#[test]
fn a_port_answers_at_once_where_the_sender_would_otherwise_open_or_stay_open() {
    use GuardState::{Closed, Listening, Open};
    for (time, state, is_answered) in
        [(310, Listening, true), (310, Open, true), (310, Closed, false), (110, Listening, false), (110, Open, false)]
    {
        let mut watch = Watch::at(time);
        watch.hear(9, state);
        assert_eq!(watch.sent.len(), usize::from(is_answered), "{time} {state:?}");
    }
}

#[test]
fn an_open_port_gives_a_greater_one_some_time_to_close_and_forgets_an_old_conflict() {
    for (again, expected) in
        [(199, PortUse::Shared), (200, PortUse::Closed), (749, PortUse::Closed), (750, PortUse::Shared)]
    {
        let mut watch = Watch::at(310);
        watch.hear(9, GuardState::Open);
        watch.run_until(310 + again);
        watch.hear(9, GuardState::Open);
        assert_eq!(watch.usage(), expected, "{again}");
        // It answers once for each conflict, and when it closes.
        assert_eq!(watch.sent.is_empty(), again == 199);
    }
}

#[test]
fn after_a_freeze_a_port_that_another_could_have_replaced_listens_again() {
    for (is_shared, frozen, expected) in
        [(false, 9000, PortUse::Edge), (true, 1499, PortUse::Shared), (true, 1500, PortUse::Closed)]
    {
        let mut watch = Watch::at(500);
        if is_shared {
            watch.hear(9, GuardState::Closed);
        }
        watch.now += frozen;
        watch.poll();
        assert_eq!(watch.usage(), expected);
        if expected == PortUse::Closed {
            watch.expect_opening_at(2200);
        }
    }
    for (frozen, expected) in [(500, PortUse::Edge), (501, PortUse::Closed)] {
        let mut watch = Watch::at(50);
        watch.now += frozen;
        watch.poll();
        assert_eq!(watch.usage(), expected);
    }
}

#[test]
fn a_port_whose_node_is_late_still_probes_twice_before_it_opens() {
    let mut watch = Watch { guard: Guard::default(), now: 400, sent: Vec::new() };
    watch.guard.handle_port_up(ms(10), OWN, "p", PortKind::New);
    watch.expect_opening_at(452);
    assert_eq!(watch.sent[..2], [(400, GuardState::Listening), (450, GuardState::Listening)]);
}
