use mrct_units::{Cost, Weight};

use super::*;
use crate::model::{
    Batch, Epoch, Frame, MAX_BATCH, MAX_MESSAGE_BYTES, Message, NodeId, Round, Signal,
    message::{Candidate, Census, Key, Lull, Offer, Tally, Verdict},
    step::sample_steps,
};

/// One message of each kind, with `next` giving its numbers in turn.
fn samples(mut next: impl FnMut() -> u128) -> Vec<Message> {
    macro_rules! n {
        () => {
            next() as _
        };
    }
    let signals = [
        Signal::Wave(NodeId(n!())),
        Signal::Echo(NodeId(n!()), Census { nodes: n!(), terminals: n!(), demand: n!(), reach: n!() }),
        Signal::Draw(n!()),
        Signal::Key(Key(n!(), NodeId(n!()))),
        Signal::KeysEnd,
        Signal::Threshold(Key(n!(), NodeId(n!()))),
        Signal::Offer(Offer { root: NodeId(n!()), demand: n!(), distance: Weight(n!()), hops: n!(), to_parent: true }),
        Signal::Probe(Round(n!())),
        Signal::Lull(Lull { first_answer: Round(n!()), last_arrival: Round(n!()) }),
        Signal::Settled(n!()),
    ];
    let best = Candidate { cost: Cost(n!()), root: NodeId(n!()) };
    let tallies = [
        Tally::Sum { root: NodeId(n!()), demand: n!(), cost: Cost(n!()) },
        Tally::RunnerUp(best),
        Tally::Ballot { best: Some(best), bound: Cost(n!()), link_ends: n!() },
        Tally::Verdict(Verdict { best, bound: Cost(n!()), nodes: n!(), links: n!(), terminals: n!() }),
    ];
    let steps = sample_steps(next).into_iter().map(Message::from);
    signals.map(Message::from).into_iter().chain(tallies.map(Message::from)).chain(steps).collect()
}

fn hex(value: &impl Serialize) -> String {
    let mut bytes = Vec::new();
    encode(value, &mut bytes);
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Fills every integer type, signed or not, to its longest encoding.
const LONGEST: u128 = u128::MAX >> 1;

#[test]
fn no_message_can_pass_the_bound() {
    for message in samples(|| LONGEST) {
        assert!(encoded_len(&message) <= MAX_MESSAGE_BYTES, "{message:?}");
    }
}

#[test]
fn the_fullest_batch_fits_a_frame_and_decodes() {
    for message in samples(|| LONGEST) {
        let frame = Frame::Rounds(
            Epoch(u64::MAX),
            Batch { until: Round::NEVER, messages: vec![(Round::NEVER, message); MAX_BATCH] },
        );
        let mut bytes = Vec::new();
        encode(&frame, &mut bytes);
        assert!(bytes.len() < MAX_FRAME_BYTES);
        assert_eq!(decode(&bytes), Ok(frame));
    }
}

#[test]
fn version_1_bytes_are_fixed() {
    let mut counter = 1..;
    let encoded: Vec<String> = samples(|| counter.next().unwrap()).iter().map(hex).collect();
    let expected = [
        "000001",
        "00010203040506",
        "000207",
        "00030809",
        "0004",
        "00050a0b",
        "00060c0d0e0f01",
        "000710",
        "00081112",
        "000913",
        "0100161718",
        "01011415",
        "0102011415191a",
        "010314151b1c1d1e",
        "020024252627282901",
        "02012a2b01",
        "0202012c2d2e",
        "0203002f3062",
        "02041f2032666835212223",
        "02051f2021222301",
        "02061f20",
        "02071f20",
        "020806",
        // Only for nodes that have offered to shake.
        "0209013601",
        "020a01",
    ];
    assert_eq!(encoded, expected);
    let batch = Batch { until: Round(1000), messages: vec![(Round(70_000), Signal::KeysEnd.into())] };
    assert_eq!(hex(&Frame::Rounds(Epoch(1 << 40), batch)), "00fd0000000000010000fbe80301fc701101000004");
    assert_eq!(
        hex(&Frame::Patch(crate::TreeId(Epoch(4), crate::Stage::Final, NodeId(5)), crate::PatchStep::Done)),
        "0204010503"
    );
    assert_eq!(hex(&Cost(1 << 64)), "fe00000000000000000100000000000000");
}

#[test]
fn the_bytes_for_vlan_trees_are_fixed() {
    use crate::model::{Basis, Notice, PortId, Settings, Tagging, VlanFrame, VlanNotice, moves::Move};

    let notices = [
        VlanNotice::Carries(Some(Tagging::Untagged)),
        VlanNotice::Seen,
        VlanNotice::Unanimous(true),
        VlanNotice::Permit(Some(PortId(7))),
        VlanNotice::Closed,
        VlanNotice::Move(Move::Leave),
        VlanNotice::Flush { is_for_mend: true },
    ];
    let expected = ["0e0a000101", "0e0a01", "0e0a0201", "0e0a030107", "0e0a04", "0e0a0505", "0e0a0601"];
    assert_eq!(notices.map(|notice| hex(&Notice::Vlan(10, notice))), expected);
    let basis = Basis { is_pinned: false, settings: Settings::default(), id_mask: 5 };
    let rounds = Frame::Rounds(Epoch(2), Batch { until: Round(3), messages: Vec::new() });
    assert_eq!(hex(&VlanFrame::new(10, basis, rounds)), "0a000000000500020300");
}

#[test]
fn a_huge_length_or_a_tail_is_an_error() {
    assert!(decode::<Frame>(&[0, 1, 0, 0xfd, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f]).is_err());
    assert!(decode::<Frame>(&[1, 1, 0]).is_ok());
    assert!(decode::<Frame>(&[1, 1, 0, 0]).is_err());
}

#[test]
fn the_quick_length_is_the_encoded_one() {
    let mut rng = fastrand::Rng::with_seed(1);
    let steps = [0, 251, 1 << 16, 1 << 32, 1 << 64, LONGEST];
    for _ in 0..2000 {
        for message in samples(|| steps[rng.usize(..steps.len())].saturating_sub(rng.u128(..2))) {
            assert_eq!(message_len(&message), encoded_len(&message), "{message:?}");
        }
    }
}
