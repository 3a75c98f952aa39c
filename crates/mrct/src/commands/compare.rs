//! `mrct compare`.

use super::simulate::{Resources, agree};
use crate::{
    appraisal::Appraisal,
    options::{Outputs, Topology},
    plan::Plan,
    terminal::{
        console::{self, printable, table},
        failure::Result,
    },
};

/// Show our tree beside 802.1D's and the other usual choices
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct compare net.gml --weight dist
  mrct compare lab.clab.yml --report lab.html")]
pub struct Args {
    #[command(flatten)]
    outputs: Outputs,

    #[command(flatten)]
    resources: Resources,

    #[command(flatten)]
    topology: Topology,
}

pub fn execute(args: &Args) -> Result<()> {
    args.outputs.check(&args.topology.reading.file)?;
    let plan = Plan::new(&args.topology)?;
    let agreed = agree(&plan, &args.resources, args.topology.printing.prune)?;
    let appraisal = Appraisal::new(&plan.graph, &agreed.tree);
    let written = args.outputs.write_files(&args.topology.reading.title(), &plan.graph, &agreed, Some(&appraisal));
    let text = if args.topology.printing.json {
        console::to_json(&appraisal)?
    } else {
        let findings: String = appraisal.findings().iter().map(|finding| printable(finding) + "\n").collect();
        format!("{}\n{findings}", table(&appraisal.comparison.cells(), "llrrrrr"))
    };
    written.and(console::print(&text))
}
