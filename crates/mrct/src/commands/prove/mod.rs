//! `mrct prove`.

mod worker;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use mrct_analysis::{
    Comparison, Tree,
    proof::{DEFAULT_MEMORY, Proof},
    result::{self, RunResult},
};
use mrct_topology::{Graph, NameIndex};
use mrct_units::Cost;
use serde::{Deserialize, Serialize};
use worker::{Ending, Standing, Subject};

use super::simulate::{Resources, agree};
use crate::{
    appraisal::Appraisal,
    assemble::{Agreed, listed},
    input,
    options::{Outputs, Topology},
    plan::Plan,
    terminal::{
        console,
        failure::{Failure, Result},
    },
};

/// Prove a tree optimal, or how near to that it is
///
/// A central search for a lower bound, with none of the protocol's code. It ends with a proof, at the time
/// limit or on Ctrl-C, and then prints the best bound so far. --output and --report get the cheapest tree that it has
/// met.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct prove net.gml --weight dist
  mrct prove net.gml result.json --time-limit 10m --output best.json")]
pub struct Args {
    /// When to stop searching
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = humantime::parse_duration)]
    time_limit: Duration,

    #[command(flatten)]
    outputs: Outputs,

    #[command(flatten)]
    resources: Resources,

    #[command(flatten)]
    topology: Topology,

    /// The result whose tree to prove, or - for standard input [default: the tree that `simulate` gives]
    #[arg(value_name = "RESULT.json")]
    result: Option<PathBuf>,
}

#[derive(Serialize)]
struct Findings {
    format: u32,
    #[serde(flatten)]
    proof: Proof,
    /// The cost over the bound, less one.
    gap: f64,
    ended: Ending,
    seconds: f64,
    cheaper_tree: Option<Vec<result::TreeLink>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    rough: bool,
}

pub fn execute(args: Args) -> Result<()> {
    let began = Instant::now();
    for input in args.result.iter().chain([&args.topology.reading.file]) {
        args.outputs.check(input)?;
    }
    let args = Arc::new(args);
    let memory =
        args.resources.memory().map_or(DEFAULT_MEMORY, |bytes| (bytes / 2).min(DEFAULT_MEMORY as u64) as usize);
    let workers_args = args.clone();
    let (subject, Standing { proof, cheaper_tree, is_rough }, ended) =
        worker::prove(move || subject(&workers_args), memory, began, args.time_limit)?;
    let Subject { graph, weight, tree } = &*subject;
    let prune = args.topology.printing.prune;
    if is_rough {
        console::tell(
            "note",
            "there was no time to sum the distances, so the bound rests on each node's lightest link",
        );
    }
    if proof.unpriced_nodes > 0 {
        let nodes = proof.unpriced_nodes;
        console::tell(
            "note",
            format!("a part of {nodes} nodes is too large for the memory, so its bound is only the sum of distances"),
        );
    }
    let findings = Findings {
        format: 1,
        proof,
        gap: proof.gap(),
        ended,
        seconds: began.elapsed().as_millis() as f64 / 1000.0,
        cheaper_tree: cheaper_tree.as_ref().map(|tree| listed(graph, tree, prune)),
        rough: is_rough,
    };
    let written = write(&args, graph, weight.clone(), cheaper_tree.as_deref().unwrap_or(tree).clone(), proof);
    written.and(console::print(&if args.topology.printing.json {
        console::to_json(&findings)?
    } else {
        render(&findings, &args)
    }))
}

fn subject(args: &Args) -> Result<Subject> {
    let Some(path) = &args.result else {
        let plan = Plan::new(&args.topology)?;
        let tree = agree(&plan, &args.resources, false)?.tree;
        return Ok(Subject { graph: plan.graph, weight: plan.weight, tree });
    };
    args.resources.start_threads()?;
    let loaded = args.topology.reading.load()?;
    let tree = given_tree(path, &loaded.graph)?;
    Ok(Subject { graph: loaded.graph, weight: loaded.weight, tree })
}

/// Only the links count, so any tree will do that is written like a result.
fn given_tree(path: &Path, graph: &Graph) -> Result<Tree> {
    #[derive(Deserialize)]
    struct Given {
        format: Option<u32>,
        root: Option<String>,
        routing_cost: Option<Cost>,
        tree: Vec<Ends>,
    }
    #[derive(Deserialize)]
    struct Ends {
        source: String,
        target: String,
    }

    let name = input::name_of(path);
    let text = input::read_text(path, None)?;
    let refuse = |cause: String| Failure::Input(format!("{name}: {cause}"));
    let given: Given = input::parse_result(&name, &text)?;
    input::check_result_format(&name, given.format.unwrap_or(result::FORMAT))?;
    let names = NameIndex::new(&graph.nodes);
    let number = |id: &String| names.by_id(id).ok_or_else(|| refuse(format!("the graph has no node {id:?}")));
    let links =
        given.tree.iter().map(|link| Ok([number(&link.source)?, number(&link.target)?])).collect::<Result<Vec<_>>>()?;
    let root = given.root.as_ref().map(number).transpose()?.or(graph.terminals().next());
    let tree = Tree::from_links(graph, root.unwrap_or(0), &links).map_err(|cause| refuse(cause.to_string()))?;
    if let Some(claimed) = given.routing_cost.filter(|&claimed| claimed != tree.cost(graph)) {
        let hint = "was it made with another --weight, --terminals or --demand?";
        console::tell("warning", format!("{name}: its tree costs {} here, not {claimed}; {hint}", tree.cost(graph)));
    }
    Ok(tree)
}

/// A result for the cheapest tree met, which no nodes ran for.
fn write(args: &Args, graph: &Graph, weight: String, tree: Tree, mut proof: Proof) -> Result<()> {
    proof.routing_cost = proof.best_cost;
    proof.optimal = proof.lower_bound >= proof.best_cost;
    let terminals = graph.terminals().count() as u32;
    let demand = graph.total_demand();
    let prune = args.topology.printing.prune;
    let prune = prune || tree.nodes().len() < graph.nodes.len();
    let root = &graph.nodes[tree.root()];
    let result = RunResult {
        format: result::FORMAT,
        nodes: graph.nodes.len() as u32,
        links: graph.links().len() as u64,
        terminals,
        demand: (demand != terminals).then_some(demand),
        roots: terminals,
        leader: graph.nodes[0].id.clone(),
        root: root.id.clone(),
        root_label: root.label.clone(),
        routing_cost: proof.best_cost,
        lower_bound: Some(proof.sum_of_distances),
        ratio: Some(proof.best_cost.ratio_to(proof.sum_of_distances)),
        mean_distance: Some(result::mean_distance(proof.best_cost, demand)),
        refinement: None,
        rounds: 0,
        messages: 0,
        max_message_bytes: 0,
        phases: Vec::new(),
        weight: Some(weight),
        pruned: Some(prune),
        tree: listed(graph, &tree, prune),
    };
    let appraisal = args.outputs.report.as_ref().map(|_| Appraisal {
        comparison: Comparison::new(graph, &tree),
        proof,
        vlan_trees: Vec::new(),
    });
    args.outputs.write_files(
        &args.topology.reading.title(),
        graph,
        &Agreed { result, tree, numbering: None },
        appraisal.as_ref(),
    )
}

fn render(Findings { proof, ended, seconds, rough, .. }: &Findings, args: &Args) -> String {
    let ending = match ended {
        Ending::Complete => "complete",
        Ending::TimeLimit => "stopped at the time limit",
        Ending::Interrupted => "interrupted",
    };
    let rows = [
        ("routing cost", proof.routing_cost.to_string()),
        ("lower bound", proof.lower_bound.to_string()),
        ("sum of distances", format!("{}{}", if *rough { "at least " } else { "" }, proof.sum_of_distances)),
        ("search", format!("{ending}, after {seconds:.1} s")),
    ];
    let mut text = console::table(&rows.map(|(name, value)| vec![name.to_owned(), value]), "ll")
        + "\n"
        + &proof.verdict("The tree")
        + "\n";
    if proof.best_cost < proof.routing_cost {
        let kind = if proof.lower_bound >= proof.best_cost { "an optimal" } else { "a cheaper" };
        let hint = if args.outputs.output.is_empty() { "; --output FILE writes it" } else { "" };
        text += &format!("The search met {kind} tree, of cost {}{hint}.\n", proof.best_cost);
    }
    text
}
