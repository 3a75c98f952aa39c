//! The VLANs that have trees of their own.
//!
//! Each has one more [`crate::TreeInstance`], on the links that carry it at both ends. That tree runs from the moment that the
//! VLAN is listed, but a node's ports *follow* it only once the common tree's run has shown that every node lists the VLAN.
//! Until then they follow the common tree.
//!
//! Nodes change over at different moments, and the two trees together would have loops. So a link never passes a VLAN while its
//! ends follow different trees. A node that follows the VLAN's own tree says so by a permit, and opens a link only if it has
//! one from the far end. It goes back to the common tree on a link only once the far end has confirmed the permit's withdrawal.

mod link;
mod tree;

pub use tree::{VlanMembers, VlanTree};

/// The mask for the ids in the run of the VLAN at this place in the list.
///
/// The least id wins every tie, so with the ids as they are all VLANs would take the same one of several equal trees. The masks
/// come in pairs that reverse each other's order, and the first VLAN reverses that of the common tree. Each later pair flips
/// other bits at both ends of an id, because configured ids differ in their low bits and drawn ones in their high bits.
pub(crate) fn id_mask(place: usize) -> u32 {
    let pair = (place / 2) as u32;
    let mask = pair | pair.reverse_bits();
    if matches!(place % 4, 0 | 3) { !mask } else { mask }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_of_three_or_four_nodes_wins_the_ties_of_some_vlan() {
        let winners = |ids: u32| -> Vec<u32> {
            (0..ids as usize).filter_map(|place| (0..ids).min_by_key(|id| id ^ id_mask(place))).collect()
        };
        assert_eq!(winners(3), [2, 0, 1]);
        assert_eq!(winners(4), [3, 0, 1, 2]);
    }
}
