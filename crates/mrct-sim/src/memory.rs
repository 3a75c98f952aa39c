//! What a simulation will need.

/// An estimate, on the high side, of the peak memory in bytes of a run with so many roots.
pub fn estimate_bytes(nodes: u64, links: u64, roots: u64) -> u64 {
    const PER_NODE: u64 = 4000;
    const PER_LINK: u64 = 2000;
    const PER_NODE_AND_ROOT: u64 = 72;
    // Each end of a link has one bit for each root, and a few offers in flight.
    let per_root = nodes * PER_NODE_AND_ROOT + links;
    (nodes * PER_NODE + links * PER_LINK).saturating_add(per_root.saturating_mul(roots))
}
