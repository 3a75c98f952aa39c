//! `mrct deploy`.

use std::{fs, path::PathBuf};

use clap::value_parser;
use mrct_node::{LinkWeight, NodeConfig};

use crate::{
    deploy::{
        NodeFiles, addresses,
        bridging::{Bridging, Cabling},
        compose, fill, kubernetes, systemd,
    },
    options::Topology,
    plan::Plan,
    terminal::{
        console,
        failure::{Failure, Result, cannot},
    },
};

const DEFAULT_PORT: u16 = 7400;

/// Write each node's config and keys, and the files that start them
///
/// Node i's config is DIR/nodes/i.toml. Deploying into the same directory again keeps the keys and
/// ports, so running nodes can follow the change with SIGHUP.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct deploy local net.gml --out lab
  mrct deploy systemd net.gml --out site --addresses hosts.txt --bridge br0 --port 'vx{peer}'
  mrct deploy systemd cables.csv --out site --addresses hosts.txt --bridge br0
  mrct deploy kubernetes net.gml --out k8s --http-port 9400")]
pub struct Args {
    target: Target,

    /// The directory to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// A file with a line for each node: its id or label, then its host or host:port
    #[arg(long, value_name = "FILE", conflicts_with = "address")]
    addresses: Option<PathBuf>,

    /// A pattern for every node's address, such as '10.0.0.{node}' or 'sw{node}.example.net'. With {peer}
    /// too, a node has an address for each link, such as one on the link's bridge port
    #[arg(long, value_name = "PATTERN")]
    address: Option<String>,

    /// The TCP port of the links; for local nodes, the first of a run of ports [default: 7400, or free ones]
    #[arg(long, value_name = "PORT", value_parser = value_parser!(u16).range(1..))]
    listen_port: Option<u16>,

    /// Serve status, health and metrics on this port to all who can reach it; for local nodes, the first of a run
    #[arg(long, value_name = "PORT", value_parser = value_parser!(u16).range(1..))]
    http_port: Option<u16>,

    #[command(flatten)]
    bridging: Bridging,

    /// Weigh every link by its round-trip time, in place of the file's weights
    #[arg(long)]
    measured: bool,

    /// Leave the links unauthenticated and unencrypted
    #[arg(long)]
    no_keys: bool,

    /// The container image
    #[arg(long, value_name = "NAME", default_value = "mrct:local", value_parser = parse_image)]
    image: String,

    #[command(flatten)]
    topology: Topology,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Target {
    /// Processes on this machine
    Local,
    /// A docker-compose project
    Compose,
    /// Hosts with systemd
    Systemd,
    /// Kubernetes manifests
    Kubernetes,
}

fn parse_image(text: &str) -> std::result::Result<String, &'static str> {
    let is_plain =
        !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-/:@".contains(&byte));
    is_plain.then(|| text.to_owned()).ok_or("expected an image name, such as mrct:local")
}

impl Args {
    fn link_port(&self) -> u16 {
        self.listen_port.unwrap_or(DEFAULT_PORT)
    }

    fn address_by_link(&self) -> Option<&str> {
        self.address.as_deref().filter(|pattern| pattern.contains("{peer}"))
    }
}

pub fn execute(args: &Args) -> Result<()> {
    let is_container = matches!(args.target, Target::Compose | Target::Kubernetes);
    if is_container && args.bridging.bridge.is_some() {
        return Err(Failure::input("a container cannot reach the host's bridge; --bridge goes with local and systemd"));
    }
    let (loaded, cabling) = args.bridging.read(&args.topology.reading, &args.out)?;
    let plan = Plan::of(loaded, &args.topology)?;
    let nodes = plan.graph.nodes.len();
    let addresses = node_addresses(args, &plan)?;
    // All are checked before any is written, so that a bad pattern leaves a deployment as it was.
    let configs = (0..nodes)
        .map(|node| configure(args, &plan, cabling.as_ref(), node, &addresses))
        .collect::<Result<Vec<_>>>()?;
    let mut files = NodeFiles::new(&args.out, !args.no_keys)?;
    configs.into_iter().try_for_each(|config| files.write(config).map(drop))?;
    set_aside_former_nodes(args, nodes)?;

    let (out, keyed) = (args.out.display(), !args.no_keys);
    let next = match args.target {
        Target::Local => format!("start each with: mrct node --config {out}/nodes/N.toml"),
        Target::Compose => {
            compose::write(&args.out, nodes, &args.image, keyed)?;
            format!(
                "with the image {} built, start them with: docker compose --project-directory {out} up -d",
                args.image
            )
        }
        Target::Systemd => {
            systemd::write(&args.out, cabling.is_some())?;
            let units = if cabling.is_some() { "both units" } else { "mrct@.service" };
            format!("give host N nodes/N.toml, keys/N.toml and {units}, then: systemctl enable --now mrct@N")
        }
        Target::Kubernetes => {
            kubernetes::write(&args.out, nodes, &args.image, keyed, args.link_port())?;
            format!("with the image {} on the cluster, start them with: kubectl apply -f {out}", args.image)
        }
    };
    if args.topology.printing.json {
        let entry = |(number, node): (usize, &mrct_topology::Node)| {
            let config = NodeFiles::config_path(&args.out, number).display().to_string();
            let address = args.address_by_link().is_none().then(|| &addresses[number]);
            serde_json::json!({ "id": number, "node": node.id, "address": address, "config": config })
        };
        let entries: Vec<_> = plan.graph.nodes.iter().enumerate().map(entry).collect();
        return console::print(&console::to_json(&serde_json::json!({ "format": 1, "nodes": entries }))?);
    }
    console::print(&format!("Wrote {nodes} nodes to {out}; {next}\n"))
}

fn node_addresses(args: &Args, plan: &Plan) -> Result<Vec<String>> {
    let (nodes, port) = (plan.graph.nodes.len(), args.link_port());
    let each =
        |host: &dyn Fn(usize) -> String| (0..nodes).map(|node| addresses::with_port(&host(node), port)).collect();
    let addresses: Vec<String> = match (&args.addresses, &args.address, args.target) {
        (Some(file), ..) => addresses::from_file(file, &plan.graph, port)?,
        (_, Some(pattern), _) => each(&|node| fill(pattern, node, node)),
        (.., Target::Local) => addresses::on_loopback(nodes, args.listen_port, &args.out)?,
        (.., Target::Compose) => each(&compose::host_name),
        (.., Target::Kubernetes) => each(&kubernetes::host_name),
        (.., Target::Systemd) => {
            console::tell(
                "warning",
                "no --addresses or --address, so the hosts must be known as mrct-0, mrct-1 and so on",
            );
            each(&kubernetes::host_name)
        }
    };
    let mut seen = std::collections::HashSet::new();
    match addresses.iter().find(|&address| !seen.insert(address)) {
        Some(address) => Err(Failure::Input(format!("two nodes have the address {address}"))),
        None => Ok(addresses),
    }
}

fn configure(
    args: &Args,
    plan: &Plan,
    cabling: Option<&Cabling>,
    node: usize,
    addresses: &[String],
) -> Result<NodeConfig> {
    let by_link = args.address_by_link();
    let mut config = plan.config(node, addresses);
    config.listen = match args.target {
        Target::Local | Target::Systemd if by_link.is_some() => addresses::on_every_interface(&addresses[node]),
        Target::Local | Target::Systemd => addresses::listen_address(&addresses[node]),
        Target::Compose | Target::Kubernetes => format!("0.0.0.0:{}", args.link_port()),
    };
    config.http = args.http_port.map(|port| match args.target {
        Target::Local => format!("127.0.0.1:{}", usize::from(port) + node),
        _ => format!("0.0.0.0:{port}"),
    });
    config.allow_unauthenticated_links = args.no_keys;
    cabling.into_iter().for_each(|cabling| cabling.apply(&mut config));
    for link in &mut config.links {
        let peer = link.peer.0 as usize;
        if let Some(pattern) = by_link {
            link.address = Some(addresses::with_port(&fill(pattern, peer, node), args.link_port()));
        }
        if args.measured {
            link.weight = LinkWeight::Measured;
            link.standby.iter_mut().for_each(|cable| cable.weight = None);
        }
    }
    config.check().map_err(|cause| Failure::Input(format!("node {node}: {cause}")))?;
    Ok(config)
}

/// Renames the configs of nodes that the topology no longer has, so that nothing starts them by a wildcard.
fn set_aside_former_nodes(args: &Args, nodes: usize) -> Result<()> {
    for path in (nodes..).map(|node| NodeFiles::config_path(&args.out, node)).take_while(|path| path.exists()) {
        fs::rename(&path, path.with_extension("toml.removed")).map_err(cannot(format!("rename {}", path.display())))?;
        console::tell("note", format!("{} is no longer in the topology, and now ends in .removed", path.display()));
    }
    Ok(())
}
