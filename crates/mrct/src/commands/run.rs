//! `mrct run`.

use std::time::Duration;

use crate::{
    assemble::assemble_plan,
    options::{Outputs, Testbed, Topology},
    plan::Plan,
    terminal::failure::Result,
    testbed,
};

/// Start one node process a vertex on this machine, and print the tree that they agree on
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct run net.gml --weight dist
  mrct run links.csv --terminals Paris,Rome,Oslo --prune --output tree.svg
  mrct run net.gml --no-refine --delay 1 --round-time 50ms")]
pub struct Args {
    #[command(flatten)]
    outputs: Outputs,

    /// The least real time that a round takes, such as 50ms; a bare number is milliseconds
    #[arg(long, value_name = "TIME", value_parser = parse_round_time, default_value = "0", hide_default_value = true)]
    round_time: Duration,

    #[command(flatten)]
    testbed: Testbed,

    #[command(flatten)]
    topology: Topology,
}

fn parse_round_time(text: &str) -> std::result::Result<Duration, String> {
    let milliseconds = text.parse::<f64>().ok().and_then(|number| Duration::try_from_secs_f64(number / 1000.0).ok());
    let time = milliseconds.map_or_else(|| humantime::parse_duration(text).map_err(|cause| cause.to_string()), Ok)?;
    if time <= Duration::from_secs(3600) { Ok(time) } else { Err("expected at most 1h".to_owned()) }
}

pub fn execute(args: &Args) -> Result<()> {
    args.outputs.check(&args.topology.reading.file)?;
    let mut plan = Plan::new(&args.topology)?;
    plan.run.round_time = args.round_time;
    let outcomes = testbed::run(&plan, &args.testbed)?;
    args.outputs.deliver(&args.topology, &plan, &assemble_plan(&plan, &outcomes, args.topology.printing.prune)?)
}
