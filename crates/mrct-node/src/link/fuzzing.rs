//! The way in for a fuzzer.

use std::time::Duration;

use bytes::BytesMut;
use mrct_proto::{Frame, wire};
use mrct_units::Weight;
use tokio_util::codec::Decoder;

use super::{
    codec,
    packet::{Hello, Packet, Preamble},
};

/// Runs `bytes` through every decoder that a stranger or a peer can reach, and returns the protocol
/// frames found. It is here for fuzzing.
pub fn exercise_decoders(bytes: &[u8]) -> Vec<Frame> {
    let (mut framing, mut stream) = (codec::framing(codec::MAX_FRAME), BytesMut::from(bytes));
    let mut frames = Vec::new();
    while let Ok(Some(frame)) = framing.decode(&mut stream) {
        if let Ok(preamble) = Preamble::decode(&frame) {
            assert_eq!(Preamble::decode(&preamble.encode()).ok(), Some(preamble));
        }
        match wire::decode(&frame) {
            Ok(Packet::Frame(frame)) => frames.push(frame),
            Ok(Packet::Hello(hello)) => assert!(
                Hello { round_time: Duration::from_nanos(1), weight: Some(Weight(1)), ..hello }
                    .check(&Hello { weight: None, ..hello })
                    .is_err()
            ),
            _ => {}
        }
    }
    frames
}
