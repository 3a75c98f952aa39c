use mrct_units::{Cost, Weight};

use super::{codec::encoded_len, *};
use crate::model::{
    Basis, Batch, Effort, Epoch, Frame, MAX_BATCH, MAX_MESSAGE_BYTES, Message, NodeId, Notice, Round, Sampling,
    Settings, Signal, TreeId,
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
    let sampling = Some(Sampling { epsilon: u64::MAX, seed: u64::MAX, delay_is_weight: true });
    let basis = Basis { settings: Settings { sampling, effort: Effort::level(u8::MAX) }, id_mask: u32::MAX };
    for message in samples(|| LONGEST) {
        let batch = Batch { until: Round::NEVER, messages: vec![(Round::NEVER, message); MAX_BATCH] };
        let frame = Frame { tree: TreeId(u16::MAX), epoch: Epoch(u64::MAX), basis, batch };
        let mut bytes = Vec::new();
        encode_element(&frame, false, &mut bytes);
        assert!(bytes.len() < MAX_FRAME_BYTES);
        assert_eq!(decode_message(&bytes), Ok(Some(frame)));
    }
}

#[test]
fn an_unknown_element_is_skipped_only_if_it_is_optional() {
    let read = |elements: &[(&[u8; 2], bool)]| {
        let mut message = Vec::new();
        for (value, is_optional) in elements {
            encode_element(value, *is_optional, &mut message);
        }
        decode_message::<Notice>(&message).ok()
    };
    let [known, unknown] = [&[0, 5], &[200, 5]];
    assert_eq!(read(&[(known, false), (unknown, true)]), Some(Some(Notice::Usable(5))));
    assert_eq!(read(&[(unknown, true), (known, true)]), Some(Some(Notice::Usable(5))));
    assert_eq!(read(&[(unknown, true)]), Some(None));
    assert_eq!(read(&[(known, false), (unknown, false)]), None);
    assert_eq!(read(&[(known, false), (known, false)]), None);
    assert!(decode_message::<Notice>(&[0x80, 3, 0, 5]).is_err() && decode_message::<Notice>(&[0]).is_err());
}

#[test]
fn a_frame_of_any_other_version_is_told_by_its_first_bytes() {
    let ours = sign(Kind::Probe, b"message", &[]);
    let payloads: [&[u8]; 5] = [&ours, b"mrct\x01\x00\x0a", b"mrct\x03\x01\x20", b"mrct\x00\x09", b"other frame"];
    assert_eq!(payloads.map(other_version), [None, Some(1), Some(1), Some(9), None]);
}

#[test]
fn a_huge_length_or_a_tail_is_an_error() {
    assert!(decode::<Batch>(&[0, 0xfd, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f]).is_err());
    assert!(decode::<Batch>(&[1, 0]).is_ok());
    assert!(decode::<Batch>(&[1, 0, 0]).is_err());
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
