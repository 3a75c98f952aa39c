//! Chooses the VLANs in which an unlisted port probes, because a trunk may carry no untagged frame at all.
//!
//! A trunk may have thousands, so a port cannot probe them all each time. It need not either: a loop fills its VLAN with
//! broadcasts, and so names it.

use std::{collections::BTreeSet, mem};

/// Each round of probes covers at most so many VLANs for each of the four reasons to probe one.
const AT_ONCE: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Vlans {
    /// The VLANs that the port tries in turn while it listens, and the last of them that it has tried.
    candidates: BTreeSet<u16>,
    last_tried: u16,
    /// Likewise among the VLANs that have trees of their own, which must not wait behind thousands of others.
    last_tried_with_own_tree: u16,
    /// The VLANs of the broadcasts that have come since the last round, and those of that round.
    active: BTreeSet<u16>,
    were_active: BTreeSet<u16>,
    /// The VLANs in which another unlisted port has been heard.
    pub shared: BTreeSet<u16>,
    /// The VLANs over which listed links run.
    pub of_links: BTreeSet<u16>,
}

impl Vlans {
    pub fn set_candidates(&mut self, vlans: BTreeSet<u16>) {
        self.candidates = vlans;
    }

    /// Returns whether the VLAN has just become active, and so should be probed at once.
    pub fn handle_broadcast(&mut self, vlan: u16) -> bool {
        self.active.len() < AT_ONCE && self.active.insert(vlan) && !self.were_active.contains(&vlan)
    }

    pub fn handle_guard_probe(&mut self, vlan: u16) {
        // One VLAN is enough to hear a rival in, but each rival may have another.
        if self.shared.len() == AT_ONCE && !self.shared.contains(&vlan) {
            self.shared.pop_last();
        }
        self.shared.insert(vlan);
    }

    pub fn handle_link_probe(&mut self, vlan: u16) {
        self.of_links.insert(vlan);
    }

    pub fn carries_link(&self, vlan: u16) -> bool {
        self.of_links.contains(&vlan)
    }

    /// The VLANs for the next round of probes.
    pub fn next_round(&mut self, is_listening: bool) -> BTreeSet<u16> {
        self.were_active = mem::take(&mut self.active);
        let mut round = &self.were_active | &self.shared;
        if is_listening {
            round.extend(next_in_turn(&self.candidates, &mut self.last_tried));
        }
        round
    }

    /// Those of these VLANs that the next round of a listening port covers too.
    pub fn next_with_own_trees(&mut self, vlans: &BTreeSet<u16>) -> Vec<u16> {
        next_in_turn(vlans, &mut self.last_tried_with_own_tree)
    }
}

fn next_in_turn(vlans: &BTreeSet<u16>, last_tried: &mut u16) -> Vec<u16> {
    let next: Vec<u16> =
        vlans.range(*last_tried + 1..).chain(vlans.range(..=*last_tried)).take(AT_ONCE).copied().collect();
    *last_tried = next.last().copied().unwrap_or(*last_tried);
    next
}
