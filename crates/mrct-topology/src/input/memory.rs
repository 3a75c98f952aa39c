//! What reading costs in memory, so that a file is refused before the system ends the program.
//!
//! The figures are measured peaks of the address space, rounded up. Lists and tables double as they grow, so the
//! memory in use is often a third less.

use crate::{
    Options,
    model::{
        error::{Place, Problem, Result},
        limits::MAX_BYTES,
    },
};

/// For each byte of a file: itself, its text, and copies of that while line ends are changed.
const PER_BYTE: u64 = 4;

pub(crate) const PER_LINK: u64 = 600;
pub(crate) const PER_NODE: u64 = 600;
/// A table is held as rows until its layout is known.
pub(crate) const PER_ROW: u64 = 200;
pub(crate) const PER_CELL: u64 = 50;
/// While a table is tried as lists of neighbours, any cell may be one, and is held in a set.
pub(crate) const PER_TRIED_CELL: u64 = 200;
/// For each value in JSON, and each attribute that a link keeps.
pub(crate) const PER_VALUE: u64 = 100;
pub(crate) const PER_YAML_VALUE: u64 = 600;

/// What a file has been found to need so far.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    limit: Option<u64>,
    /// For the nodes and links. Half of it is taken only when the graph is built from them.
    kept: u64,
    /// For the text and its rows or values, which are gone by then.
    borrowed: u64,
}

impl Budget {
    pub fn new(options: &Options) -> Self {
        Self { limit: options.memory, kept: 0, borrowed: 0 }
    }

    /// Call it before a node or a link is added.
    pub fn spend(&mut self, count: usize, each: u64) -> Result<()> {
        self.kept = self.kept.saturating_add((count as u64).saturating_mul(each));
        self.check(0, 0)
    }

    /// Call it before taking memory that the reader gives back at its end.
    pub fn borrow(&mut self, count: usize, each: u64) -> Result<()> {
        self.borrowed = self.borrowed.saturating_add((count as u64).saturating_mul(each));
        self.check(0, 0)
    }

    pub fn spend_on_text(&mut self, text: &str) -> Result<()> {
        self.borrow(text.len(), PER_BYTE)
    }

    /// Whether there is room to borrow so much more for a moment.
    pub fn check(&self, count: usize, each: u64) -> Result<()> {
        let borrowed = self.borrowed.saturating_add((count as u64).saturating_mul(each));
        let peak = self.kept.max(borrowed.saturating_add(self.kept / 2));
        match self.limit.filter(|&limit| peak > limit) {
            Some(limit) => Err(exhausted(limit)),
            None => Ok(()),
        }
    }
}

fn exhausted(limit: u64) -> Problem {
    Place::File.beyond_limit(format!(
        "reading it would take more than the {} MiB of memory that are available; \
         a file takes up to about 1 kB for each link, and as much for each node",
        limit >> 20
    ))
}

/// How many bytes of a file may be taken in.
pub(crate) fn longest_text(options: &Options) -> u64 {
    options.memory.map_or(MAX_BYTES, |memory| MAX_BYTES.min(memory / PER_BYTE))
}

/// The refusal of a file that is longer than that.
pub(crate) fn too_long(options: &Options) -> Problem {
    match options.memory.filter(|_| longest_text(options) < MAX_BYTES) {
        Some(limit) => exhausted(limit),
        None => Place::File.beyond_limit(format!("larger than the limit of {} MiB", MAX_BYTES >> 20)),
    }
}

/// At least as many as a document in JSON or YAML has values.
pub(crate) fn values_in(text: &str) -> usize {
    text.bytes().filter(|byte| b",[{\n".contains(byte)).count()
}
