//! What the engine asks of a shard, with the barrier and after it.

use crate::{SimulationError, shard::Shard};

pub(crate) trait Stage: Send {
    /// What one shard has for another after a step.
    type Mail;

    fn shard(&self) -> &Shard;

    /// The incoming and the outgoing, each by shard.
    fn mailboxes(&mut self) -> [&mut [Self::Mail]; 2];

    /// The first window with work for this shard, or with work that it has just sent to another.
    fn next_window(&self) -> Option<u64>;

    /// About how many messages the step for `window` will handle.
    fn workload(&self, window: u64) -> usize;

    /// Empties the incoming mail, and runs nodes.
    fn step(&mut self, window: u64) -> Result<(), SimulationError>;
}
