//! Gives each link its delay in rounds.

use std::{num::NonZeroU32, str::FromStr};

use mrct_topology::Graph;
use mrct_units::Weight;

use crate::terminal::failure::{Failure, Result};

/// The value of `--delay`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DelayRule {
    Auto,
    Weight,
    Fixed(NonZeroU32),
}

impl FromStr for DelayRule {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        match text {
            "auto" => Ok(Self::Auto),
            "weight" => Ok(Self::Weight),
            _ => text.parse().map(Self::Fixed).map_err(|_| "expected auto, weight or a whole number from 1"),
        }
    }
}

/// A delay is `step` rounds for each `unit` of weight, rounded, from `least_steps` to `most_steps`.
#[derive(Clone, Copy, Debug)]
pub struct Delays {
    step: NonZeroU32,
    unit: Weight,
    least_steps: u32,
    most_steps: u32,
}

impl Delays {
    pub fn new(rule: DelayRule, unit: Weight, graph: &Graph, roots: u32) -> Result<Self> {
        let heaviest = graph.links().iter().map(|link| link.weight).max().unwrap_or_default();
        match rule {
            DelayRule::Fixed(step) => Ok(Self { step, unit, least_steps: 1, most_steps: 1 }),
            DelayRule::Auto => Ok(Self::auto(graph, roots)),
            DelayRule::Weight if heaviest.0 / unit.0 < u32::MAX.into() => {
                Ok(Self { step: NonZeroU32::MIN, unit, least_steps: 1, most_steps: u32::MAX })
            }
            DelayRule::Weight => Err(Failure::Input(format!(
                "a link of weight {heaviest} would take over {} rounds; pass a larger --unit",
                u32::MAX
            ))),
        }
    }

    /// Over TCP, growth takes about `roots / step` barrier steps plus several for each hop of the
    /// diameter, so the step is long and delays are one step or two. A network too large for processes
    /// is simulated, where idle rounds are free and time goes into offers that a better one outdates.
    /// Delays that follow the weights closely avoid those, so their resolution grows with the size.
    fn auto(graph: &Graph, roots: u32) -> Self {
        let mean = mean_weight(graph);
        let steps_per_mean = (graph.nodes.len() / 1000).clamp(1, 128);
        let (unit, most_steps) = match steps_per_mean {
            1 => (2 * mean, 2),
            _ => (mean / steps_per_mean as u64, 16 * steps_per_mean as u32),
        };
        let step = (roots as usize / (hop_diameter(graph).max(1) * steps_per_mean)).min(64);
        Self { step: at_least_one(step as u32), unit: Weight(unit.max(1)), least_steps: 1, most_steps }
    }

    /// Between real hosts, a long link takes longer than a short one. With equal delays every step of the barrier would
    /// wait for the longest, so the delays follow the weights. The shortest link sets the number of steps and of frames,
    /// so they stay between half the mean and four times the mean.
    pub fn between_hosts(graph: &Graph, roots: u32) -> Self {
        const STEPS_PER_MEAN: u32 = 8;
        let rounds_per_mean = (roots / hop_diameter(graph).max(1) as u32).min(64);
        Self {
            step: at_least_one(rounds_per_mean.div_ceil(STEPS_PER_MEAN)),
            unit: Weight((mean_weight(graph) / u64::from(STEPS_PER_MEAN)).max(1)),
            least_steps: STEPS_PER_MEAN / 2,
            most_steps: STEPS_PER_MEAN * 4,
        }
    }

    pub fn of(&self, weight: Weight) -> NonZeroU32 {
        let steps = ((weight.0 + self.unit.0 / 2) / self.unit.0).clamp(self.least_steps.into(), self.most_steps.into());
        self.step.saturating_mul(at_least_one(steps as u32))
    }
}

fn at_least_one(number: u32) -> NonZeroU32 {
    NonZeroU32::new(number).unwrap_or(NonZeroU32::MIN)
}

fn mean_weight(graph: &Graph) -> u64 {
    let total: u128 = graph.links().iter().map(|link| u128::from(link.weight.0)).sum();
    (total / graph.links().len().max(1) as u128) as u64
}

/// By two sweeps, which can fall short but seldom by much.
fn hop_diameter(graph: &Graph) -> usize {
    let farthest = |from| graph.breadth_first(&[from], &mut vec![false; graph.nodes.len()]).pop().unwrap_or_default();
    farthest(farthest(0).0).1
}
