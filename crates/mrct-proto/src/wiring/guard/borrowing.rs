//! Joins two trees through a switch that both are attached to, when no listed link joins them.
//!
//! A standby port that hears a port of *another* tree closes no loop by opening. We say that it borrows the switch from
//! that port, the lender. It must close again before any link can merge the two trees, so it first seals its own tree: no
//! link there comes up until the borrower has been told and has closed. Any node that cannot promise that vetoes the seal.
//!
//! A tree borrows at most one switch, and never from a tree that is sealed itself. So borrowing makes no cycle of trees.

use std::{collections::BTreeMap, time::Duration};

use super::{
    bulletin::{Bulletin, REPETITION},
    port::GuardedPort,
    rivals::Rival,
};
use crate::{
    model::{Epoch, NodeId, NodePort, PortId, UplinkNews},
    wire::record::BorrowingRecord,
    wiring::prober::{INTERVAL, Prober, SILENCE},
};

/// A rival in our own tree says so within this time of first hearing us, and then no seal is needed to find that out.
const ACQUAINTANCE: Duration = Duration::from_secs(1);
/// In this time a seal reaches every node of the tree, and any veto comes back.
const SEALING: Duration = Duration::from_millis(500);
/// After a failed attempt we wait for at least this long, in which a link that was held back comes up.
const PAUSE: Duration = Duration::from_secs(3);

#[derive(Debug)]
struct Attempt {
    port: PortId,
    lender: NodePort,
    epoch: Epoch,
    began: Duration,
    next_seal: Duration,
    is_open: bool,
    is_vetoed: bool,
}

#[derive(Debug, Default)]
pub(super) struct Borrowing {
    attempt: Option<Attempt>,
    not_before: Duration,
    failures: u64,
}

impl Borrowing {
    pub fn handle_veto(&mut self, port: PortId) {
        if let Some(attempt) = self.attempt.as_mut().filter(|attempt| attempt.port == port) {
            attempt.is_vetoed = true;
        }
    }

    /// `agreed` is the epoch whose final tree is in service, if there is one. Only then does the tree hold every node
    /// that links could join to it. Returns the news to publish of one of our ports.
    pub fn poll(
        &mut self,
        now: Duration,
        prober: &Prober,
        agreed: Option<Epoch>,
        bulletin: &Bulletin,
        ports: &mut BTreeMap<PortId, GuardedPort>,
    ) -> Option<(PortId, UplinkNews)> {
        if self.attempt.is_none() && now >= self.not_before && !bulletin.is_sealed() {
            self.attempt = agreed.and_then(|epoch| begin(now, prober.id, epoch, bulletin, ports));
        }
        let attempt = self.attempt.as_mut()?;
        let own = NodePort { node: prober.id, port: attempt.port };
        let lender = ports.get(&own.port).and_then(|port| lender_of(port, prober.id, bulletin));
        let is_outranked = bulletin.sealers().any(|sealer| sealer < own);
        let is_current = if attempt.is_open {
            ports.get(&own.port).is_some_and(GuardedPort::is_borrowing)
        } else {
            agreed == Some(attempt.epoch) && !is_outranked
        };
        let Some(lender) = lender.filter(|it| it.origin.key() == attempt.lender && is_current && !attempt.is_vetoed)
        else {
            return Some(self.end(now, prober, own.port, ports));
        };
        // Had the lender's tree sealed itself at the same time as ours, a probe as late as this would say so.
        let is_clear = lender.last_heard >= attempt.began + INTERVAL && bulletin.sealers().all(|sealer| sealer == own);
        if !attempt.is_open && now >= attempt.began + SEALING && is_clear {
            attempt.is_open = true;
            ports.get_mut(&own.port)?.set_borrowing(true);
            return Some((own.port, UplinkNews::Moved));
        }
        if now < attempt.next_seal {
            return None;
        }
        attempt.next_seal = now + REPETITION;
        Some((own.port, UplinkNews::Seal(attempt.lender.node)))
    }

    fn end(
        &mut self,
        now: Duration,
        prober: &Prober,
        port: PortId,
        ports: &mut BTreeMap<PortId, GuardedPort>,
    ) -> (PortId, UplinkNews) {
        if let Some(port) = ports.get_mut(&port) {
            port.set_borrowing(false);
        }
        self.attempt = None;
        self.failures += 1;
        // Two trees that tried to borrow from each other at once must not try again in step.
        let draw = fastrand::Rng::with_seed(prober.probing.session.wrapping_add(self.failures << 32)).u32(..8);
        self.not_before = now + PAUSE + draw * INTERVAL;
        (port, UplinkNews::Unseal)
    }

    /// A poll has ended any attempt that was vetoed.
    pub fn record(&self) -> Option<BorrowingRecord> {
        let &Attempt { port, lender, epoch, began, is_open, .. } = self.attempt.as_ref()?;
        Some(BorrowingRecord { port, lender, epoch, began, is_open })
    }

    pub fn restore(record: Option<BorrowingRecord>) -> Self {
        let attempt = |BorrowingRecord { port, lender, epoch, began, is_open }| Attempt {
            port,
            lender,
            epoch,
            began,
            next_seal: began,
            is_open,
            is_vetoed: false,
        };
        Self { attempt: record.map(attempt), ..Self::default() }
    }
}

/// The port from which this one could borrow.
fn lender_of<'a>(port: &'a GuardedPort, own: NodeId, bulletin: &Bulletin) -> Option<&'a Rival> {
    let is_elsewhere = |rival: &Rival| rival.origin.node != own && !bulletin.is_forwarding(rival.origin.key());
    port.rivals().sole_open().filter(|rival| !rival.is_sealed && is_elsewhere(rival))
}

fn begin(
    now: Duration,
    own: NodeId,
    epoch: Epoch,
    bulletin: &Bulletin,
    ports: &BTreeMap<PortId, GuardedPort>,
) -> Option<Attempt> {
    ports.iter().find_map(|(&id, port)| {
        let lender = lender_of(port, own, bulletin)?;
        let is_steady = now >= lender.first_heard + ACQUAINTANCE && now < lender.last_heard + SILENCE;
        let lender = lender.origin.key();
        is_steady.then_some(Attempt {
            port: id,
            lender,
            epoch,
            began: now,
            next_seal: now,
            is_open: false,
            is_vetoed: false,
        })
    })
}
