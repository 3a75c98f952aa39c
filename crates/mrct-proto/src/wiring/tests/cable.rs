//! Listed ports.

use super::{PORT, ms, prober};
use crate::{
    model::{NodeId, PortId},
    wiring::{
        probe::{Body, GuardState, LinkBody, Timestamp},
        *,
    },
};

fn is_answer(body: &Body) -> bool {
    matches!(body, Body::Guard(GuardState::Listed, _))
}

/// The two ends of a cable, and all that the second has sent.
struct Wire {
    ends: [(Prober, Cable); 2],
    now: u64,
    recording: Vec<Probe>,
}

impl Wire {
    fn new(keys: [&[u8]; 2]) -> Self {
        let end = |id: u32| {
            let mut cable =
                Cable::new(PORT, NodeId(1 - id), 0, keys[id as usize].iter().map(|&key| [key; 32]).collect());
            cable.mtu = 1500;
            (prober(id), cable)
        };
        Self { ends: [end(0), end(1)], now: 0, recording: Vec::new() }
    }

    fn run(&mut self, milliseconds: u64, passes: impl Fn(usize) -> bool) {
        for now in self.now..self.now + milliseconds {
            for from in 0..2 {
                let (prober, cable) = &mut self.ends[from];
                let mut probes = Vec::new();
                cable.poll(ms(now), prober, true, &mut probes);
                let (prober, cable) = &mut self.ends[1 - from];
                for probe in probes.iter().filter(|_| passes(from)) {
                    cable.handle_probe(ms(now), prober, &ReceivedProbe::parse(&probe.payload).unwrap());
                }
                self.recording.extend(probes.into_iter().filter(|_| from == 1));
            }
        }
        self.now += milliseconds;
    }

    fn faults(&self) -> [Option<CableFault>; 2] {
        self.ends.each_ref().map(|(prober, cable)| cable.health(prober).fault)
    }
}

#[test]
fn a_cable_works_at_once_and_fails_at_both_ends_within_dead_after() {
    let mut wire = Wire::new([&[7], &[7]]);
    wire.run(5, |_| true);
    assert_eq!(wire.faults(), [None, None]);
    wire.run(995, |_| true);
    wire.run(1900, |from| from == 0);
    assert_eq!(wire.faults(), [None, None]);
    wire.run(600, |from| from == 0);
    assert_eq!(wire.faults(), [Some(CableFault::Silent), Some(CableFault::OneWay)]);
    wire.run(300, |_| true);
    assert!(wire.ends.iter().all(|(prober, cable)| cable.health(prober).loss == Some(0.0)), "an outage is no loss");
}

#[test]
fn neither_a_recording_nor_another_key_brings_a_cable_up() {
    let mut wire = Wire::new([&[7], &[7]]);
    wire.run(5000, |_| true);
    let recording = wire.recording.clone();
    wire.run(3000, |_| false);
    let mut restarted = prober(0);
    let mut cable = Cable::new(PORT, NodeId(1), 0, vec![[7; 32]]);
    restarted.probing.session += 5;
    for probe in recording.iter().map(|probe| ReceivedProbe::parse(&probe.payload).unwrap()) {
        cable.handle_probe(ms(5000), &restarted, &probe);
        wire.ends[0].1.handle_probe(ms(wire.now), &prober(0), &probe);
        assert!(!cable.is_usable() && !wire.ends[0].1.is_usable());
    }

    let mut wire = Wire::new([&[7], &[9, 8]]);
    wire.run(1000, |_| true);
    assert_eq!(wire.faults(), [Some(CableFault::WrongKey), Some(CableFault::WrongKey)]);
}

#[test]
fn a_cable_works_while_its_keys_or_its_place_differ_at_its_ends() {
    let mut wire = Wire::new([&[8, 7], &[7, 6]]);
    wire.ends[1].1 = Cable::new(PORT, NodeId(0), 3, wire.ends[1].1.keys.clone());
    wire.run(5000, |_| true);
    assert_eq!((wire.faults(), wire.ends[0].1.index_at_peer()), ([None, None], 3));
}

/// Node 4's end of its cable to node 6, which hears whatever a test makes up.
struct End {
    prober: Prober,
    cable: Cable,
}

impl End {
    fn new() -> Self {
        let mut cable = Cable::new(PORT, NodeId(6), 0, vec![[7; 32]]);
        cable.mtu = 1500;
        Self { prober: prober(4), cable }
    }

    /// What an untroubled peer sends at this time. It echoes a probe that we sent at the same time.
    fn usual(&self, now: u64) -> LinkBody {
        let echo = Some(self.prober.timestamp(ms(now)));
        LinkBody {
            to: NodeId(4),
            cable: 0,
            sent: Timestamp { incarnation: 1, microseconds: 1000 * now },
            sequence: Some(0),
            echo,
            full_echo: echo,
            is_confirmed: true,
            interval_microseconds: 250_000,
            loss_per_mille: 0,
            is_lossy: false,
            drops_full_frames: false,
            held_microseconds: 0,
            guards: false,
            gives_way: false,
        }
    }

    fn hear_from(&mut self, now: u64, sender: &Prober, port: PortId, body: Body) {
        let probe = sender.message(port, "far", body).into_probe(&[[7; 32]], 0);
        self.cable.handle_probe(ms(now), &self.prober, &ReceivedProbe::parse(&probe.payload).unwrap());
    }

    fn hear(&mut self, now: u64, amend: impl FnOnce(&mut LinkBody)) {
        let mut body = self.usual(now);
        amend(&mut body);
        self.hear_from(now, &prober(6), PORT, Body::Link(body));
    }

    /// What each probe says, and its size.
    fn poll(&mut self, now: u64) -> Vec<(Body, usize)> {
        let mut probes = Vec::new();
        self.cable.poll(ms(now), &self.prober, true, &mut probes);
        probes
            .iter()
            .map(|probe| (ReceivedProbe::parse(&probe.payload).unwrap().message.body, probe.payload.len()))
            .collect()
    }

    fn next_deadline(&self) -> u64 {
        self.cable.next_deadline(&self.prober, true).unwrap().as_millis() as u64
    }

    fn health(&self) -> CableHealth {
        self.cable.health(&self.prober)
    }

    fn fault(&self) -> String {
        self.health().fault.map_or(String::new(), |fault| fault.to_string())
    }
}

#[test]
fn only_an_echo_of_a_recent_probe_of_this_process_confirms_a_cable() {
    for (incarnation, sent, is_usable) in
        [(104, 5000, true), (104, 2501, true), (104, 2500, false), (104, 5001, false), (9, 5000, false)]
    {
        let mut end = End::new();
        end.hear(5000, |body| body.echo = Some(Timestamp { incarnation, microseconds: 1000 * sent }));
        assert_eq!(end.cable.is_usable(), is_usable, "{incarnation} {sent}");
    }
    let mut end = End::new();
    end.hear(100, |_| {});
    assert_eq!(end.cable.next_deadline(&end.prober, false), Some(ms(2600)));
    end.poll(2599);
    assert!(end.cable.is_usable());
    end.poll(2600);
    assert_eq!(end.health().fault, Some(CableFault::Silent));
}

#[test]
fn a_probe_that_is_older_than_the_last_is_ignored_unless_the_peer_has_restarted() {
    for (incarnation, microseconds, is_taken) in [(1, 99_999, false), (1, 100_000, true), (2, 5, true)] {
        let mut end = End::new();
        end.hear(100, |body| body.echo = None);
        end.hear(200, |body| body.sent = Timestamp { incarnation, microseconds });
        assert_eq!(end.cable.is_usable(), is_taken, "{incarnation} {microseconds}");
    }
}

#[test]
fn a_port_probes_at_once_until_both_ends_know_that_the_cable_works_and_faster_in_doubt() {
    let mut end = End::new();
    end.poll(10);
    assert_eq!(end.next_deadline(), 250);
    let mut answer_after = |now: u64, amend: fn(&mut LinkBody)| {
        end.hear(now, amend);
        !end.poll(now).is_empty()
    };
    assert!(!answer_after(20, |body| body.echo = None));
    assert!(answer_after(30, |_| {}));
    assert!(!answer_after(40, |_| {}));
    assert!(answer_after(50, |body| body.is_confirmed = false));
    assert!(!answer_after(51, |body| body.is_confirmed = false), "not within 2 ms of the last");

    for (now, next) in [(800, 1000), (1000, 1062)] {
        let mut end = End::new();
        end.hear(50, |_| {});
        end.poll(now);
        assert_eq!(end.next_deadline(), next, "an echo is overdue after three intervals");
    }
    let mut end = End::new();
    end.hear(0, |body| body.interval_microseconds = 30_000);
    end.poll(0);
    assert_eq!(end.next_deadline(), 30, "the peer asks for that");
    let mut end = End::new();
    end.prober.probing.dead_after = ms(1200);
    end.poll(0);
    assert_eq!(end.next_deadline(), 100, "the timeout is short");
}

#[test]
fn gaps_in_the_sequence_are_losses_unless_there_was_an_outage_or_a_restart() {
    for (later, incarnation, sequence, loss) in [
        (100, 1, 14, 0.75),
        (2499, 1, 14, 0.75),
        (2500, 1, 14, 0.0),
        (100, 2, 14, 0.0),
        (100, 1, 10, 0.0),
        (100, 1, 3, 0.0),
    ] {
        let mut end = End::new();
        end.hear(0, |body| body.sequence = Some(10));
        end.hear(later, |body| {
            body.sequence = Some(sequence);
            body.sent.incarnation = incarnation;
        });
        assert_eq!(end.health().loss, Some(loss), "{later} {incarnation} {sequence}");
    }
    let mut end = End::new();
    end.hear(0, |_| {});
    end.hear(1, |body| body.sequence = Some(13));
    let Some((Body::Link(sent), _)) = end.poll(1).pop() else { panic!() };
    assert_eq!((sent.loss_per_mille, sent.is_lossy, sent.interval_microseconds), (923, true, 62_500));
    assert!(end.health().is_lossy && end.health().is_degraded());
}

#[test]
fn a_cable_is_as_bad_as_the_peer_finds_it() {
    let mut end = End::new();
    end.hear(0, |_| {});
    assert_eq!(end.health(), CableHealth { loss: Some(0.0), ..CableHealth::default() });
    assert!(!end.health().is_degraded());
    end.hear(1, |body| body.drops_full_frames = true);
    assert!(end.health().drops_full_frames && end.health().is_degraded());
    end.hear(2, |body| {
        body.loss_per_mille = 9999;
        body.is_lossy = true;
    });
    assert_eq!(end.health(), CableHealth { loss: Some(1.0), is_lossy: true, ..CableHealth::default() });
}

#[test]
fn four_full_sized_probes_must_be_lost_in_a_row_before_the_mtu_is_blamed() {
    let mut end = End::new();
    assert_eq!(end.poll(0).len(), 1, "only a cable that works is sent full-sized probes");
    end.hear(1, |_| {});
    let mut tries = Vec::new();
    for now in (250..5000).step_by(250) {
        if end.poll(now).iter().any(|&(_, size)| size == 1500) {
            tries.push((now, end.health().drops_full_frames));
        }
        // The peer hears the first full-sized probe, and then none until the fifth second.
        end.hear(now, |body| body.full_echo = body.echo.filter(|_| now == 250 || now >= 4000));
    }
    assert_eq!(
        tries,
        [(250, false), (1250, false), (1500, false), (1750, false), (2000, false), (3000, true), (4000, true)]
    );
    assert!(!end.health().drops_full_frames);

    end.cable.mtu = 1499;
    assert!(end.health().drops_full_frames, "the port's own MTU is too small");
}

#[test]
fn a_full_sized_probe_is_not_lost_until_a_later_one_is_echoed_and_loss_does_not_blame_the_mtu() {
    for (is_echoed, is_lossy, expected) in [(true, false, true), (false, false, false), (true, true, false)] {
        let mut end = End::new();
        let first_echo = end.usual(0).echo;
        end.hear(0, |_| {});
        for now in (250..2400).step_by(250) {
            end.poll(now);
            end.hear(now, |body| {
                body.echo = if is_echoed { body.echo } else { first_echo };
                body.full_echo = None;
                body.is_lossy = is_lossy;
            });
        }
        assert_eq!(end.health().drops_full_frames, expected, "{is_echoed} {is_lossy}");
    }
}

#[test]
fn a_stranger_is_named_for_as_long_as_it_is_heard() {
    for (from, to, cable) in [(9, 4, 0), (6, 9, 0), (6, 4, 32)] {
        let mut end = End::new();
        end.hear_from(100, &prober(from), PORT, Body::Link(LinkBody { to: NodeId(to), cable, ..end.usual(100) }));
        end.poll(2599);
        assert_eq!(end.fault(), format!("hears n{from} (its port far); is the cable swapped?"));
        end.poll(2600);
        assert_eq!(end.health().fault, Some(CableFault::Silent));
    }
}

#[test]
fn of_two_working_links_through_one_switch_the_greater_gives_way() {
    for (from, to, is_confirmed, gives_way) in
        [(9, 3, true, true), (9, 3, false, false), (5, 9, true, false), (4, 6, true, false), (5, 4, true, true)]
    {
        let mut end = End::new();
        end.hear_from(
            100,
            &prober(from),
            PORT,
            Body::Link(LinkBody { to: NodeId(to), is_confirmed, ..end.usual(100) }),
        );
        end.hear(2000, |_| {});
        end.poll(2599);
        assert_eq!(end.cable.is_usable(), !gives_way, "{from} {to} {is_confirmed}");
        assert_eq!(end.fault().starts_with("also hears"), gives_way);
        end.poll(2600);
        assert!(end.cable.is_usable());
    }
}

#[test]
fn of_several_of_the_peers_ports_the_first_counts_until_the_one_in_the_same_place_is_heard() {
    let mut end = End::new();
    assert_eq!(end.cable.index_at_peer(), 0);
    for (now, cable, expected, is_taken) in
        [(1, 2, 2, true), (2, 1, 2, false), (3, 2, 2, true), (4, 0, 0, true), (5, 2, 0, false)]
    {
        let body = LinkBody { cable, loss_per_mille: now as u16, ..end.usual(now) };
        end.hear_from(now, &prober(6), PortId(cable.into()), Body::Link(body));
        assert_eq!(
            (end.cable.index_at_peer(), end.health().loss == Some(now as f64 / 1000.0)),
            (expected, is_taken),
            "{now}"
        );
    }
}

#[test]
fn a_guard_probe_of_this_network_is_answered_once_unless_it_is_an_answer() {
    for (network, state, is_answered) in
        [(0, GuardState::Open, true), (0, GuardState::Listed, false), (7, GuardState::Open, false)]
    {
        let mut end = End::new();
        let mut sender = prober(9);
        sender.probing.network = network;
        end.poll(0);
        for now in [10, 20] {
            end.hear_from(now, &sender, PORT, Body::Guard(state, GuardFlags::default()));
            assert_eq!(end.next_deadline() <= now, is_answered);
            let answers: Vec<bool> = end.poll(now).iter().map(|(body, _)| is_answer(body)).collect();
            assert_eq!(answers, [true][..usize::from(is_answered)]);
            assert_eq!(end.poll(now + 5), []);
        }
        assert!(end.fault().starts_with("hears n9"));
    }
}

#[test]
fn a_guard_probe_is_answered_only_if_the_peer_cannot_have_answered_it() {
    for (peer_guards, later, is_answered) in [(false, 10, true), (true, 599, false), (true, 600, true)] {
        let mut end = End::new();
        let message = prober(6).message(PORT, "far", Body::Link(LinkBody { guards: peer_guards, ..end.usual(0) }));
        let payload = message.into_probe(&[[7; 32]], 0).payload;
        end.cable.handle_probe(ms(0), &end.prober, &ReceivedProbe::parse(&payload).unwrap());
        end.hear_from(later, &prober(9), PORT, Body::Guard(GuardState::Listening, GuardFlags::default()));
        let answers = end.poll(later).iter().filter(|(body, _)| is_answer(body)).count();
        assert_eq!(answers, usize::from(is_answered), "{peer_guards} {later}");
    }
}

#[test]
fn where_the_port_is_only_presumed_nothing_counts_but_the_peers_signed_probes() {
    let mut end = End::new();
    let usual = end.usual(0);
    let mut hear = |sender, to, key| {
        let message = prober(sender).message(PORT, "far", Body::Link(LinkBody { to: NodeId(to), ..usual }));
        let payload = message.into_probe(&[[key; 32]], 0).payload;
        let envelope = Envelope { is_port_presumed: true, ..Envelope::to(next_node()) };
        end.cable.handle_probe(ms(0), &end.prober, &ReceivedProbe::parse(&payload).unwrap().within(envelope).unwrap());
        end.cable.health(&end.prober).fault
    };
    assert_eq!([hear(6, 4, 8), hear(6, 4, 7), hear(1, 2, 7)], [Some(CableFault::Silent), None, None]);
}

#[test]
fn losses_are_excused_by_a_queue_on_a_busy_cable_but_not_by_a_wait_in_either_host() {
    for (frames, held_by_peer, age, is_lossy) in
        [(99, 0, 0, false), (0, 0, 0, true), (99, 5, 0, true), (99, 0, 5, true)]
    {
        let mut end = End::new();
        end.hear(0, |_| {});
        for round in 1..20 {
            let now = 100 * round;
            end.cable.traffic.handle_counts(ms(now), FrameCounts { received: frames * round, sent: 0 });
            let echo = end.usual(now - 5).echo;
            let body = Body::Link(LinkBody {
                echo,
                sequence: Some(2 * round as u32),
                held_microseconds: 1000 * held_by_peer,
                ..end.usual(now)
            });
            let payload = prober(6).message(PORT, "far", body).into_probe(&[[7; 32]], 0).payload;
            let envelope = Envelope { age: ms(age), ..Envelope::to(next_node()) };
            end.cable.handle_probe(
                ms(now),
                &end.prober,
                &ReceivedProbe::parse(&payload).unwrap().within(envelope).unwrap(),
            );
        }
        assert_eq!(end.health().is_lossy, is_lossy, "{frames} {held_by_peer} {age}");
    }
}

#[test]
fn on_a_full_cable_a_closed_port_waits_longer_for_the_peers_own_answer() {
    for (state, later, is_answered) in
        [(GuardState::Closed, 1199, false), (GuardState::Closed, 1200, true), (GuardState::Listening, 600, true)]
    {
        let mut end = End::new();
        // The second probe comes amid traffic, and its round trip is 10 ms longer.
        for (now, echoed, frames) in [(0, 0, 0), (100, 90, 50)] {
            end.cable.traffic.handle_counts(ms(now), FrameCounts { received: frames, sent: 0 });
            let body = LinkBody { echo: end.usual(echoed).echo, ..end.usual(now) };
            let payload = prober(6)
                .message(PORT, "far", Body::Link(LinkBody { guards: true, ..body }))
                .into_probe(&[[7; 32]], 0)
                .payload;
            end.cable.handle_probe(ms(now), &end.prober, &ReceivedProbe::parse(&payload).unwrap());
        }
        end.hear_from(100 + later, &prober(9), PORT, Body::Guard(state, GuardFlags::default()));
        let has_answered = end.poll(100 + later).iter().any(|(body, _)| is_answer(body));
        assert_eq!(has_answered, is_answered, "{state:?} {later}");
    }
}

#[test]
fn a_cable_that_is_given_up_for_leading_astray_calls_for_one_flush() {
    for is_swapped in [false, true] {
        let mut end = End::new();
        end.hear(0, |_| {});
        assert!(!end.cable.take_hosts_moved());
        if is_swapped {
            end.hear_from(1000, &prober(9), PORT, Body::Link(LinkBody { is_confirmed: false, ..end.usual(1000) }));
        }
        end.poll(2500);
        assert_eq!([end.cable.take_hosts_moved(), end.cable.take_hosts_moved()], [is_swapped, false]);
    }
}
