//! The format of probes.

use super::{PORT, prober};
use crate::{
    model::PortId,
    wire,
    wiring::{
        probe::{Body, GuardState},
        *,
    },
};

#[test]
fn a_probe_that_is_cut_short_is_none_and_names_stay_short_text() {
    let sender = prober(3);
    let probe = sender.message(PortId(9), "p", Body::Guard(GuardState::Open, GuardFlags::default())).into_probe(&[], 0);
    assert!((0..probe.payload.len()).all(|length| ReceivedProbe::parse(&probe.payload[..length]).is_none()));

    let mut forged = sender.message(PORT, "p", Body::Guard(GuardState::Open, GuardFlags::default()));
    forged.origin.node_name = format!("\x1b[2J{}", "é".repeat(100));
    let heard = ReceivedProbe::parse(&forged.into_probe(&[], 0).payload).unwrap().message.origin.node_name;
    assert_eq!(heard, format!("?[2J{}", "é".repeat(22)));
}

#[test]
fn a_probe_is_padded_to_its_size_and_signed_with_two_keys() {
    let message = prober(3).message(PORT, "p", Body::Guard(GuardState::Open, GuardFlags::default()));
    let payload = message.into_probe(&[[1; 32], [2; 32], [3; 32]], 1500).payload;
    let probe = ReceivedProbe::parse(&payload).unwrap();
    assert_eq!(payload.len(), 1500);
    assert_eq!([1, 2, 3].map(|key| probe.is_signed_with(&[[key; 32]])), [true, true, false]);
}

#[test]
fn a_later_releases_optional_element_is_skipped_and_signed_with_the_rest() {
    let known = prober(3).message(PORT, "p", Body::Guard(GuardState::Open, GuardFlags::default()));
    let mut message = Vec::new();
    wire::encode_element(&known, false, &mut message);
    wire::encode_element(&"news", true, &mut message);
    let payload = wire::sign(wire::Kind::Probe, &message, &[[1; 32]]);
    let is_taken = |payload: &[u8]| {
        ReceivedProbe::parse(payload).is_some_and(|it| it.message == known && it.is_signed_with(&[[1; 32]]))
    };
    assert!(is_taken(&payload));
    for at in 0..payload.len() - 32 {
        let mut changed = payload.clone();
        changed[at] ^= 1;
        assert!(!is_taken(&changed), "byte {at}");
    }
}

#[test]
fn a_probe_counts_only_at_an_address_that_a_node_would_use() {
    let payload = prober(3).guard_probe(PORT, "p", GuardState::Open, GuardFlags::default()).payload;
    let is_multicast = |address| Some(ReceivedProbe::parse(&payload)?.within(Envelope::to(address))?.is_multicast);
    let addresses = [next_node(), guard_probes(0), guard_probes(1), *b"\x07m\0\0\0\0", [0xff; 6]];
    assert_eq!(addresses.map(is_multicast), [Some(false), Some(true), None, None, None]);
}
