//! Cuts a graph into what each node is told.

use mrct_analysis::ShortestPaths;
use mrct_node::{LinkWeight, NeighbourConfig, NodeConfig, RunConfig};
use mrct_proto::{Link, MAX_ROOTS, NodeId, Vertex, sample_size};
use mrct_topology::Graph;
use mrct_units::Weight;

use crate::{
    delays::{DelayRule, Delays},
    options::Topology,
    terminal::failure::{Failure, Result},
};

pub struct Plan {
    pub graph: Graph,
    /// The name of the weight.
    pub weight: String,
    pub run: RunConfig,
    delays: Delays,
    /// The rounds from node 0 to the farthest, roughly. Only for warnings and estimates.
    reach: u64,
}

impl Plan {
    pub fn new(topology: &Topology) -> Result<Self> {
        let read = topology.reading.load()?;
        Self::of(read.graph, read.weight, topology, false)
    }

    /// `spans_hosts` says that the links take real time to cross, as those within one machine or one cluster do not.
    pub fn of(graph: Graph, weight: String, topology: &Topology, spans_hosts: bool) -> Result<Self> {
        let run = topology.protocol.run_config();
        let roots = roots(&graph, &run, 0);
        let delays = match topology.protocol.delay {
            DelayRule::Auto if spans_hosts => Delays::between_hosts(&graph, roots),
            rule => Delays::new(rule, topology.protocol.unit, &graph, roots)?,
        };
        let paths = ShortestPaths::new(&graph, 0).tree;
        let mut arrival = vec![0; graph.nodes.len()];
        for link in paths.links() {
            arrival[link.ends[1]] = arrival[link.ends[0]] + u64::from(delays.of(link.weight).get());
        }
        let plan = Self { reach: arrival.into_iter().max().unwrap_or(0), graph, weight, run, delays };
        if plan.roots() as usize > MAX_ROOTS {
            return Err(Failure::Input(format!(
                "{} roots are more than a node keeps ({MAX_ROOTS}); pass --epsilon 0.5",
                plan.roots()
            )));
        }
        Ok(plan)
    }

    /// How many trees will grow, near enough to plan with.
    pub fn roots(&self) -> u32 {
        self.roots_with(&self.run)
    }

    pub fn roots_with(&self, run: &RunConfig) -> u32 {
        roots(&self.graph, run, self.reach)
    }

    /// About how many rounds the nodes will spend at the barrier.
    pub fn barrier_rounds(&self) -> u64 {
        let crossings = if self.run.epsilon.is_some() { 9 } else { 5 };
        u64::from(self.roots()) + crossings * self.reach
    }

    pub fn delay(&self, weight: Weight) -> u32 {
        self.delays.of(weight).get()
    }

    fn links(&self, node: usize) -> impl Iterator<Item = Link> {
        self.graph.neighbours(node).iter().map(|&(peer, weight)| Link {
            peer: NodeId(peer as u32),
            weight,
            delay: self.delays.of(weight),
        })
    }

    pub fn vertices(&self) -> Vec<Vertex> {
        let settings = self.run.settings();
        let vertex = |node: usize| {
            Vertex::new(NodeId(node as u32), self.graph.nodes[node].demand, settings, self.links(node).collect())
        };
        (0..self.graph.nodes.len()).map(vertex).collect()
    }

    /// One node's config, given every node's address. Its numbers are the places in the graph.
    pub fn config(&self, node: usize, addresses: &[String]) -> NodeConfig {
        let own = &self.graph.nodes[node];
        let link = |Link { peer, weight, delay }| {
            let mut link = NeighbourConfig::new(peer, LinkWeight::Fixed(weight));
            link.name = Some(self.graph.nodes[peer.0 as usize].id.clone());
            link.address = Some(addresses[peer.0 as usize].clone());
            link.delay = delay;
            link
        };
        let mut config = NodeConfig::new(NodeId(node as u32), addresses[node].clone());
        config.name = Some(own.id.clone());
        config.label = own.label.clone();
        config.terminal = own.demand > 0;
        config.demand = (own.demand > 1).then_some(own.demand);
        config.run = self.run.clone();
        config.links = self.links(node).map(link).collect();
        config
    }
}

fn roots(graph: &Graph, run: &RunConfig, reach: u64) -> u32 {
    let terminals = graph.terminals().count() as u32;
    let sampled = |sampling| {
        sample_size(
            &sampling,
            graph.nodes.len() as u32,
            terminals,
            graph.total_demand(),
            reach.try_into().unwrap_or(u32::MAX),
        )
    };
    run.settings().sampling.map_or(terminals, sampled)
}
