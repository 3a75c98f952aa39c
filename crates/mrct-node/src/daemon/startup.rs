//! Opens the node's sockets and starts its tasks.

use std::{collections::BTreeMap, io, path::Path, time::Duration};

use mrct_bridge::Plan;
use mrct_proto::NodeId;
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::mpsc,
    time::{Instant, MissedTickBehavior},
};

use super::{
    config::{ConfigFile, Secrets, Source, load_with},
    error::{NodeError, system},
    finder::Finder,
    links::Links,
    ports::{Ports, plan_of},
    protocol::Protocol,
    record::Record,
    restarter::Restarter,
    serve::{Daemon, RunOptions},
    sockets::{bind, open_listener},
    state::NodeState,
    vlans::Vlans,
};
use crate::{
    DiscoveryConfig, KeyRing, NodeConfig, NodeStatus, Program,
    config::is_exposed,
    event::Event,
    http,
    link::{Listener, count_age_from},
    port_tcp::PortNetwork,
    query::{socket_by_bridge, socket_by_identity, socket_by_path},
    restart::{Inheritance, accept_signals},
    service,
};

/// So many events may wait for the daemon. When the queue is full, the links stop reading.
const EVENT_QUEUE: usize = 512;

#[derive(Clone, Copy)]
enum Origin<'a> {
    File { path: &'a Path, vlan_trees: Option<&'a [u16]> },
    Discovery(&'a DiscoveryConfig),
}

/// All that differs between a node with a config and one that discovers its links.
struct Beginning {
    source: Source,
    config: NodeConfig,
    secrets: Secrets,
    listener: Listener,
    finder: Option<Finder>,
}

/// Runs the node whose config is at `path`, until a signal ends it or, with `once`, it has agreed. Returns its last status.
///
/// On SIGUSR2 the node restarts in place by executing `program`, so this must be called before the process opens any file. If
/// `vlan_trees` is given, it counts in place of the config's list, after each reload too.
pub fn run_node(
    path: &Path,
    vlan_trees: Option<Vec<u16>>,
    options: RunOptions,
    program: Program,
) -> Result<NodeStatus, NodeError> {
    run(Origin::File { path, vlan_trees: vlan_trees.as_deref() }, options, program)
}

/// As [`run_node`], for a node that finds its neighbours on its bridge's ports.
pub fn run_discovering_node(discovery: &DiscoveryConfig, program: Program) -> Result<NodeStatus, NodeError> {
    run(Origin::Discovery(discovery), RunOptions::default(), program)
}

fn run(origin: Origin, options: RunOptions, program: Program) -> Result<NodeStatus, NodeError> {
    let program = (!options.once).then_some(program);
    let inheritance = program.as_ref().and_then(|_| Inheritance::take());
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        // For name lookups, which may each wait many seconds for a dead server.
        .max_blocking_threads(64)
        .build()
        .map_err(system("start the runtime"))?;
    let ended = runtime.block_on(live(origin, options, program, inheritance));
    // A name lookup that hangs must not keep the process alive.
    runtime.shutdown_background();
    ended
}

async fn begin_from_file(
    path: &Path,
    vlan_trees: Option<&[u16]>,
    given: Option<std::net::TcpListener>,
    runs_once: bool,
) -> Result<Beginning, NodeError> {
    let config = load_with(path, vlan_trees)?;
    let secrets = Secrets::ByLink(KeyRing::of(&config, path)?);
    let (listener, listening_on) = open_listener(&config, path, given).await?;
    let source = Source::File { path: path.to_owned(), vlan_trees: vlan_trees.map(Vec::from), listening_on, runs_once };
    Ok(Beginning { source, config, secrets, listener: Listener::Host(listener), finder: None })
}

fn begin_discovery(discovery: &DiscoveryConfig, former_id: Option<NodeId>) -> Result<Beginning, NodeError> {
    // Clones share all that a host could derive an id from, and all that it could store. Only chance tells them apart.
    let id = former_id.unwrap_or(NodeId(random_number()? as u32));
    let (config, access) = discovery.load(id)?;
    if is_exposed(&discovery.key_file) {
        tracing::warn!(file = %discovery.key_file.display(), "every user can read the network's key; chmod 600 the file");
    }
    let (network, callers) = PortNetwork::start(id);
    Ok(Beginning {
        source: Source::Discovery(discovery.clone()),
        config,
        secrets: Secrets::Network(access),
        listener: Listener::Ports(callers),
        finder: Some(Finder::new(network)),
    })
}

fn random_number() -> Result<u64, NodeError> {
    getrandom::u64().map_err(|cause| system("draw a random number")(io::Error::other(cause.to_string())))
}

fn open_ports(
    config: &NodeConfig,
    source: &Source,
    options: &RunOptions,
    open: impl FnOnce(Plan) -> Result<Ports, NodeError>,
) -> Result<Option<Ports>, NodeError> {
    let Some(mut plan) = plan_of(config) else { return Ok(None) };
    plan.dry_run = options.dry_run;
    // A single run ends too soon for probes to tell it anything.
    plan.probes = !options.once;
    let Source::Discovery(discovery) = source else { return open(plan).map(Some) };
    plan.prefers_states = discovery.prefers_states;
    let ports = open(plan)?;
    match ports.bridge.probe_error() {
        Some(cause) => Err(NodeError::Bridge(format!("cannot look for neighbours ({cause}); that needs CAP_NET_RAW"))),
        None => Ok(Some(ports)),
    }
}

/// Makes the node's parts anew, or from the record of an earlier program.
fn assemble(
    config: ConfigFile,
    finder: Option<Finder>,
    record: Option<Record>,
    options: &RunOptions,
    events: mpsc::Sender<Event>,
) -> Result<NodeState, NodeError> {
    let incarnation = random_number()?;
    let (protocol, links, ports) = match record {
        Some(record) => {
            count_age_from(record.age);
            (Protocol::resume(record.protocol), record.links, record.ports)
        }
        None => {
            count_age_from(Duration::ZERO);
            let mut protocol = Protocol::new(&config.in_force, incarnation);
            if finder.is_some() {
                protocol.align_with_wall_clock();
            }
            (protocol, BTreeMap::new(), None)
        }
    };
    let ports = open_ports(&config.in_force, &config.source, options, |plan| match ports {
        Some(record) => Ports::resume(plan, record),
        None => Ports::open(plan, incarnation),
    })?;
    let links = Links::new(events, options.once, links);
    Ok(NodeState { config, protocol, links, ports, finder, vlans: Vlans::new(options.once), restart_error: None })
}

/// Answers the operator's programs, and says that the node has started.
fn announce(node: &NodeState, options: &RunOptions, events: &mpsc::Sender<Event>) {
    let config = &node.config.in_force;
    let message = if node.protocol.restarts > 0 { "restarted in place" } else { "started" };
    let mut sockets = vec![socket_by_identity(config)];
    sockets.extend(config.bridge.as_deref().filter(|_| !options.dry_run).map(socket_by_bridge));
    if let Source::File { path, listening_on, .. } = &node.config.source {
        sockets.push(socket_by_path(path));
        tracing::info!(node = config.own_name(), listen = %listening_on, links = config.links.len(), authenticated = config.keys.is_some(), "{message}");
    } else {
        tracing::info!(node = config.own_name(), id = config.id.0, bridge = config.bridge, "{message}");
    }
    if let Some(cause) = &node.restart_error {
        tracing::error!("{cause}");
    }
    http::serve_locally(sockets, events);
    if options.heartbeat.is_some() {
        tokio::spawn(repeat(Duration::from_secs(1), || Event::Heartbeat, events.clone()));
    }
    if let Some(period) = service::watchdog_period() {
        tokio::spawn(repeat(period, || Event::Watchdog, events.clone()));
    }
}

async fn live(
    origin: Origin<'_>,
    mut options: RunOptions,
    program: Option<Program>,
    inheritance: Option<Inheritance>,
) -> Result<NodeStatus, NodeError> {
    let (sender, mut events) = mpsc::channel(EVENT_QUEUE);
    forward_signals(&sender, program.is_some()).map_err(system("handle signals"))?;
    let record = inheritance.as_ref().map(Record::read);
    let Beginning { source, config, secrets, listener, finder } = match origin {
        Origin::File { path, vlan_trees } => {
            begin_from_file(path, vlan_trees, options.listener.take(), options.once).await?
        }
        Origin::Discovery(discovery) => begin_discovery(discovery, record.iter().flatten().map(|it| it.id).next())?,
    };
    let (record, restart_error) = match record.map(|record| record?.check(&config)).transpose() {
        Ok(record) => (record, None),
        Err(cause) => (None, Some(format!("started closed, without the old program's record: {cause}"))),
    };
    if let Some(address) = &config.http {
        let listener = bind(&config, address).await.map_err(system(format!("serve HTTP on {address}")))?;
        tokio::spawn(http::serve_tcp(listener, sender.clone()));
    }
    let mut node = assemble(ConfigFile::new(source, config), finder, record, &options, sender.clone())?;
    node.restart_error = restart_error;
    if let Some(inheritance) = inheritance {
        inheritance.discard();
    }
    announce(&node, &options, &sender);
    node.apply_config(secrets);
    node.links.listen(listener);
    if options.once {
        node.protocol.machine.run_once();
    }
    service::ready();
    let mut daemon = Daemon::new(node, options, Restarter::new(program, sender));
    let farewell = daemon.serve(&mut events).await?;
    service::stopping();
    drop(events);
    Ok(daemon.leave(farewell).await)
}

fn forward_signals(events: &mpsc::Sender<Event>, can_restart: bool) -> io::Result<()> {
    let mut meanings: Vec<(SignalKind, fn() -> Event)> = vec![
        (SignalKind::hangup(), || Event::Reload),
        (SignalKind::terminate(), || Event::Shutdown),
        (SignalKind::interrupt(), || Event::Shutdown),
    ];
    if can_restart {
        meanings.push((SignalKind::user_defined2(), || Event::Restart));
    }
    for (kind, meaning) in meanings {
        let mut signals = signal(kind)?;
        let events = events.clone();
        tokio::spawn(async move { while signals.recv().await.is_some() && events.send(meaning()).await.is_ok() {} });
    }
    if can_restart { accept_signals() } else { Ok(()) }
}

async fn repeat(period: Duration, event: fn() -> Event, events: mpsc::Sender<Event>) {
    let mut ticks = tokio::time::interval_at(Instant::now() + period, period);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        if events.send(event()).await.is_err() {
            return;
        }
    }
}
