//! Shares the nodes out among threads.

use mrct_proto::Vertex;

/// Node numbers by shard. Neighbours mostly share a shard, which keeps their messages in one core's
/// cache, and each shard has patches all over the network, so that a wave keeps every core busy.
pub(crate) fn partition(vertices: &[Vertex], shards: usize) -> Vec<Vec<usize>> {
    let patch_size = (vertices.len() / (32 * shards)).clamp(1, 256);
    let mut parts = vec![(0, Vec::new()); shards];
    let mut taken = vec![false; vertices.len()];
    for seed in 0..vertices.len() {
        if std::mem::replace(&mut taken[seed], true) {
            continue;
        }
        let mut patch = vec![seed];
        let mut next = 0;
        while let Some(&node) = patch.get(next) {
            next += 1;
            for peer in vertices[node].links().iter().map(|link| link.peer.0 as usize) {
                if patch.len() < patch_size && !std::mem::replace(&mut taken[peer], true) {
                    patch.push(peer);
                }
            }
        }
        if let Some((load, members)) = parts.iter_mut().min_by_key(|(load, _)| *load) {
            *load += patch.iter().map(|&node| 2 + vertices[node].links().len()).sum::<usize>();
            members.extend(patch);
        }
    }
    parts.into_iter().map(|(_, members)| members).collect()
}
