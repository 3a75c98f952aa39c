//! The way in for a fuzzer.

use std::{num::NonZeroU32, time::Duration};

use bytes::BytesMut;
use mrct_proto::{Frame, Terms, wire};
use tokio_util::codec::Decoder;

use super::{
    codec,
    packet::{Hello, Packet, Preamble},
};

/// Runs `bytes` through every decoder that a stranger or a peer can reach, and returns the protocol
/// frames found. It is here for fuzzing.
pub fn exercise_decoders(bytes: &[u8]) -> Vec<Frame> {
    let mut framing = codec::framing(codec::MAX_FRAME);
    let mut stream = BytesMut::from(bytes);
    let mut frames = Vec::new();
    while let Ok(Some(frame)) = framing.decode(&mut stream) {
        if let Ok(preamble) = Preamble::decode(&frame) {
            assert_eq!(Preamble::decode(&preamble.encode()).ok(), Some(preamble));
        }
        match wire::decode_message(&frame) {
            Ok(Some(Packet::Frame(frame))) => frames.push(frame),
            Ok(Some(Packet::Hello(hello))) => {
                let terms = Terms::new(None, NonZeroU32::MIN);
                let ours = Hello { terms, dead_after: Duration::ZERO, probes: false, runs_once: true };
                assert_eq!(ours.check(&hello).is_ok(), ours.terms == hello.terms);
            }
            _ => {}
        }
    }
    frames
}
