//! `mrct status`.

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
    thread,
    time::Duration,
};

use mrct_analysis::result::named;
use mrct_node::{NodeStatus, QueryError, State, query_node};

use crate::terminal::{
    console::{self, table},
    failure::{Failure, Result},
};

const WATCH_INTERVAL: Duration = Duration::from_millis(250);

/// Ask a running node what it holds
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct status --config /etc/mrct/nodes/3.toml --watch
  mrct status --config 3.toml --json | jq .tree_neighbours")]
pub struct Args {
    /// The config that the node runs from
    #[arg(long, short, value_name = "F")]
    config: PathBuf,

    /// Print one line of JSON
    #[arg(long)]
    json: bool,

    /// Keep running, and print again whenever something changes
    #[arg(long)]
    watch: bool,

    /// A health check: print only the state, and fail unless the current epoch has a tree
    #[arg(long, conflicts_with_all = ["watch", "json"])]
    check: bool,
}

pub fn execute(args: &Args) -> Result<()> {
    if args.watch {
        return watch(args);
    }
    let status = query_node(&args.config).map_err(failure)?;
    match (args.check, status.state) {
        (false, _) => show(&status, args.json),
        (true, State::Computing) => Err(Failure::Run(format!("epoch {} has no tree yet", status.epoch))),
        (true, state) => console::print(&format!("{state}\n")),
    }
}

fn failure(cause: QueryError) -> Failure {
    if matches!(cause, QueryError::Config(_)) { Failure::input(cause) } else { Failure::run(cause) }
}

fn watch(args: &Args) -> Result<()> {
    let mut last = None;
    loop {
        let answer = match query_node(&args.config) {
            Err(cause @ QueryError::Config(_)) if last.is_none() => return Err(failure(cause)),
            answer => answer.map_err(|cause| cause.to_string()),
        };
        let essence = Some(answer.clone().map(|mut status| {
            (status.epoch_age_seconds, status.counters) = Default::default();
            status
        }));
        if essence != last {
            if !args.json {
                console::print(if io::stdout().is_terminal() { "\x1b[H\x1b[2J" } else { "\n" })?;
            }
            match &answer {
                Ok(status) => show(status, args.json)?,
                Err(cause) => console::tell("warning", cause),
            }
            last = essence;
        }
        thread::sleep(WATCH_INTERVAL);
    }
}

fn show(status: &NodeStatus, json: bool) -> Result<()> {
    if json {
        return console::print_json_line(status);
    }
    let progress = match (status.state, &status.waiting_for) {
        (State::Agreed, _) => String::new(),
        (_, Some(peer)) => format!(": {}, round {}, waiting for {peer}", status.phase, status.round),
        (_, None) => format!(": {}, round {}", status.phase, status.round),
    };
    let mut facts = vec![
        ("node", named(&status.node, status.label.as_deref())),
        ("state", format!("{}{progress}", status.state)),
        ("epoch", format!("{}, for {:.1} s", status.epoch, status.epoch_age_seconds)),
        ("last change", status.reason.clone()),
    ];
    if let Some(summary) = status.tree.as_ref().map(|tree| tree.summary) {
        let bound = summary.lower_bound.map_or(String::new(), |bound| format!(" (lower bound {bound})"));
        facts.push((
            "tree",
            format!("{} nodes, {} terminals, rooted at id {}", summary.nodes, summary.terminals, summary.root),
        ));
        facts.push(("routing cost", format!("{}{bound}", summary.cost)));
    }
    facts.extend(status.config_error.clone().map(|cause| ("config not reloaded", cause)));
    facts.extend(status.warnings.iter().map(|warning| ("warning", warning.clone())));
    let parent = status.tree.as_ref().and_then(|tree| tree.parent);
    let mut links = vec![["link to", "state", "weight", "port", "note"].map(String::from).into()];
    for link in &status.links {
        let note = link.detail.clone().or_else(|| (parent == Some(link.id)).then(|| "towards the root".to_owned()));
        let weight = link.weight.map(|weight| weight.to_string()).unwrap_or_default();
        let port = link.port.clone().unwrap_or("-".to_owned());
        links.push(vec![link.peer.clone(), link.state.to_string(), weight, port, note.unwrap_or_default()]);
        links.extend(link.cables.iter().filter(|cable| Some(&cable.port) != link.port.as_ref()).map(|cable| {
            let note = cable.detail.clone().unwrap_or_default();
            vec![String::new(), cable.state.to_string(), String::new(), cable.port.clone(), note]
        }));
    }
    let mut ports = vec![["other port", "state", "note"].map(String::from).into()];
    ports.extend(status.ports.iter().map(|port| vec![port.port.clone(), port.state.to_string(), port.detail.clone()]));
    let ports = if status.ports.is_empty() { String::new() } else { format!("\n{}", table(&ports, "lll")) };
    let facts: Vec<_> = facts.into_iter().map(|(name, value)| vec![name.to_owned(), value]).collect();
    console::print(&format!("{}\n{}{ports}", table(&facts, "ll"), table(&links, "llrll")))
}
