//! Steps all shards through time together, skipping the rounds in which nothing happens.

use std::{
    mem,
    time::{Duration, Instant},
};

use mrct_proto::{Node, Outcome, Phase, Traffic, Vertex};
use rayon::prelude::*;

use crate::{
    SimulationError,
    partition::partition,
    shard::{Address, Shard},
};

/// Below this many messages a step is cheaper than waking other threads for it.
const PARALLEL_WORKLOAD: usize = 96;
const REPORT_EVERY: Duration = Duration::from_millis(250);

/// How far a simulation has got.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// The earliest phase that some node is in.
    pub phase: Phase,
    /// What all nodes have sent.
    pub traffic: Traffic,
}

/// Runs the protocol on vertices numbered from 0, on rayon's threads. The outcomes do not depend on how many there are.
pub fn simulate(
    vertices: Vec<Vertex>,
    mut report: impl FnMut(Progress) + Send,
) -> Result<Vec<Outcome>, SimulationError> {
    let mut shards = build_shards(vertices, rayon::current_num_threads())?;
    // From inside the pool, a step's work starts without a thread having to be woken.
    rayon::scope(|_| {
        let (mut window, mut reported) = (0, Instant::now());
        loop {
            if shards.iter().map(|shard| shard.workload(window)).sum::<usize>() < PARALLEL_WORKLOAD {
                shards.iter_mut().try_for_each(|shard| shard.step(window))?;
            } else {
                shards.par_iter_mut().try_for_each(|shard| shard.step(window))?;
            }
            exchange_mail(&mut shards);

            match shards.iter().filter_map(Shard::next_window).min() {
                Some(next) => window = next,
                None if shards.iter().any(|shard| shard.workload(window) > 0) => {}
                None => return Ok(()),
            }
            if reported.elapsed() > REPORT_EVERY {
                report(progress(&shards));
                reported = Instant::now();
            }
        }
    })?;
    let outcome = |node: Node| {
        node.outcome()
            .cloned()
            .map(|outcome| (node.vertex().id, outcome))
            .ok_or(SimulationError::Stalled(node.vertex().id))
    };
    let mut outcomes = shards.into_iter().flat_map(|shard| shard.nodes).map(outcome).collect::<Result<Vec<_>, _>>()?;
    outcomes.sort_by_cached_key(|&(id, _)| id);
    Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
}

fn build_shards(vertices: Vec<Vertex>, count: usize) -> Result<Vec<Shard>, SimulationError> {
    for (number, vertex) in vertices.iter().enumerate() {
        let is_mirrored = |link: &mrct_proto::Link| {
            let peer = vertices.get(link.peer.0 as usize);
            let back = peer.and_then(|peer| Some(peer.link(peer.port_to(vertex.id)?)));
            back.is_some_and(|back| (back.weight, back.delay) == (link.weight, link.delay))
        };
        if vertex.id.0 as usize != number || !vertex.links().iter().all(is_mirrored) {
            return Err(SimulationError::Inconsistent(vertex.id));
        }
    }
    let parts = partition(&vertices, count);
    let mut homes = vec![(0, 0); vertices.len()];
    for (shard, members) in parts.iter().enumerate() {
        members.iter().enumerate().for_each(|(place, &node)| homes[node] = (shard as u32, place as u32));
    }
    let window_length = vertices.iter().flat_map(Vertex::links).map(|link| link.rounds()).min().unwrap_or(1);
    let addresses = |&number: &usize| {
        let (vertices, homes) = (&vertices, &homes);
        vertices[number].links().iter().filter_map(move |link| {
            let (shard, node) = homes[link.peer.0 as usize];
            Some(Address {
                shard,
                node,
                port: vertices[link.peer.0 as usize].port_to(vertices[number].id)?,
                delay: link.delay.get(),
            })
        })
    };
    let shard = |(index, members): (usize, &Vec<usize>)| {
        let nodes = members.iter().map(|&node| Node::new(vertices[node].clone())).collect();
        Shard::new(index, count, window_length, nodes, members.iter().flat_map(addresses).collect())
    };
    Ok(parts.par_iter().enumerate().map(shard).collect())
}

fn exchange_mail(shards: &mut [Shard]) {
    for from in 0..shards.len() {
        for to in (0..shards.len()).filter(|&to| to != from) {
            let sent = mem::take(&mut shards[from].outgoing[to]);
            shards[from].outgoing[to] = mem::replace(&mut shards[to].incoming[from], sent);
        }
    }
}

fn progress(shards: &[Shard]) -> Progress {
    let mut progress = Progress { phase: Phase::Refine, traffic: Traffic::default() };
    for node in shards.iter().flat_map(|shard| &shard.nodes) {
        progress.phase = progress.phase.min(node.phase());
        progress.traffic.merge(node.traffic());
    }
    progress
}
