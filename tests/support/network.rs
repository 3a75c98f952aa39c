//! A deployed network of daemons on loopback.

use std::{
    fs::{self, File},
    net::TcpListener,
    path::Path,
    process::{Command, ExitStatus},
    sync::atomic::{AtomicU16, Ordering},
};

use mrct_analysis::best_shortest_path_tree;
use mrct_node::{NodeConfig, NodeStatus, State, query_node};
use mrct_topology::{Graph, Link, Options};
use mrct_units::{SCALE, Weight};
use rustix::process::Signal;

use super::*;

/// Dropping it kills the nodes.
pub struct Network {
    pub scratch: Scratch,
    pub graph: Graph,
    first_port: u16,
    /// Those of the graph's nodes, and then any clones.
    processes: Vec<Option<KillOnDrop>>,
}

/// A run of free ports that no other test in this process gets.
fn free_ports(count: u16) -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let base = 11_000 + (std::process::id() % 18) as u16 * 1000;
    let mut runs = std::iter::repeat_with(|| base + NEXT.fetch_add(count, Ordering::Relaxed));
    runs.find(|&first| (first..first + count).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok())).unwrap()
}

impl Network {
    pub fn deploy(topology: &str, flags: &[&str]) -> Self {
        let scratch = Scratch::new();
        let graph = mrct_topology::load("net", topology.as_bytes(), &Options::default()).unwrap().graph;
        scratch.write("net", topology);
        let first_port = free_ports(2 * graph.nodes.len() as u16);
        let network = Self { scratch, first_port, processes: graph.nodes.iter().map(|_| None).collect(), graph };
        network.deploy_again(flags);
        network
    }

    pub fn deploy_again(&self, flags: &[&str]) {
        let file = self.scratch.path("net");
        let out = self.scratch.path("");
        let [links, http] = [0, self.graph.nodes.len() as u16].map(|offset| (self.first_port + offset).to_string());
        let args = ["deploy", "local", &file, "--out", &out, "--listen-port", &links, "--http-port", &http];
        mrct(&[&args, flags].concat()).ok();
    }

    /// Copies a node's config to a host with other ports, and returns the place of that among the processes.
    pub fn add_clone_of(&mut self, node: usize) -> usize {
        let mut config = self.config(node);
        config.listen = format!("127.0.0.1:{}", free_ports(1));
        config.http = None;
        fs::write(self.config_path(self.processes.len()), config.to_toml().unwrap()).unwrap();
        self.processes.push(None);
        self.processes.len() - 1
    }

    /// Changes what is expected, and no config.
    pub fn set_weight(&mut self, ends: [usize; 2], weight: u64) {
        let others = self.graph.links().iter().filter(|link| link.ends != ends).copied();
        self.graph =
            Graph::new(self.graph.nodes.clone(), others.chain([Link { ends, weight: Weight(weight * SCALE) }]));
    }

    /// Deployed without refinement, started, and agreed.
    pub fn running(topology: &str) -> Self {
        let mut network = Self::deploy(topology, &["--no-refine"]);
        network.start_all();
        network.expect_all();
        network
    }

    pub fn config_path(&self, node: usize) -> String {
        self.scratch.path(&format!("nodes/{node}.toml"))
    }

    pub fn config(&self, node: usize) -> NodeConfig {
        NodeConfig::load(Path::new(&self.config_path(node))).unwrap()
    }

    pub fn edit(&self, node: usize, change: impl FnOnce(&mut NodeConfig)) {
        let mut config = self.config(node);
        change(&mut config);
        fs::write(self.config_path(node), config.to_toml().unwrap()).unwrap();
    }

    pub fn reload(&self, node: usize, change: impl FnOnce(&mut NodeConfig)) {
        self.edit(node, change);
        self.signal(node, Signal::HUP);
    }

    pub fn start_with(&mut self, node: usize, flags: &[&str]) {
        self.start_program(MRCT, node, flags);
    }

    pub fn start_program(&mut self, program: &str, node: usize, flags: &[&str]) {
        let append = |kind| {
            File::options().create(true).append(true).open(self.scratch.path(&format!("{node}.{kind}"))).unwrap()
        };
        let mut command = Command::new(program);
        command
            .args(["node", "--config", &self.config_path(node)])
            .args(flags)
            .stdout(append("out"))
            .stderr(append("log"));
        assert!(self.processes[node].replace(KillOnDrop(command.spawn().unwrap())).is_none());
    }

    pub fn start(&mut self, node: usize) {
        self.start_with(node, &[]);
    }

    pub fn start_all(&mut self) {
        for node in 0..self.processes.len() {
            self.start(node);
        }
    }

    pub fn process_id(&self, node: usize) -> u32 {
        self.processes[node].as_ref().unwrap().0.id()
    }

    pub fn signal(&self, node: usize, which: Signal) {
        signal(self.process_id(node), which);
    }

    pub fn wait(&mut self, node: usize) -> ExitStatus {
        let exit = eventually(|| {
            self.processes[node].as_mut().unwrap().0.try_wait().unwrap().ok_or(format!("node {node} still runs"))
        });
        self.processes[node] = None;
        exit
    }

    pub fn stop(&mut self, node: usize, which: Signal) -> ExitStatus {
        self.signal(node, which);
        self.wait(node)
    }

    pub fn log(&self, node: usize) -> String {
        self.scratch.read(&format!("{node}.log"))
    }

    pub fn status(&self, node: usize) -> Result<NodeStatus, String> {
        query_node(Path::new(&self.config_path(node))).map_err(|cause| format!("{cause}\n{}", self.log(node)))
    }

    #[track_caller]
    pub fn expect_status(&self, node: usize, holds: impl Fn(&NodeStatus) -> bool) -> NodeStatus {
        eventually(|| self.status(node).and_then(|status| require(holds(&status), &status).map(|()| status)))
    }

    #[track_caller]
    pub fn expect_all(&self) {
        self.expect_without(&[]);
    }

    /// Waits until each part that is left without `absent` holds the tree that a central computation gives.
    #[track_caller]
    pub fn expect_without(&self, absent: &[usize]) {
        let present: Vec<usize> = (0..self.graph.nodes.len()).filter(|node| !absent.contains(node)).collect();
        let remains = self.graph.subgraph(&present);
        for part in remains.components() {
            let graph = remains.subgraph(&part);
            let tree = best_shortest_path_tree(&graph);
            let tree_graph = Graph::new(graph.nodes.clone(), tree.links());
            eventually(|| {
                for (place, &node) in part.iter().enumerate() {
                    let status = self.status(present[node])?;
                    let neighbours: Vec<String> =
                        tree_graph.neighbours(place).iter().map(|&(peer, _)| graph.nodes[peer].id.clone()).collect();
                    let expected = (State::Agreed, Some(part.len() as u32), Some(tree.cost(&graph)), &neighbours);
                    require(
                        (status.state, status.nodes, status.routing_cost, &status.tree_neighbours) == expected,
                        (&expected, &status),
                    )?;
                }
                Ok(())
            });
        }
    }
}
