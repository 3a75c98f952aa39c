//! `mrct compare`.

use mrct_analysis::{Tree, VlanGain};
use mrct_topology::Options;

use super::simulate::{Resources, agree, agree_again};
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
///
/// If the nodes have a `vlans` attribute, it also shows what each VLAN would gain by a tree of its own.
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
    let reading = &args.topology.reading;
    let mrct_topology::Topology { graph, weight, vlans, .. } =
        reading.load_with(&Options { reads_vlans: true, ..reading.options()? })?;
    let plan = Plan::of(graph, weight, &args.topology, false)?;
    let agreed = agree(&plan, &args.resources, args.topology.printing.prune)?;
    let mut appraisal = Appraisal::new(&plan.graph, &agreed.tree);
    for (&vlan, members) in &vlans {
        appraisal.vlan_trees.push(gain_of(vlan, members, &plan, &agreed.tree, args)?);
    }
    let written = args.outputs.write_files(&args.topology.reading.title(), &plan.graph, &agreed, Some(&appraisal));
    let text = if args.topology.printing.json {
        console::to_json(&appraisal)?
    } else {
        let findings: String = appraisal.findings().iter().map(|finding| printable(finding) + "\n").collect();
        let gains = format!("\n{}", table(&VlanGain::cells(&appraisal.vlan_trees), "rrrrr"));
        let gains = if vlans.is_empty() { "" } else { &gains };
        format!("{}\n{findings}{gains}", table(&appraisal.comparison.cells(), "llrrrrr"))
    };
    written.and(console::print(&text))
}

/// Has the nodes agree on a tree with only a VLAN's members as terminals. Every link is taken to carry the VLAN.
fn gain_of(vlan: u16, members: &[usize], whole: &Plan, common: &Tree, args: &Args) -> Result<VlanGain> {
    let mut graph = whole.graph.clone();
    for (number, node) in graph.nodes.iter_mut().enumerate() {
        node.demand = members.binary_search(&number).is_ok().into();
    }
    let plan = Plan::of(graph, whole.weight.clone(), &args.topology, false)?;
    let own = agree_again(&plan, &args.resources, false)?.tree;
    Ok(VlanGain::new(vlan, plan.graph, common, own))
}
