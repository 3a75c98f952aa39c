//! What configs say of a link and of the run, and what counts where they differ.
//! The order of fields is the wire format.

use std::{cmp::Reverse, num::NonZeroU32, time::Duration};

use mrct_units::{SCALE, Weight};
use serde::{Deserialize, Serialize};

use super::vertex::Settings;

/// One end's view of a link. The link has the greater of the two weights, and of the two delays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// `None` if it is measured, which counts only if both ends say so.
    pub weight: Option<Weight>,
    /// In rounds.
    pub delay: NonZeroU32,
    /// The node's own.
    pub settings: Settings,
    /// The least real time that the node takes for a round. The slowest node sets the pace.
    pub round_time: Duration,
}

impl Terms {
    /// For a node with the default settings, at full speed.
    pub fn new(weight: Option<Weight>, delay: NonZeroU32) -> Self {
        Self { weight, delay, settings: Settings::default(), round_time: Duration::ZERO }
    }

    /// Whether a config could hold them.
    pub fn are_in_range(&self) -> bool {
        self.weight.is_none_or(|weight| weight <= Weight::MAX) && is_in_range(&self.settings)
    }
}

fn is_in_range(settings: &Settings) -> bool {
    settings.sampling.is_none_or(|sampling| (1..=SCALE * SCALE).contains(&sampling.epsilon))
}

/// The settings of one run. In an epoch the least basis that any node has wins, as the least id wins the election.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Basis {
    /// The settings.
    pub settings: Settings,
    /// The run knows each node by its id with these bits flipped, so that ties fall another way. It is 0 in the common tree.
    pub id_mask: u32,
}

impl Basis {
    pub(crate) fn is_in_range(&self) -> bool {
        is_in_range(&self.settings)
    }

    /// Those that ask for less work come first.
    pub(crate) fn precedes(&self, other: &Self) -> bool {
        let rank = |&Self { settings: Settings { sampling, effort }, id_mask }: &Self| {
            let sample = sampling.map(|sampling| (Reverse(sampling.epsilon), sampling.delay_is_weight, sampling.seed));
            (effort.starts, effort.batches, sample.is_none(), sample, id_mask)
        };
        rank(self) < rank(other)
    }
}

/// What one port adds to the weight of its cable. The order of variants is the wire format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PortCost {
    /// The port's speed, in megabits a second. The slower end counts, and the cable's latency is added.
    Speed(u32),
    /// The operator has given the cable this weight. If both ends have one, the greater counts.
    Fixed(Weight),
}
