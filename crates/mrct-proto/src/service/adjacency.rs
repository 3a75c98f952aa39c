//! What a node remembers of one neighbour, in order to mend and switch the tree.

use std::cmp::Ordering;

use super::backups::BackupLink;
use crate::{
    model::moves::{FragmentId, Rank, RootRequest, Standing, TreeVersion},
    wire::record::AdjacencyRecord,
};

/// What the neighbour is to this node. This end of the link is open in every role but `Spare`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Role {
    #[default]
    Spare,
    Parent,
    Child,
    /// We have sent the neighbour an offer. It may join at any moment, so our end is open already.
    Invited,
}

impl Role {
    /// Whether the neighbour is our child, or may be by now.
    pub fn is_below(self) -> bool {
        matches!(self, Self::Child | Self::Invited)
    }
}

/// One end of a link that is up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Adjacency {
    pub role: Role,
    /// A mend does not use a degraded link, unless the agreed tree does.
    pub is_degraded: bool,
    /// The neighbour's fragment id, for as long as it is greater than ours.
    pub greater_fragment: Option<FragmentId>,
    /// The neighbour needs no word of our fragment id, because we have sent it or the neighbour's is at least as great.
    pub knows_our_fragment: bool,
    /// How many times we have taken the neighbour as our parent or left it.
    pub our_changes: u32,
    /// How many times we have heard the neighbour do the same to us.
    pub their_changes: u32,
    /// The greatest request for the root role that has come up from this child.
    pub request: Option<RootRequest>,
    /// The switch for which the neighbour has asked us for an offer.
    pub their_ask: Option<(FragmentId, TreeVersion)>,
    /// The switch for which we have asked the neighbour.
    pub our_ask: Option<(FragmentId, TreeVersion)>,
    /// Our last answer to `their_ask`.
    pub our_offer: Option<Rank>,
    pub backups: BackupLink,
}

impl Adjacency {
    /// We take the neighbour as our parent, or leave it. All that it has asked of us rested on the old role, so we
    /// forget that. It asks again when it hears of the change.
    pub fn change_role(&mut self, role: Role) {
        self.role = role;
        self.our_changes = self.our_changes.wrapping_add(1);
        self.request = None;
        self.their_ask = None;
        self.our_offer = None;
        self.backups.below = None;
    }

    /// The neighbour has taken us as its parent, or left us. It has forgotten what we asked, so we must ask again.
    pub fn count_their_change(&mut self) {
        self.their_changes = self.their_changes.wrapping_add(1);
        self.our_ask = None;
        self.backups.below = None;
    }

    /// The greatest standing that a mend could attach to through this neighbour.
    pub fn backup(&self) -> Option<Standing> {
        match self.role {
            Role::Spare if !self.is_degraded => self.backups.standing,
            Role::Child => self.backups.below,
            _ => None,
        }
    }

    /// We have taken a greater fragment id, and with it this rank. All that concerns lesser fragments is outdated.
    pub fn follow_rank(&mut self, rank: Rank) {
        self.knows_our_fragment = self.greater_fragment >= Some(rank.fragment);
        if self.greater_fragment <= Some(rank.fragment) {
            self.greater_fragment = None;
        }
        if self.request.is_some_and(|request| !request.can_raise(rank)) {
            self.request = None;
        }
        if self.their_ask.is_some_and(|(fragment, _)| fragment < rank.fragment) {
            self.their_ask = None;
            self.our_offer = None;
        }
    }

    pub fn record(&self) -> AdjacencyRecord {
        AdjacencyRecord {
            is_child: self.role == Role::Child,
            is_invited: self.role == Role::Invited,
            is_degraded: self.is_degraded,
            greater_fragment: self.greater_fragment,
            our_changes: self.our_changes,
            their_changes: self.their_changes,
            request: self.request,
            our_ask: self.our_ask,
            their_ask: self.their_ask,
            our_offer: self.our_offer,
            standing: self.backups.standing,
            backup_below: self.backups.below,
            told_under: self.backups.told_under,
        }
    }

    pub fn restore(record: AdjacencyRecord, is_parent: bool) -> Self {
        let role = match record {
            _ if is_parent => Role::Parent,
            AdjacencyRecord { is_child: true, .. } => Role::Child,
            AdjacencyRecord { is_invited: true, .. } => Role::Invited,
            _ => Role::Spare,
        };
        Self {
            role,
            is_degraded: record.is_degraded,
            greater_fragment: record.greater_fragment,
            knows_our_fragment: true,
            our_changes: record.our_changes,
            their_changes: record.their_changes,
            request: record.request,
            our_ask: record.our_ask,
            their_ask: record.their_ask,
            our_offer: record.our_offer,
            backups: BackupLink {
                standing: record.standing,
                below: record.backup_below,
                told_under: record.told_under,
            },
        }
    }
}

impl RootRequest {
    /// Whether granting the request could still lead to a rank above this one.
    pub(super) fn can_raise(&self, rank: Rank) -> bool {
        match self.fragment.cmp(&rank.fragment) {
            Ordering::Greater => true,
            Ordering::Less => false,
            // A switch to the tree of the last switch counts too, because it is a new attempt.
            Ordering::Equal => self.switch.is_some_and(|tree| rank.switch.is_none_or(|last| tree >= last.tree)),
        }
    }
}
