//! Reads a topology file and simulates the protocol on it, through the libraries.
//!
//! `cargo run --example simulate deploy/topologies/metro.csv`

use std::{env, error::Error, fs::File, num::NonZeroU32};

use mrct_proto::{Effort, Link, NodeId, Settings, Vertex};
use mrct_topology::Options;

pub fn main() -> Result<(), Box<dyn Error>> {
    let file = env::args().nth(1).ok_or("usage: simulate FILE")?;
    let graph = mrct_topology::load(&file, File::open(&file)?, &Options::default())?.graph;

    // Each node is told its own links, and nothing else of the graph.
    let settings = Settings { effort: Effort::level(Effort::DEFAULT_LEVEL), sampling: None };
    let vertex = |node: usize| {
        let link = |&(peer, weight): &(usize, _)| Link { peer: NodeId(peer as u32), weight, delay: NonZeroU32::MIN };
        let links = graph.neighbours(node).iter().map(link).collect();
        Vertex::new(NodeId(node as u32), graph.nodes[node].demand, settings, links)
    };
    let outcomes = mrct_sim::simulate((0..graph.nodes.len()).map(vertex).collect(), |_progress| {})?;

    // All hold the same summary, and each its own place in the tree.
    println!("routing cost {}", outcomes[0].summary.cost);
    for (node, outcome) in graph.nodes.iter().zip(&outcomes) {
        if let Some(parent) = outcome.parent {
            println!("{} - {}", graph.nodes[parent.0 as usize].name(), node.name());
        }
    }
    Ok(())
}
