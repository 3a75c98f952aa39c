//! `mrct collect`.

use std::path::PathBuf;

use mrct_node::{LinkState, NodeStatus, State};
use mrct_proto::NodeId;
use mrct_topology::{Graph, Link, Node};

use crate::{
    assemble::assemble,
    input,
    terminal::{
        console,
        failure::{Failure, Result},
        summary,
    },
};

/// Join the statuses of running nodes into one result
///
/// It fails unless all have agreed on one tree. Of a split network it prints each part's result
/// before it fails.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  for f in d/nodes/*.toml; do mrct status --config \"$f\" --json; done | mrct collect --json")]
pub struct Args {
    /// Files with the output of `mrct status --json`, any number in each
    #[arg(default_value = "-")]
    files: Vec<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// List only the links that carry terminal traffic
    #[arg(long)]
    prune: bool,
}

pub fn execute(args: &Args) -> Result<()> {
    let mut statuses = Vec::new();
    for file in &args.files {
        for status in serde_json::Deserializer::from_str(&input::read_text(file, None)?).into_iter::<NodeStatus>() {
            statuses.push(
                status.map_err(|cause| {
                    Failure::Input(format!("{}: not a node's status: {cause}", input::name_of(file)))
                })?,
            );
        }
    }
    statuses.sort_by_key(|status| status.id);
    let graph = graph_of(&statuses)?;
    let parts = graph.components();
    for part in &parts {
        let members: Vec<&NodeStatus> = part.iter().map(|&node| &statuses[node]).collect();
        if let Some(other) = members.iter().find(|status| status.epoch != members[0].epoch) {
            return Err(Failure::Run(format!("nodes {} and {} are in different epochs", members[0].node, other.node)));
        }
        let outcomes: Vec<_> = members.iter().filter_map(|status| status.tree.clone()).collect();
        let number = |id: NodeId| members.binary_search_by_key(&id, |status| status.id).ok();
        let result = assemble(&graph.subgraph(part), &outcomes, number, args.prune)?.result;
        console::print(&if args.json { console::to_json(&result)? } else { summary::render(&result) })?;
    }
    match parts.len() {
        0 => Err(Failure::run("no node reported")),
        1 => Ok(()),
        count => Err(Failure::Run(format!("the network is split into {count} parts"))),
    }
}

/// The nodes, which are in order of id, and the links that they report as up.
fn graph_of(statuses: &[NodeStatus]) -> Result<Graph> {
    let mut links = Vec::new();
    let mut demand = 0u64;
    for (node, status) in statuses.iter().enumerate() {
        demand += u64::from(status.demand);
        if status.format != NodeStatus::FORMAT
            || (node > 0 && statuses[node - 1].id == status.id)
            || demand > mrct_units::MAX_DEMAND.into()
        {
            return Err(Failure::Input(format!(
                "the status of node {} is repeated, out of range or in an unknown format",
                status.node
            )));
        }
        if status.state != State::Agreed || status.tree.is_none() {
            return Err(Failure::Run(format!("node {} is still {}", status.node, status.state)));
        }
        for link in status.links.iter().filter(|link| link.state != LinkState::Down) {
            let missing =
                || Failure::Run(format!("node {} has a link to node {}, which did not report", status.node, link.peer));
            let peer = statuses.binary_search_by_key(&link.id, |status| status.id).map_err(|_| missing())?;
            links.push(Link { ends: [node, peer], weight: link.weight.unwrap_or_default() });
        }
    }
    let node =
        |status: &NodeStatus| Node { label: status.label.clone(), demand: status.demand, ..Node::new(&status.node) };
    Ok(Graph::new(statuses.iter().map(node).collect(), links))
}
