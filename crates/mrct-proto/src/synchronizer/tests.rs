use std::num::NonZeroU32;

use mrct_units::Weight;

use super::*;
use crate::model::{Effort, Link, NodeId, Settings, message::Tally, step::sample_steps};

const PORT: Port = Port(0);

/// Node 5, with one link of delay 4 to node 9, that has run as far as it can alone.
fn started() -> Synchronizer {
    let link = Link { peer: NodeId(9), weight: Weight::ONE, delay: NonZeroU32::new(4).unwrap() };
    let settings = Settings { effort: Effort::level(2), ..Settings::default() };
    let mut synchronizer = Synchronizer::new(Vertex::new(NodeId(5), 1, settings, vec![link]));
    assert_eq!(promises(&mut synchronizer, Round::NEVER), [4]);
    synchronizer
}

fn promises(synchronizer: &mut Synchronizer, pace: Round) -> Vec<u64> {
    let mut promises = Vec::new();
    synchronizer.poll(pace, |_, batch| promises.push(batch.until.0)).unwrap();
    promises
}

fn give(synchronizer: &mut Synchronizer, until: u64, rounds: &[u64], message: Message) -> Result<(), Violation> {
    let messages = rounds.iter().map(|&round| (Round(round), message)).collect();
    synchronizer.handle_batch(PORT, Batch { until: Round(until), messages }).map_err(|fault| fault.violation)
}

const HARMLESS: Message = Message::Signal(Signal::Wave(NodeId(9)));

#[test]
fn a_node_runs_as_far_ahead_as_the_delay_and_no_further() {
    let mut node = started();
    assert_eq!(promises(&mut node, Round::NEVER), [0u64; 0]);
    give(&mut node, 8, &[], HARMLESS).unwrap();
    assert_eq!(promises(&mut node, Round::NEVER), [12]);
}

#[test]
fn pacing_holds_rounds_back() {
    let mut node = started();
    give(&mut node, 8, &[], HARMLESS).unwrap();
    assert_eq!(promises(&mut node, Round(6)), [6]);
    assert_eq!(promises(&mut node, Round(6)), [0u64; 0]);
}

#[test]
fn the_round_model_is_enforced() {
    assert_eq!(give(&mut started(), 4, &[1, 1], HARMLESS), Err(Violation::RoundReused(Round(1))));
    assert_eq!(give(&mut started(), 4, &[2, 1], HARMLESS), Err(Violation::RoundReused(Round(1))));
    assert_eq!(give(&mut started(), 9, &[], HARMLESS), Err(Violation::AheadOfBarrier(Round(9))));
    let after_promise = |until, rounds| {
        let mut node = started();
        give(&mut node, 4, &[0], HARMLESS).unwrap();
        give(&mut node, until, rounds, HARMLESS)
    };
    assert_eq!(after_promise(3, &[]), Err(Violation::BackInTime(Round(4), Round(3))));
    assert_eq!(after_promise(8, &[3]), Err(Violation::RoundReused(Round(3))));
    assert_eq!(after_promise(8, &[4]), Ok(()));
}

#[test]
fn descents_may_interleave_but_never_share_a_round() {
    let step = sample_steps(|| 1)[0].into();
    assert_eq!(give(&mut started(), 0, &[10, 7, 12, 9], step), Ok(()));
    assert_eq!(give(&mut started(), 0, &[10, 7, 10], step), Err(Violation::RoundReused(Round(10))));
    let mut node = started();
    give(&mut node, 0, &[10], step).unwrap();
    assert!(matches!(give(&mut node, 0, &[10], HARMLESS), Err(Violation::Unexpected(_))));
}

#[test]
fn a_flood_of_early_messages_is_bounded() {
    let sum = Tally::Sum { root: NodeId(9), demand: 1, cost: Default::default() }.into();
    for message in [HARMLESS, sum, sample_steps(|| 1)[4].into()] {
        let mut node = started();
        let batches = (0..5000).map(|batch| (batch * 128..(batch + 1) * 128).collect::<Vec<u64>>());
        let refusal = batches.map(|rounds| give(&mut node, 0, &rounds, message)).find(Result::is_err);
        assert_eq!(refusal, Some(Err(Violation::TooMany("messages"))));
    }
}
