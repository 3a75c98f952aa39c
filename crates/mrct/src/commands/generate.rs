//! `mrct generate`.

use std::path::PathBuf;

use clap::value_parser;
use mrct_analysis::export::{self, Sheet};
use mrct_topology::{Graph, generate, limits};

use crate::{
    output,
    terminal::{
        console,
        failure::{Failure, Result},
    },
};

/// Write a synthetic topology
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct generate ring --nodes 64 --output ring.gml
  mrct generate geometric --nodes 500 --seed 7 | mrct compare -
  mrct generate fat-tree --ports 8 --format dot")]
pub struct Args {
    kind: Kind,

    /// The number of nodes, except in a fat tree
    #[arg(long, short, value_name = "N", default_value_t = 16, value_parser = value_parser!(u32).range(1..=limits::MAX_NODES as i64))]
    nodes: u32,

    /// The nodes in a grid's row [default: about the square root of their number]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    width: Option<u32>,

    /// The ports of each switch in a fat tree: an even number
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u32).range(2..=256))]
    ports: u32,

    /// The mean number of neighbours to aim for in a geometric or scale-free graph
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = value_parser!(u32).range(2..=1000))]
    degree: u32,

    /// Draw whole weights from 1 to N [default: 1, or a geometric graph's distances]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    max_weight: Option<u32>,

    /// The same seed gives the same graph
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// What to write [default: by the output's extension, else gml]
    #[arg(long, value_parser = FORMATS)]
    format: Option<String>,

    /// The file to write [default: standard output]
    #[arg(long, short, alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
}

const FORMATS: [&str; 6] = ["gml", "graphml", "dot", "csv", "json", "edges"];

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Kind {
    Ring,
    Grid,
    Clique,
    FatTree,
    #[value(alias = "random-geometric")]
    Geometric,
    ScaleFree,
}

pub fn execute(args: &Args) -> Result<()> {
    let format =
        args.format.clone().or_else(|| args.output.as_deref().map(output::extension)).unwrap_or("gml".to_owned());
    let unknown = || {
        Failure::Input(format!(
            "the output's extension names no format; pass --format with one of {}",
            FORMATS.join(", ")
        ))
    };
    let text = export::by_extension(&format, &Sheet::of_graph(&build(args)?)).ok_or_else(unknown)?;
    args.output.as_ref().map_or_else(|| console::print(&text), |path| output::write(path, &text))
}

fn build(args: &Args) -> Result<Graph> {
    let [nodes, degree, ports] = [args.nodes, args.degree, args.ports].map(|number| number as usize);
    let links = match args.kind {
        Kind::Clique => nodes * (nodes - 1) / 2,
        Kind::Geometric | Kind::ScaleFree => nodes * degree / 2,
        Kind::Ring | Kind::Grid | Kind::FatTree => 0,
    };
    if links > limits::MAX_LINKS {
        return Err(Failure::Input(format!("that would be {links} links, and the limit is {}", limits::MAX_LINKS)));
    }
    let rng = &mut fastrand::Rng::with_seed(args.seed);
    let graph = match args.kind {
        Kind::Ring => generate::ring(nodes),
        Kind::Grid => generate::grid(nodes, args.width.map_or(nodes.isqrt(), |width| width as usize)),
        Kind::Clique => generate::clique(nodes),
        Kind::FatTree if ports % 2 == 1 => return Err(Failure::input("a fat tree needs an even number of --ports")),
        Kind::FatTree => generate::fat_tree(ports),
        Kind::Geometric => generate::geometric(nodes, degree, rng),
        Kind::ScaleFree => generate::scale_free(nodes, degree / 2, rng),
    };
    Ok(match args.max_weight {
        Some(heaviest) => generate::with_random_weights(&graph, heaviest, rng),
        None => graph,
    })
}
