//! Chooses swaps that can be made together, and rewires the tree for them.
//!
//! A swap needs for itself the link that it drops and those below, whose direction it reverses. Over
//! the rest of its cycle it only moves demand, out of the subtree below a link or into it. Swaps that
//! move demand the same way may share such a link, so hundreds can pass one hub in one batch.

use std::cmp::Reverse;

use crate::model::{
    Family, Port,
    step::{Bid, Claim, Cut},
};

/// What a swap wants of one tree link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Use {
    Exclusive,
    Outward,
    Inward,
    /// A node that carries no traffic is moving, which this link does not notice.
    Nothing,
}

impl Claim {
    fn use_of_link_below(&self, level: u32) -> Use {
        match self.cuts_here {
            true if level.saturating_add(1) >= self.cut.level => Use::Exclusive,
            _ if self.cut.moved == 0 => Use::Nothing,
            true => Use::Outward,
            false => Use::Inward,
        }
    }
}

/// Pairs the two halves of each cycle whose top is this node, and claims both for the better cut.
pub(super) fn from_bids(mut bids: Vec<Bid>) -> Vec<[Claim; 2]> {
    bids.sort_by_key(|bid| (bid.spare.undirected(), bid.cut, bid.spare));
    (bids.chunk_by(|a, b| a.spare.undirected() == b.spare.undirected()))
        .filter_map(|halves| match halves {
            [worse, better] if better.cut != Cut::default() => Some([
                Claim { spare: better.spare, cut: better.cut, cuts_here: true },
                Claim { spare: worse.spare, cut: better.cut, cuts_here: false },
            ]),
            _ => None,
        })
        .collect()
}

/// Keeps, on each link below a node at `level`, the best claim and those that can share with it.
pub(super) fn admit(claims: &mut Vec<(Port, Claim)>, level: u32) {
    claims.sort_by_key(|(port, claim)| (*port, Reverse(claim.cut.gain), claim.spare.undirected()));
    let mut holder = None;
    claims.retain(|&(port, claim)| {
        let wanted = claim.use_of_link_below(level);
        match holder {
            _ if wanted == Use::Nothing => true,
            Some((held_port, held)) if held_port == port => held == wanted && held != Use::Exclusive,
            _ => {
                holder = Some((port, wanted));
                true
            }
        }
    });
}

/// Makes a swap at a node at `level` whose half of the cycle goes on through `port`.
pub(super) fn rewire(family: &mut Family, level: u32, port: Port, claim: &Claim, port_is_spare: bool) {
    let mut adopted = None;
    if !claim.cuts_here {
        adopted = port_is_spare.then_some(port);
    } else if claim.use_of_link_below(level) == Use::Exclusive {
        family.children.retain(|&child| child != port);
        if level >= claim.cut.level {
            adopted = family.parent.replace(port).filter(|_| level > claim.cut.level);
        }
    }
    if let Some(child) = adopted
        && let Err(place) = family.children.binary_search(&child)
    {
        family.children.insert(place, child);
    }
}
