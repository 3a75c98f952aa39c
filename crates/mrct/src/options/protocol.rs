//! The flags that shape a run.

use mrct_node::RunConfig;
use mrct_proto::Effort;
use mrct_units::Weight;

use crate::delays::DelayRule;

#[derive(Debug, clap::Args)]
pub struct Protocol {
    /// Stop at the cheapest shortest-path tree, as the paper does
    #[arg(long, help_heading = "Protocol")]
    no_refine: bool,

    /// Refine from up to N trees, with up to 16 N batches of swaps each
    #[arg(long, value_name = "N", default_value_t = Effort::DEFAULT_LEVEL, help_heading = "Protocol")]
    effort: u8,

    /// Randomized mode: grow trees from a sample of terminals, which adds at most E to the ratio
    #[arg(long, value_name = "E", value_parser = parse_epsilon, allow_negative_numbers = true, help_heading = "Protocol")]
    epsilon: Option<f64>,

    /// The seed of randomized mode
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Protocol")]
    seed: u64,

    /// The rounds that a message takes over a link; it never changes the tree of a set of roots
    #[arg(long, value_name = "auto|weight|N", default_value = "auto", help_heading = "Protocol")]
    pub delay: DelayRule,

    /// The weight that one round stands for under --delay weight
    #[arg(long, value_name = "U", default_value = "1", value_parser = parse_unit, allow_negative_numbers = true, help_heading = "Protocol")]
    pub unit: Weight,
}

fn parse_epsilon(text: &str) -> Result<f64, String> {
    let (least, most) = RunConfig::EPSILON.into_inner();
    text.parse()
        .ok()
        .filter(|epsilon| RunConfig::EPSILON.contains(epsilon))
        .ok_or(format!("expected a number from {least} to {most}"))
}

fn parse_unit(text: &str) -> Result<Weight, &'static str> {
    text.parse().ok().filter(|&unit| unit > Weight(0)).ok_or("expected a number of at least 0.000001")
}

impl Protocol {
    pub fn run_config(&self) -> RunConfig {
        RunConfig {
            effort: if self.no_refine { 0 } else { self.effort },
            epsilon: self.epsilon,
            seed: self.seed.cast_signed(),
            delay_is_weight: self.delay == DelayRule::Weight,
            ..RunConfig::default()
        }
    }
}
