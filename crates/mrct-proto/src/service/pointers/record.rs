//! The pointers in a restart's record.

use super::{Effects, Pointers};
use crate::{
    service::{adjacency::Adjacency, backups::Span, target::Target},
    wire::record::{PointersRecord, TargetRecord},
};

impl Pointers {
    /// Every move that is due must have been made.
    pub fn record(&self) -> PointersRecord {
        let target = |Target { tree, parent, children, is_due }| TargetRecord { tree, parent, children, is_due };
        PointersRecord {
            origin: self.origin,
            standing: self.standing(),
            floor: self.span.floor,
            parent: self.parent,
            reported_backup: self.reported_backup,
            requested: self.requested,
            has_passed_on_cut: self.has_passed_on_cut,
            target: self.target.clone().map(target),
            has_switched: self.has_switched,
            neighbours: self.neighbours.iter().map(|(&peer, neighbour)| (peer, neighbour.record())).collect(),
            unsent_moves: self.effects.moves.clone(),
            owes_flush: self.effects.must_flush
                || self.effects.has_used_backup
                || !self.effects.hosts_moved_behind.is_empty(),
        }
    }

    pub fn restore(record: PointersRecord) -> Self {
        let target = |TargetRecord { tree, parent, children, is_due }| Target { tree, parent, children, is_due };
        let neighbour = |(peer, neighbour)| (peer, Adjacency::restore(neighbour, record.parent == Some(peer)));
        Self {
            rank: record.standing.rank,
            span: Span { precedence: record.standing.precedence, floor: record.floor },
            reported_backup: record.reported_backup,
            has_passed_on_cut: record.has_passed_on_cut,
            parent: record.parent,
            neighbours: record.neighbours.into_iter().map(neighbour).collect(),
            requested: record.requested,
            target: record.target.map(target),
            has_switched: record.has_switched,
            // A backup has every bridge flush, which covers any flush that was owed.
            effects: Effects { moves: record.unsent_moves, has_used_backup: record.owes_flush, ..Effects::default() },
            ..Self::new(record.origin.0, record.origin.1)
        }
    }
}
