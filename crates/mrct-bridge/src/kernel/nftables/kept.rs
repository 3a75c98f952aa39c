//! A table that is kept as it is wanted, by commits on another thread.

use std::{collections::BTreeSet, io, mem};

use super::{
    table::{Family, Table},
    writer::Writer,
};

/// What a kind of table holds, which is one item for each port that needs it.
pub(crate) trait Contents: Send + 'static {
    type Item: Clone + Ord + Send;
    const FAMILY: Family;
    /// This follows the bridge's name in the table's.
    const SUFFIX: &str;
    /// What the table does and what the kernel needs for it, for the warning when it cannot be installed.
    const PURPOSE: &str;
    const NEEDS: &str;

    fn new(table: Table) -> Self;

    /// Makes the table hold these items. There is no table while there are none.
    fn follow(&mut self, wanted: &BTreeSet<Self::Item>) -> io::Result<()>;

    /// The process is about to exit.
    fn leave(&mut self);
}

/// A failure here is only a warning, because the ports are opened and closed without such a table.
pub(crate) struct KeptTable<C: Contents> {
    bridge: String,
    reader: Table,
    writer: Writer<C>,
    wanted: BTreeSet<C::Item>,
    /// The writer has yet to be given what is wanted.
    is_stale: bool,
    has_failed: bool,
}

impl<C: Contents> KeptTable<C> {
    pub fn open(bridge: &str) -> io::Result<Self> {
        let open = || Table::open(C::FAMILY, &format!("{bridge}{}", C::SUFFIX));
        let writer = Writer::new(C::new(open()?));
        let bridge = bridge.to_owned();
        Ok(Self { bridge, reader: open()?, writer, wanted: BTreeSet::new(), is_stale: false, has_failed: false })
    }

    /// Has the next call remove a table that an earlier node has left, even if none is wanted.
    pub fn without_leftover(self) -> Self {
        Self { is_stale: self.reader.exists(), ..self }
    }

    /// Gives the table these items, and removes the others.
    pub fn follow(&mut self, items: BTreeSet<C::Item>) {
        self.is_stale |= items != self.wanted;
        self.wanted = items;
        self.maintain();
    }

    /// Whether [`Self::maintain`] must be called from time to time.
    pub fn needs_maintenance(&self) -> bool {
        !self.wanted.is_empty() || self.writer.is_busy()
    }

    /// Catches up with what is wanted, and puts the table back if someone has removed it. Before Linux 6.9,
    /// `nft flush ruleset` does that.
    pub fn maintain(&mut self) {
        let earlier_commit = self.writer.collect();
        self.note(earlier_commit);
        if self.writer.is_busy() {
            return;
        }
        // A kernel that has refused the table would refuse it again, so only a change is worth another try.
        let is_missing = !self.has_failed && !self.wanted.is_empty() && !self.reader.exists();
        if mem::take(&mut self.is_stale) || is_missing {
            self.has_failed = false;
            let wanted = self.wanted.clone();
            let started = self.writer.start(move |installed| installed.follow(&wanted));
            self.note(started);
        }
    }

    /// Waits until the kernel has what is wanted.
    pub fn finish(&mut self) {
        let outcome = self.writer.take_turn().1;
        self.note(outcome);
    }

    fn note(&mut self, outcome: io::Result<()>) {
        if let Err(cause) = outcome {
            self.has_failed = true;
            tracing::warn!(bridge = self.bridge, %cause, needs = C::NEEDS, "cannot install the table that {}", C::PURPOSE);
        }
    }

    pub fn leave(&mut self) {
        self.writer.take_turn().0.leave();
    }
}
