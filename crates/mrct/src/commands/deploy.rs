//! `mrct deploy`.

use std::path::{Path, PathBuf};

use clap::value_parser;
use mrct_node::{LinkWeight, NodeConfig};
use mrct_proto::NodeId;

use crate::{
    delays::DelayRule,
    deploy::{
        addresses,
        bridging::{Bridging, Cabling},
        compose,
        earlier::Earlier,
        files::keys_name,
        fill, kubernetes, report,
        rollout::Rollout,
        systemd,
    },
    options::{Topology, VlanFlags},
    plan::Plan,
    terminal::{
        console,
        failure::{Failure, Result},
    },
};

const DEFAULT_PORT: u16 = 7400;

/// Write each node's config and keys, and the files that start them
///
/// Node i's config is DIR/nodes/i.toml. Deploying into the same directory again keeps each node's
/// number, keys and hand edits, and lists the hosts that change. They can follow with SIGHUP, in any order.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct deploy local net.gml --out lab
  mrct deploy systemd net.gml --out site --addresses hosts.txt --bridge br0 --port 'vx{peer}'
  mrct deploy systemd cables.csv --out site --addresses hosts.txt --bridge br0
  mrct deploy systemd net.gml --out site --addresses hosts.txt --rotate-keys --dry-run
  mrct deploy kubernetes net.gml --out k8s --http-port 9400")]
pub struct Args {
    target: Target,

    /// The directory to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// A file with a line for each node: its id or label, then its host or host:port; or one like /etc/hosts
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

    #[command(flatten)]
    vlans: VlanFlags,

    /// Weigh every link by its round-trip time, in place of the file's weights
    #[arg(long)]
    measured: bool,

    /// Leave the links unauthenticated and unencrypted
    #[arg(long)]
    no_keys: bool,

    /// Give each link a new key, and keep the one before it as a second
    #[arg(long, conflicts_with = "no_keys")]
    rotate_keys: bool,

    /// Number the nodes by the file again, and choose `auto` delays again
    #[arg(long)]
    renumber: bool,

    /// Say which hosts would change, and how, and write nothing
    #[arg(long)]
    dry_run: bool,

    /// Discard the hand edits that the change conflicts with
    #[arg(long)]
    force: bool,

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
    if args.vlans.listed().is_some_and(|list| !list.is_empty()) && args.bridging.bridge.is_none() {
        console::tell("warning", "without --bridge the nodes know no VLANs, so --vlan-trees will have no effect");
    }
    let (loaded, cabling) = args.bridging.read(&args.topology.reading)?;
    let spans_hosts = matches!(args.target, Target::Systemd) || args.bridging.bridge.is_some();
    let plan = Plan::of(loaded.graph, loaded.weight, &args.topology, spans_hosts)?;
    let earlier = Earlier::read(&args.out, &plan.graph, args.renumber, args.force)?;
    let addresses = node_addresses(args, &plan, &earlier)?;
    // All is checked before anything is written, so that a bad pattern leaves a deployment as it was.
    let configs = (0..plan.graph.nodes.len())
        .map(|node| configure(args, &plan, &earlier, cabling.as_ref(), node, &addresses))
        .collect::<Result<Vec<_>>>()?;
    let mut rollout = Rollout::new(&args.out, &earlier, &configs, args.rotate_keys)?;
    let files = match args.target {
        Target::Local => Vec::new(),
        Target::Compose => vec![compose::file(&rollout.nodes, &args.image)],
        Target::Systemd => systemd::files(cabling.is_some()),
        Target::Kubernetes => kubernetes::files(&rollout.nodes, &args.image, args.link_port()),
    };
    for file in files {
        rollout.add(file);
    }
    if !rollout.conflicts.is_empty() && !args.force {
        let conflicts = rollout.conflicts.join("\n");
        return Err(Failure::Input(format!(
            "{conflicts}\nNothing was written. Undo those edits, or pass --force to discard them"
        )));
    }
    for conflict in &rollout.conflicts {
        console::tell("warning", conflict);
    }
    for (kind, remark) in &rollout.remarks {
        console::tell(kind, remark);
    }
    if !args.dry_run {
        rollout.write(args.target == Target::Compose)?;
    }

    if args.topology.printing.json {
        let addresses = args.address_by_link().is_none().then_some(&addresses[..]);
        return console::print(&console::to_json(&report::json(&rollout, &plan.graph, &args.out, addresses))?);
    }
    if !args.dry_run {
        console::print(&format!("Wrote {} nodes to {}; {}\n", configs.len(), args.out.display(), next_step(args)))?;
    }
    let is_first = earlier.hosts.is_empty() && !args.dry_run;
    if is_first { Ok(()) } else { console::print(&report::lines(&rollout, &plan.graph)) }
}

fn next_step(args: &Args) -> String {
    let out = args.out.display();
    let image = &args.image;
    match args.target {
        Target::Local => format!("start each with: mrct node --config {out}/nodes/N.toml"),
        Target::Compose => {
            format!("with the image {image} built, start them with: docker compose --project-directory {out} up -d")
        }
        Target::Systemd => {
            let units = if args.bridging.bridge.is_some() { "the three units" } else { "mrct@.service" };
            format!("give host N nodes/N.toml, keys/N.toml and {units}, then: systemctl enable --now mrct@N")
        }
        Target::Kubernetes => format!("with the image {image} on the cluster, start them with: kubectl apply -f {out}"),
    }
}

fn node_addresses(args: &Args, plan: &Plan, earlier: &Earlier) -> Result<Vec<String>> {
    let port = args.link_port();
    let each = |host: &dyn Fn(u32) -> String| {
        earlier.numbers.iter().map(|&it| addresses::with_port(&host(it), port)).collect()
    };
    let addresses: Vec<String> = match (&args.addresses, &args.address, args.target) {
        (Some(file), ..) => addresses::from_file(file, &plan.graph, port)?,
        (_, Some(pattern), _) => each(&|node| fill(pattern, node, node)),
        (.., Target::Local) => addresses::on_loopback(args.listen_port, earlier)?,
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
    earlier: &Earlier,
    cabling: Option<&Cabling>,
    node: usize,
    addresses: &[String],
) -> Result<NodeConfig> {
    let by_link = args.address_by_link();
    let number = earlier.numbers[node];
    let mut config = plan.config(node, addresses);
    let anywhere = |port| addresses::wildcard(&addresses[node], port);
    config.listen = match args.target {
        Target::Local | Target::Systemd if by_link.is_some() => addresses::on_every_interface(&addresses[node]),
        Target::Local | Target::Systemd => addresses::listen_address(&addresses[node]),
        Target::Compose | Target::Kubernetes => anywhere(args.link_port()),
    };
    config.http = args.http_port.map(|port| match args.target {
        Target::Local => format!("127.0.0.1:{}", u64::from(port) + u64::from(number)),
        _ => anywhere(port),
    });
    config.allow_unauthenticated_links = args.no_keys;
    config.keys = (!args.no_keys).then(|| Path::new("..").join(keys_name(number)));
    if let Some(cabling) = cabling {
        cabling.apply(&mut config, earlier);
    }
    config.vlan_trees = args.vlans.listed().unwrap_or_default();
    config.id = NodeId(number);
    for link in &mut config.links {
        let peer = link.peer.0 as usize;
        link.peer = NodeId(earlier.numbers[peer]);
        if let Some(pattern) = by_link {
            link.address = Some(addresses::with_port(&fill(pattern, link.peer.0, number), args.link_port()));
        }
        if args.measured {
            link.weight = LinkWeight::Measured;
            for cable in &mut link.standby {
                cable.weight = None;
            }
        }
        // An `auto` delay depends on the whole graph, and never changes the tree.
        if args.topology.protocol.delay == DelayRule::Auto {
            let ends = [(node, peer), (peer, node)].into_iter().filter_map(|(a, b)| earlier.lasting_link(a, b));
            link.delay = ends.map(|link| link.delay).max().unwrap_or(link.delay);
        }
    }
    config.links.sort_by_key(|link| link.peer);
    config.check().map_err(|cause| Failure::Input(format!("node {number}: {cause}")))?;
    Ok(config)
}
