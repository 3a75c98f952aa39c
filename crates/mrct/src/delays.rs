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

/// A delay is `step` rounds for each `unit` of weight, rounded, from one step to `most_steps`.
#[derive(Clone, Copy, Debug)]
pub struct Delays {
    step: NonZeroU32,
    unit: Weight,
    most_steps: u32,
}

impl Delays {
    pub fn new(rule: DelayRule, unit: Weight, graph: &Graph, roots: u32) -> Result<Self> {
        let heaviest = graph.links().iter().map(|link| link.weight).max().unwrap_or_default();
        match rule {
            DelayRule::Fixed(step) => Ok(Self { step, unit, most_steps: 1 }),
            DelayRule::Auto => Ok(Self::auto(graph, roots)),
            DelayRule::Weight if heaviest.0 / unit.0 < u32::MAX.into() => {
                Ok(Self { step: NonZeroU32::MIN, unit, most_steps: u32::MAX })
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
        let total: u128 = graph.links().iter().map(|link| u128::from(link.weight.0)).sum();
        let mean = (total / graph.links().len().max(1) as u128) as u64;
        let steps_per_mean = (graph.nodes.len() / 1000).clamp(1, 128);
        let (unit, most_steps) = match steps_per_mean {
            1 => (2 * mean, 2),
            _ => (mean / steps_per_mean as u64, 16 * steps_per_mean as u32),
        };
        let step = (roots as usize / (hop_diameter(graph).max(1) * steps_per_mean)).min(64);
        Self { step: NonZeroU32::new(step as u32).unwrap_or(NonZeroU32::MIN), unit: Weight(unit.max(1)), most_steps }
    }

    pub fn of(&self, weight: Weight) -> NonZeroU32 {
        let steps = ((weight.0 + self.unit.0 / 2) / self.unit.0).min(self.most_steps.into());
        self.step.saturating_mul(NonZeroU32::new(steps as u32).unwrap_or(NonZeroU32::MIN))
    }
}

/// By two sweeps, which can fall short but seldom by much.
fn hop_diameter(graph: &Graph) -> usize {
    let farthest = |from| graph.breadth_first(&[from], &mut vec![false; graph.nodes.len()]).pop().unwrap_or_default();
    farthest(farthest(0).0).1
}
