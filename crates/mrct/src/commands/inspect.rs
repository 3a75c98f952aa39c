//! `mrct inspect`.

use mrct_analysis::result::named;
use mrct_topology::{Cable, Graph, Options, Ports, Topology};
use mrct_units::Weight;
use serde::Serialize;

use crate::{
    options::Reading,
    terminal::{console, failure::Result},
};

/// Say what a topology file holds, and how it was read
///
/// It takes the flags that the other commands read a file with, and starts nothing.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct inspect cables.csv
  mrct inspect net.gml --weight dist --links 100")]
pub struct Args {
    #[command(flatten)]
    reading: Reading,

    /// How many links to list
    #[arg(long, value_name = "N", default_value_t = 5)]
    links: usize,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Findings<'a> {
    file_format: &'a str,
    ends: Option<&'a [String; 2]>,
    ports: Option<&'a [String; 2]>,
    weight: &'a str,
    unit: Option<&'a str>,
    nodes: usize,
    links: usize,
    cables: usize,
    terminals: usize,
    first_terminals: Vec<&'a str>,
    skipped: &'a [String],
    notes: Vec<&'a str>,
    warnings: &'a [String],
    first_links: Vec<Listed<'a>>,
}

#[derive(Serialize)]
struct Listed<'a> {
    source: &'a str,
    target: &'a str,
    weight: Weight,
    source_label: Option<&'a str>,
    target_label: Option<&'a str>,
    source_port: Option<&'a str>,
    target_port: Option<&'a str>,
}

impl<'a> Listed<'a> {
    fn of(cable: &'a Cable, graph: &'a Graph) -> Self {
        let [source, target] = cable.ends.map(|end| &graph.nodes[end]);
        let port = |end: usize| cable.ports.as_ref().map(|ports| ports[end].as_str());
        Self {
            source: &source.id,
            target: &target.id,
            weight: cable.weight,
            source_label: source.label.as_deref(),
            target_label: target.label.as_deref(),
            source_port: port(0),
            target_port: port(1),
        }
    }
}

impl<'a> Findings<'a> {
    fn of(Topology { graph, weight, notes, warnings, cables, account, .. }: &'a Topology, links: usize) -> Self {
        const TERMINALS_SHOWN: usize = 5;
        Self {
            file_format: &account.format,
            ends: account.ends.as_ref(),
            ports: account.ports.as_ref(),
            weight,
            unit: account.unit,
            nodes: graph.nodes.len(),
            links: graph.links().len(),
            cables: cables.len(),
            terminals: graph.terminals().count(),
            first_terminals: graph
                .terminals()
                .take(TERMINALS_SHOWN)
                .map(|node| graph.nodes[node].id.as_str())
                .collect(),
            skipped: &account.skipped,
            notes: notes.iter().filter(|note| !account.skipped.contains(note)).map(String::as_str).collect(),
            warnings,
            first_links: cables.iter().take(links).map(|cable| Listed::of(cable, graph)).collect(),
        }
    }

    fn facts(&self) -> Vec<Vec<String>> {
        let pair = |[one, other]: &[String; 2]| format!("{one:?} and {other:?}");
        let terminals = match self.terminals {
            all if all == self.nodes => "all nodes".to_owned(),
            some => format!(
                "{some}: {}{}",
                self.first_terminals.join(", "),
                if some > self.first_terminals.len() { ", ..." } else { "" }
            ),
        };
        let parallel = if self.cables > self.links { format!(", from {} cables", self.cables) } else { String::new() };
        let mut facts = vec![("format", self.file_format.to_owned())];
        facts.extend(self.ends.map(|ends| ("ends", pair(ends))));
        facts.extend(self.ports.map(|ports| ("ports", pair(ports))));
        facts.extend([
            ("weight", self.weight.to_owned()),
            ("unit", self.unit.unwrap_or("none stated").to_owned()),
            ("nodes", self.nodes.to_string()),
            ("links", format!("{}{parallel}", self.links)),
            ("terminals", terminals),
        ]);
        if self.skipped.is_empty() {
            facts.push(("skipped", "nothing".to_owned()));
        }
        facts.extend(self.skipped.iter().map(|what| ("skipped", what.clone())));
        facts.extend(self.notes.iter().map(|&note| ("note", note.to_owned())));
        facts.extend(self.warnings.iter().map(|warning| ("warning", warning.clone())));
        facts.into_iter().map(|(name, value)| vec![name.to_owned(), value]).collect()
    }

    fn render(&self) -> String {
        let has_ports = self.first_links.iter().any(|link| link.source_port.is_some());
        let row = |cells: [String; 5]| {
            cells
                .into_iter()
                .enumerate()
                .filter(|(column, _)| has_ports || column % 2 == 0)
                .map(|(_, cell)| cell)
                .collect::<Vec<_>>()
        };
        let links = self.first_links.iter().map(|link| {
            let [near, far] = [link.source_port, link.target_port].map(|port| port.unwrap_or("").to_owned());
            row([
                named(link.source, link.source_label),
                near,
                named(link.target, link.target_label),
                far,
                link.weight.to_string(),
            ])
        });
        let rows: Vec<_> =
            [row(["from", "port", "to", "port", "weight"].map(str::to_owned))].into_iter().chain(links).collect();
        let more = match self.cables - self.first_links.len() {
            0 => String::new(),
            more => format!("and {more} more; --links N lists them\n"),
        };
        format!(
            "{}\n{}{more}",
            console::table(&self.facts(), "ll"),
            console::table(&rows, if has_ports { "llllr" } else { "llr" })
        )
    }
}

pub fn execute(args: &Args) -> Result<()> {
    let topology = args.reading.read(&Options { ports: Some(Ports::Optional), ..args.reading.options()? })?;
    let findings = Findings::of(&topology, args.links);
    console::print(&if args.json { console::to_json(&findings)? } else { findings.render() })
}
