//! A connection's bytes: framing, preamble and packets, and then the protocol on what decodes.
#![no_main]

use std::num::NonZeroU32;

use mrct_proto::{Effort, Epoch, Link, NodeId, Round, Settings, TreeId, TreeInstance};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut instance =
        TreeInstance::new(TreeId::COMMON, NodeId(1), 0, 1, Settings { effort: Effort::level(2), sampling: None });
    for peer in [0, 2] {
        instance.handle_link_up(
            Link { peer: NodeId(peer), weight: mrct_units::Weight::ONE, delay: NonZeroU32::MAX },
            false,
        );
    }
    for (index, frame) in mrct_node::exercise_decoders(bytes).into_iter().enumerate() {
        let _ = instance.handle_frame(NodeId(2 * (index as u32 % 2)), frame, Epoch(1 << 40));
        let _ = instance.poll(Round::NEVER, &mut Vec::new());
        instance.refine();
    }
});
