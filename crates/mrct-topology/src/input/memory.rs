//! What reading costs in memory, so that a file is refused before the system ends the program.
//!
//! The figures are measured peaks of the address space, rounded up. Lists and tables double as they grow, so the
//! memory in use is often a third less.

use crate::{
    Request,
    model::{
        error::{Place, Problem, Result},
        limits::MAX_BYTES,
    },
};

/// For each byte of a file: itself, its text, and copies of that while line ends are changed.
const PER_BYTE: u64 = 4;

pub(crate) const PER_LINK: u64 = 450;
pub(crate) const PER_NODE: u64 = 600;
/// A table is held as rows until its layout is known.
pub(crate) const PER_ROW: u64 = 200;
pub(crate) const PER_CELL: u64 = 50;
/// For each value in JSON, and each attribute that a link keeps.
pub(crate) const PER_VALUE: u64 = 100;
pub(crate) const PER_YAML_VALUE: u64 = 600;

/// What a file has been found to need so far.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    limit: Option<u64>,
    needed: u64,
}

impl Budget {
    pub fn new(request: &Request) -> Self {
        Self { limit: request.memory, needed: 0 }
    }

    /// Call it before the memory is taken.
    pub fn spend(&mut self, count: usize, each: u64) -> Result<()> {
        self.needed = self.needed.saturating_add((count as u64).saturating_mul(each));
        match self.limit.filter(|&limit| self.needed > limit) {
            Some(limit) => Err(exhausted(limit)),
            None => Ok(()),
        }
    }

    pub fn spend_on_text(&mut self, text: &str) -> Result<()> {
        self.spend(text.len(), PER_BYTE)
    }

    /// Whether there is room for so much more, beside what has been spent.
    pub fn check(&self, count: usize, each: u64) -> Result<()> {
        self.clone().spend(count, each)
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
pub(crate) fn longest_text(request: &Request) -> u64 {
    request.memory.map_or(MAX_BYTES, |memory| MAX_BYTES.min(memory / PER_BYTE))
}

/// The refusal of a file that is longer than that.
pub(crate) fn too_long(request: &Request) -> Problem {
    match request.memory.filter(|_| longest_text(request) < MAX_BYTES) {
        Some(limit) => exhausted(limit),
        None => Place::File.beyond_limit(format!("larger than the limit of {} MiB", MAX_BYTES >> 20)),
    }
}

/// At least as many as a document in JSON or YAML has values.
pub(crate) fn values_in(text: &str) -> usize {
    text.bytes().filter(|byte| b",[{\n".contains(byte)).count()
}
