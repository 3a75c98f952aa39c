//! Frames that are corrupted, repeated or lost may spoil a run, but never panic or hang a node.

use std::collections::VecDeque;

use fastrand::Rng;
use mrct_proto::{
    Basis, Batch, Epoch, Frame, NodeId, Round, Sampling, Settings, TreeId, TreeInstance, Violation, wire,
};

use crate::networks::*;

fn corrupt(frame: &Frame, rng: &mut Rng) -> Option<Frame> {
    let mut bytes = Vec::new();
    wire::encode(frame, &mut bytes);
    let at = rng.usize(..bytes.len());
    match rng.u8(..4) {
        0 => bytes[at] = rng.u8(..12),
        1 => bytes[at] ^= 1 << rng.u8(..8),
        // The greatest integer of some width, in place of a small one.
        _ => {
            let (marker, length) = [(252, 4), (253, 8), (254, 16)][rng.usize(..3)];
            bytes.splice(at..=at, [marker].into_iter().chain(vec![255; length]));
        }
    }
    wire::decode(&bytes).ok()
}

#[test]
fn lies_crash_nothing() {
    let caught = std::cell::Cell::new(0);
    for_seeds(0..2500, |rng| {
        let nodes = rng.usize(2..10);
        let graph = with_random_demands(random_graph(rng, nodes, 0), rng);
        let sampling = rng.bool().then_some(Sampling { epsilon: 9_000_000, seed: 1, delay_is_weight: false });
        let vertices = vertices(&graph, Settings { sampling, ..refining(2, 9) }, |_| 2);
        let mut instances: Vec<TreeInstance> = vertices
            .iter()
            .map(|vertex| TreeInstance::new(TreeId::COMMON, vertex.id, 0, vertex.demand, vertex.settings))
            .collect();
        for (instance, vertex) in instances.iter_mut().zip(&vertices) {
            for &link in vertex.links() {
                instance.handle_link_up(link, false);
            }
        }
        let mut mail: VecDeque<(usize, Option<(NodeId, Frame)>)> = (0..nodes).map(|node| (node, None)).collect();
        // Lies start at a random moment, so that the late phases get their share.
        let honest_until = rng.usize(..60 * graph.links().len());
        for step in 0..3000 {
            let Some((node, parcel)) = mail.pop_front() else { break };
            let instance = &mut instances[node];
            let mut frames = Vec::new();
            let handled = parcel.map_or(Ok(()), |(peer, frame)| instance.handle_frame(peer, frame, Epoch(1 << 40)));
            caught.set(caught.get() + u32::from(handled.and(instance.poll(Round::NEVER, &mut frames)).is_err()));
            if instance.refine() {
                mail.push_back((node, None));
            }
            for (peer, frame) in frames {
                let versions = match rng.u8(..30) {
                    0..=5 if step > honest_until => vec![corrupt(&frame, rng).unwrap_or(frame)],
                    6 if step > honest_until => vec![frame; rng.usize(..3)],
                    _ => vec![frame],
                };
                mail.extend(versions.into_iter().map(|frame| (peer.0 as usize, Some((NodeId(node as u32), frame)))));
            }
        }
    });
    assert!(caught.get() > 1000, "only {} lies were noticed", caught.get());
}

#[test]
fn an_epoch_above_the_ceiling_costs_the_link() {
    let vertex = &vertices(&graph_of(2, &[(0, 1, 1)]), Settings::default(), |_| 1)[0];
    let mut instance = TreeInstance::new(TreeId::COMMON, vertex.id, 0, 1, vertex.settings);
    instance.handle_link_up(vertex.links()[0], false);
    let batch = Batch { until: Round(0), messages: Vec::new() };
    let frame = Frame { tree: TreeId::COMMON, epoch: Epoch(u64::MAX), basis: Basis::default(), batch };
    let refusal = instance.handle_frame(NodeId(1), frame, Epoch(1 << 40));
    assert_eq!(refusal.unwrap_err().violation, Violation::OutOfRange("an epoch"));
    instance.poll(Round::NEVER, &mut Vec::new()).unwrap();
    assert_eq!((instance.epoch(), instance.served().unwrap().outcome.summary.nodes), (Epoch(1), 1));
}
