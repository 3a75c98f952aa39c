//! `mrct status`.

use std::{
    collections::BTreeMap,
    io::{self, IsTerminal},
    path::PathBuf,
    thread,
    time::Duration,
};

use mrct_analysis::result::named;
use mrct_node::{LinkState, Locator, NodeStatus, QueryError, State, VlanState};

use crate::{
    appraisal::Appraisal,
    gathered,
    options::Outputs,
    terminal::{
        console::{self, table},
        failure::{Failure, Result},
        graph, tree,
    },
};

const WATCH_INTERVAL: Duration = Duration::from_millis(250);
/// Surveys to make before a network that is changing is given up on.
const SURVEYS: usize = 8;

/// Ask a running node what it holds
///
/// Without --config or --bridge it asks the only node in this network namespace, or lists them if there
/// are several.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct status --watch
  mrct status --bridge br0 --graph --json > live.json
  mrct status --config 3.toml --json | jq .tree_neighbours
  mrct status --tree --vlan 10
  mrct status --config 3.toml --tree --report tree.html")]
#[command(mut_arg("output", |arg| arg.requires("tree")), mut_arg("report", |arg| arg.requires("tree")))]
pub struct Args {
    /// The config that the node runs from
    #[arg(long, short, value_name = "F")]
    config: Option<PathBuf>,

    /// The bridge that the node drives
    #[arg(long, value_name = "NAME", conflicts_with = "config")]
    bridge: Option<String>,

    /// Print one line of JSON
    #[arg(long)]
    json: bool,

    /// Keep running, and print again whenever something changes
    #[arg(long)]
    watch: bool,

    /// A health check: print only the state, and fail unless the current epoch has a tree
    #[arg(long, conflicts_with_all = ["watch", "json"])]
    check: bool,

    /// With --check, also fail if a link is down or degraded, or the last reload failed
    #[arg(long, requires = "check")]
    strict: bool,

    /// Have the node gather the whole tree in service, with each node's blocked and faulty links. With --json,
    /// print a result
    #[arg(long, conflicts_with_all = ["watch", "check"])]
    tree: bool,

    /// With --tree: this VLAN's own tree, in place of the common one
    #[arg(long, value_name = "VLAN", requires = "tree", value_parser = clap::value_parser!(u16).range(1..4095))]
    vlan: Option<u16>,

    /// Have the node gather all nodes and links that are up, in or out of the tree. With --json, print a
    /// topology file
    #[arg(long, conflicts_with_all = ["watch", "check", "tree"])]
    graph: bool,

    #[command(flatten)]
    outputs: Outputs,
}

impl Args {
    fn needs_result(&self) -> bool {
        self.json || !self.outputs.output.is_empty() || self.outputs.report.is_some()
    }
}

pub fn execute(args: &Args) -> Result<()> {
    let node = match (&args.config, &args.bridge) {
        (Some(path), _) => Locator::Config(path.clone()),
        (None, Some(bridge)) => Locator::Bridge(bridge.clone()),
        (None, None) => only_node()?,
    };
    if args.watch {
        return watch(args, node);
    }
    if let Some(vlan) = args.vlan {
        return show_vlan_tree(args, &node, vlan);
    }
    if args.tree {
        return show_tree(args, &node);
    }
    if args.graph {
        return show_graph(args, &node);
    }
    let status = node.status().map_err(failure)?;
    match status.complaints(args.strict) {
        _ if !args.check => show(&status, args.json),
        complaints if complaints.is_empty() => console::print(&format!("{}\n", status.state)),
        complaints => Err(Failure::Run(complaints.join("\n"))),
    }
}

fn only_node() -> Result<Locator> {
    let mut nodes = Locator::all();
    if nodes.len() <= 1 {
        return nodes.pop().ok_or_else(|| Failure::run("no node is running in this network namespace"));
    }
    let mut rows = Vec::new();
    for status in nodes.iter().map(Locator::status) {
        rows.push(match status {
            Ok(status) => vec![status.bridge.unwrap_or("-".to_owned()), status.node, status.state.to_string()],
            Err(_) => ["?", "?", "does not answer"].map(String::from).into(),
        });
    }
    rows.sort();
    rows.insert(0, ["bridge", "node", "state"].map(String::from).into());
    let advice = "choose one with --bridge or --config";
    Err(Failure::Input(format!("{} nodes are running here; {advice}\n{}", nodes.len(), table(&rows, "lll"))))
}

fn survey(node: &Locator) -> Result<Vec<NodeStatus>> {
    node.tree().map(gathered::with_distinct_names).map_err(failure)
}

/// While the tree changes, a survey may not reach every node.
fn survey_until(node: &Locator, is_steady: impl Fn(&[NodeStatus]) -> bool) -> Result<Vec<NodeStatus>> {
    let mut statuses = survey(node)?;
    for _ in 1..SURVEYS {
        if !is_steady(&statuses) {
            statuses = survey(node)?;
        }
    }
    check_answers(&statuses).map(|()| statuses)
}

fn show_graph(args: &Args, node: &Locator) -> Result<()> {
    let statuses = survey_until(node, |statuses| !is_changing(statuses))?;
    console::print(&if args.json { console::to_json(&graph::node_link(&statuses))? } else { graph::render(&statuses) })
}

fn is_changing(statuses: &[NodeStatus]) -> bool {
    statuses.iter().any(|it| it.state != State::Agreed || it.epoch != statuses[0].epoch)
}

fn show_tree(args: &Args, node: &Locator) -> Result<()> {
    args.outputs.check(&args.config.clone().unwrap_or_default())?;
    let needs_result = args.needs_result();
    let mut attempts = 1..SURVEYS;
    let (statuses, parts) = loop {
        let statuses = survey(node)?;
        let silence = check_answers(&statuses);
        if !(needs_result && is_changing(&statuses) && attempts.next().is_some()) {
            let parts = silence
                .and_then(|()| needs_result.then(|| gathered::parts(&statuses, State::Refining, false)).transpose());
            break (statuses, parts);
        }
    };
    if !args.json {
        console::print(&(tree::render(&statuses) + &tree::render_vlans(&statuses)))?;
    }
    for (graph, agreed) in parts?.unwrap_or_default() {
        let appraisal = args.outputs.report.as_ref().map(|_| Appraisal {
            vlan_trees: gathered::vlan_gains(&statuses, &graph, &agreed.tree),
            ..Appraisal::new(&graph, &agreed.tree)
        });
        let written = args.outputs.write_files("The tree in service", &graph, &agreed, appraisal.as_ref());
        written.and(if args.json { console::print(&agreed.to_json()?) } else { Ok(()) })?;
    }
    Ok(())
}

fn show_vlan_tree(args: &Args, node: &Locator, vlan: u16) -> Result<()> {
    args.outputs.check(&args.config.clone().unwrap_or_default())?;
    let is_steady = |statuses: &[NodeStatus]| {
        !is_changing(statuses) && !gathered::in_vlan(statuses, vlan).iter().flatten().any(|part| is_changing(part))
    };
    let statuses = survey_until(node, is_steady)?;
    let parts = gathered::in_vlan(&statuses, vlan)?;
    if parts.len() > 1 {
        let count = parts.len();
        console::tell("warning", format!("VLAN {vlan} is in {count} parts, which no link that carries it joins"));
    }
    if !args.json {
        console::print(&parts.iter().map(|part| tree::render(part)).collect::<Vec<_>>().join("\n"))?;
    }
    // A result holds one tree, so it is that of the part with most terminals.
    let Some(first) = parts.first().filter(|_| args.needs_result()) else { return Ok(()) };
    for (graph, mut agreed) in gathered::parts(first, State::Refining, false)? {
        agreed.numbering = Some(gathered::order_of_ties(&statuses, first, vlan));
        let written = args.outputs.write_files(&format!("The tree of VLAN {vlan}"), &graph, &agreed, None);
        written.and(if args.json { console::print(&agreed.to_json()?) } else { Ok(()) })?;
    }
    Ok(())
}

/// Names the nodes that did not answer. One that no other has a link to can only be counted.
fn check_answers(statuses: &[NodeStatus]) -> Result<()> {
    let links = statuses.iter().flat_map(|status| &status.links).filter(|link| link.state != LinkState::Down);
    let silent = links.filter(|link| statuses.binary_search_by_key(&link.id, |status| status.id).is_err());
    let silent: Vec<String> =
        BTreeMap::from_iter(silent.map(|link| (link.id, link.peer.clone()))).into_values().collect();
    let expected = statuses.iter().filter_map(|status| status.nodes).max().unwrap_or(0) as usize;
    match expected.saturating_sub(statuses.len() + silent.len()) {
        _ if silent.is_empty() => Ok(()),
        0 => Err(Failure::Run(format!("no answer from {}", silent.join(", ")))),
        more => Err(Failure::Run(format!("no answer from {}, nor from {more} more beyond", silent.join(", ")))),
    }
}

fn failure(cause: QueryError) -> Failure {
    if matches!(cause, QueryError::Config(_)) { Failure::input(cause) } else { Failure::run(cause) }
}

fn watch(args: &Args, mut node: Locator) -> Result<()> {
    let mut last = None;
    loop {
        let answer = match node.status() {
            Err(cause @ QueryError::Config(_)) if last.is_none() => return Err(failure(cause)),
            answer => answer.map_err(|cause| cause.to_string()),
        };
        // A node that finds its own links has a new id after a restart, but the same bridge.
        if let (Locator::Socket(_), Ok(NodeStatus { bridge: Some(bridge), .. })) = (&node, &answer) {
            node = Locator::Bridge(bridge.clone());
        }
        let essence = Some(answer.clone().map(|mut status| {
            status.epoch_age_seconds = 0.0;
            status.counters = Default::default();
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
        // The ids that discovering nodes draw mean nothing to anyone.
        let root = if status.discovers { String::new() } else { format!(", rooted at id {}", summary.root) };
        facts.push(("tree", format!("{} nodes, {} terminals{root}", summary.nodes, summary.terminals)));
        facts.push(("routing cost", format!("{}{bound}", summary.cost)));
    }
    facts.extend(status.port_control.map(|control| ("port control", control.to_string())));
    facts.extend(status.restart_error.clone().map(|cause| ("restart failed", cause)));
    facts.extend(status.config_error.clone().map(|cause| ("config not reloaded", cause)));
    facts.extend(status.warnings.iter().map(|warning| ("warning", warning.clone())));
    facts.extend(status.disagreements.iter().map(|difference| ("configs disagree", difference.clone())));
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
    let mut vlans = vec![["VLAN", "tree", "terminals", "routing cost", "neighbours"].map(String::from).into()];
    for tree in &status.vlan_trees {
        let state = if tree.state == VlanState::Common { "common".to_owned() } else { format!("own, {}", tree.state) };
        let terminals = tree.terminals.map_or("-".to_owned(), |count| count.to_string());
        let cost = tree.routing_cost.map_or("-".to_owned(), |cost| cost.to_string());
        vlans.push(vec![tree.vlan.to_string(), state, terminals, cost, tree.tree_neighbours.join(", ")]);
    }
    let vlans = if status.vlan_trees.is_empty() { String::new() } else { format!("\n{}", table(&vlans, "rlrrl")) };
    let facts: Vec<_> = facts.into_iter().map(|(name, value)| vec![name.to_owned(), value]).collect();
    console::print(&format!("{}\n{}{ports}{vlans}", table(&facts, "ll"), table(&links, "llrll")))
}
