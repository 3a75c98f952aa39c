//! `mrct simulate`.

use std::num::NonZeroUsize;

use indicatif::{HumanBytes, HumanCount};
use mrct_node::RunConfig;
use mrct_proto::Phase;
use mrct_sim::Progress;

use crate::{
    assemble::{Agreed, assemble_plan},
    memory,
    options::{Outputs, Topology},
    plan::Plan,
    terminal::{
        console,
        failure::{Failure, Result, cannot},
    },
};

/// Run the same protocol in one process: the same tree, rounds and messages, much sooner
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct simulate net.graphml --weight geo --report net.html
  mrct simulate huge.gr --epsilon 0.5 --json > result.json
  mrct generate grid --nodes 400 | mrct simulate - --delay weight --no-refine")]
pub struct Args {
    #[command(flatten)]
    outputs: Outputs,

    #[command(flatten)]
    resources: Resources,

    #[command(flatten)]
    topology: Topology,
}

#[derive(Debug, clap::Args)]
pub struct Resources {
    /// Threads to use; the result is the same for any number [default: one a core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Refuse a job that would need more memory, in MiB [default: what is available]
    #[arg(long, value_name = "MIB")]
    max_memory: Option<u64>,
}

impl Resources {
    pub fn start_threads(&self) -> Result<()> {
        let Some(threads) = self.threads else { return Ok(()) };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.get().min(1024));
        pool.build_global().map_err(cannot("start the threads"))
    }

    /// In bytes.
    pub fn memory(&self) -> Option<u64> {
        self.max_memory.map(|mebibytes| mebibytes.saturating_mul(1 << 20)).or_else(memory::available)
    }
}

pub fn execute(args: &Args) -> Result<()> {
    args.outputs.check(&args.topology.reading.file)?;
    let plan = Plan::new(&args.topology)?;
    args.outputs.deliver(&args.topology, &plan, &agree(&plan, &args.resources, args.topology.printing.prune)?)
}

pub fn agree(plan: &Plan, resources: &Resources, prune: bool) -> Result<Agreed> {
    resources.start_threads()?;
    agree_again(plan, resources, prune)
}

/// As [`agree`], once the threads have been started.
pub fn agree_again(plan: &Plan, resources: &Resources, prune: bool) -> Result<Agreed> {
    check_memory(plan, resources.memory())?;
    // Each root's offer crosses each link both ways, and its sum crosses each link of its tree.
    let expected = u64::from(plan.roots()) * (2 * plan.graph.links().len() + plan.graph.nodes.len()) as u64;
    let bar = console::progress_bar(expected);
    let report = |Progress { phase, traffic }| {
        bar.set_position(if phase < Phase::Agree {
            traffic.total_messages().min(expected - expected / 50)
        } else {
            expected
        });
        bar.set_message(format!("{phase}: {} messages", HumanCount(traffic.total_messages())));
    };
    let outcomes = mrct_sim::simulate(plan.vertices(), report).map_err(Failure::run)?;
    assemble_plan(plan, &outcomes, prune)
}

fn check_memory(plan: &Plan, limit: Option<u64>) -> Result<()> {
    let need = |run: &RunConfig| {
        mrct_sim::estimate_bytes(
            plan.graph.nodes.len() as u64,
            plan.graph.links().len() as u64,
            plan.roots_with(run).into(),
        )
    };
    let Some(limit) = limit.filter(|&limit| need(&plan.run) > limit) else { return Ok(()) };
    let with = |epsilon| RunConfig { epsilon: Some(epsilon), delay_is_weight: false, ..plan.run.clone() };
    let fitting = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0]
        .into_iter()
        .find(|&epsilon| need(&with(epsilon)) <= limit);
    let delay = if plan.run.delay_is_weight { " with --delay auto" } else { "" };
    let remedy = fitting.map_or("no --epsilon would make it fit".to_owned(), |epsilon| {
        format!("--epsilon {epsilon}{delay} would fit, with {} roots", plan.roots_with(&with(epsilon)))
    });
    let roots = plan.roots();
    let need = HumanBytes(need(&plan.run));
    let limit = HumanBytes(limit);
    Err(Failure::Input(format!("{roots} roots need about {need} of memory, and {limit} is available; {remedy}")))
}
