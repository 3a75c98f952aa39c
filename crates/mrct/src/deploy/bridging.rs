//! Gives each node its bridge, and each cable its ports.

use std::collections::HashMap;

use mrct_node::{CableConfig, LinkWeight, NetworkId, NodeConfig};
use mrct_topology::{Cable, Options, Ports, Topology};

use super::{earlier::Earlier, fill};
use crate::{
    options::Reading,
    terminal::{
        console,
        failure::{Result, cannot},
    },
};

#[derive(Debug, clap::Args)]
pub struct Bridging {
    /// A pattern for the Linux bridge that each node drives, such as br0 or 'b{node}'
    #[arg(long, value_name = "PATTERN")]
    pub bridge: Option<String>,

    /// A pattern for the bridge port of each link, such as 'p{node}x{peer}'. With {cable} too, which counts
    /// from 0, each of parallel cables gets a port [default: the file's from_port and to_port]
    #[arg(long, value_name = "PATTERN", requires = "bridge")]
    port: Option<String>,

    /// Leave the bridge's other ports alone, even if one leads back into the network
    #[arg(long, requires = "bridge")]
    no_guard: bool,
}

pub struct Cabling<'a> {
    bridge: &'a str,
    port: Option<&'a str>,
    guard: bool,
    network: NetworkId,
    /// By a link's lower and higher end, in the order of the file.
    cables: HashMap<[usize; 2], Vec<Cable>>,
}

impl Bridging {
    /// Reads the topology and, if the nodes have bridges, its cables.
    pub fn read(&self, reading: &Reading) -> Result<(Topology, Option<Cabling<'_>>)> {
        let Some(bridge) = &self.bridge else { return Ok((reading.load()?, None)) };
        let ports = if self.port.is_some() { Ports::Optional } else { Ports::Required };
        let mut loaded = reading.load_with(&Options { ports: Some(ports), ..reading.options()? })?;
        let names_one_port = self.port.as_ref().is_some_and(|pattern| !pattern.contains("{cable}"));
        let mut cables = HashMap::<_, Vec<_>>::new();
        let mut portless = Vec::new();
        for cable in loaded.cables.drain(..) {
            let parallel = cables.entry(cable.ends).or_default();
            if names_one_port && !parallel.is_empty() {
                portless.push(cable.ends);
            }
            parallel.push(cable);
        }
        if let Some([a, b]) = portless.first().map(|ends| ends.map(|end| &loaded.graph.nodes[end].id)) {
            let fate = if self.no_guard { "will make a loop" } else { "is left to the guard" };
            let warning = format!(
                "--port names one port a link, so a parallel cable such as the second from {a:?} to {b:?} {fate} ({} in \
                 all); put {{cable}} in the pattern, or name the ports in the file",
                portless.len()
            );
            console::tell("warning", warning);
            for parallel in cables.values_mut() {
                parallel.sort_by_key(|cable| cable.weight);
                parallel.truncate(1);
            }
        }
        let network = NetworkId::generate().map_err(cannot("draw the network's id"))?;
        Ok((loaded, Some(Cabling { bridge, port: self.port.as_deref(), guard: !self.no_guard, network, cables })))
    }
}

impl Cabling<'_> {
    /// The config still knows nodes by their places in the graph.
    pub fn apply(&self, config: &mut NodeConfig, earlier: &Earlier) {
        let node = config.id.0 as usize;
        let numbers = &earlier.numbers;
        config.bridge = Some(self.bridge.replace("{node}", &numbers[node].to_string()));
        // Drawn once, because ports that name different networks do not guard against each other.
        let network = earlier.hosts.values().find_map(|host| host.written.network).unwrap_or(self.network);
        config.guard = Some(self.guard);
        config.network = Some(network);
        for link in &mut config.links {
            let peer = link.peer.0 as usize;
            let mut parallel: Vec<_> = self.cables[&[node.min(peer), node.max(peer)]].iter().enumerate().collect();
            // The first is the lightest, whose weight the link has.
            parallel.sort_by_key(|(_, cable)| cable.weight);
            let mut cables = parallel.into_iter().filter_map(|(number, cable)| {
                let by_pattern = self
                    .port
                    .map(|pattern| fill(pattern, numbers[node], numbers[peer]).replace("{cable}", &number.to_string()));
                let port = by_pattern.or_else(|| Some(cable.ports.as_ref()?[usize::from(node > peer)].clone()))?;
                Some(CableConfig::new(port, Some(LinkWeight::Fixed(cable.weight))))
            });
            link.port = cables.next().map(|first| first.port);
            link.standby = cables.collect();
        }
    }
}
