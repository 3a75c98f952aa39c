//! Opens the node's sockets and starts its tasks.

use std::{io, path::Path, time::Duration};

use mrct_proto::NodeId;
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::mpsc,
    time::{Instant, MissedTickBehavior},
};

use super::{
    config::{ConfigFile, Secrets, Source},
    error::{NodeError, system},
    finder::Finder,
    links::Links,
    ports::{Ports, plan_of},
    protocol::Protocol,
    serve::{Daemon, RunOptions},
    sockets::{bind, open_listener},
    state::NodeState,
};
use crate::{
    DiscoveryConfig, KeyRing, NodeConfig, NodeStatus,
    config::is_exposed,
    event::Event,
    http,
    link::Listener,
    port_tcp::PortNetwork,
    query::{socket_by_bridge, socket_by_identity, socket_by_path},
    service,
};

/// So many events may wait for the daemon. When the queue is full, the links stop reading.
const EVENT_QUEUE: usize = 512;

/// All that differs between a node with a config and one that discovers its links.
struct Beginning {
    source: Source,
    config: NodeConfig,
    secrets: Secrets,
    listener: Listener,
    finder: Option<Finder>,
}

/// Runs the node whose config is at `path`, until a signal ends it or, with `once`, it has agreed.
/// Returns its last status.
pub fn run_node(path: &Path, mut options: RunOptions) -> Result<NodeStatus, NodeError> {
    let beginning = begin_from_file(path, options.listener.take(), options.once);
    run(beginning, options)
}

/// Runs a node that finds its neighbours on its bridge's ports, until a signal ends it. Returns its last status.
pub fn run_discovering_node(discovery: &DiscoveryConfig) -> Result<NodeStatus, NodeError> {
    run(begin_discovery(discovery), RunOptions::default())
}

fn run(
    beginning: impl Future<Output = Result<Beginning, NodeError>>,
    options: RunOptions,
) -> Result<NodeStatus, NodeError> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        // For name lookups, which may each wait many seconds for a dead server.
        .max_blocking_threads(64)
        .build()
        .map_err(system("start the runtime"))?;
    let ended = runtime.block_on(live(beginning, options));
    // A name lookup that hangs must not keep the process alive.
    runtime.shutdown_background();
    ended
}

async fn begin_from_file(
    path: &Path,
    given: Option<std::net::TcpListener>,
    runs_once: bool,
) -> Result<Beginning, NodeError> {
    let config = NodeConfig::load(path)?;
    let secrets = Secrets::ByLink(KeyRing::of(&config, path)?);
    let (listener, listening_on) = open_listener(&config, path, given).await?;
    let source = Source::File { path: path.to_owned(), listening_on, runs_once };
    Ok(Beginning { source, config, secrets, listener: Listener::Host(listener), finder: None })
}

async fn begin_discovery(discovery: &DiscoveryConfig) -> Result<Beginning, NodeError> {
    // Clones share all that a host could derive an id from, and all that it could store. Only chance tells them apart.
    let id = NodeId(random_number()? as u32);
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
    incarnation: u64,
) -> Result<Option<Ports>, NodeError> {
    let Some(mut plan) = plan_of(config) else { return Ok(None) };
    plan.dry_run = options.dry_run;
    // A single run ends too soon for probes to tell it anything.
    plan.probes = !options.once;
    let Source::Discovery(discovery) = source else { return Ports::open(plan, incarnation).map(Some) };
    plan.prefers_states = discovery.prefers_states;
    let ports = Ports::open(plan, incarnation)?;
    match ports.bridge.probe_error() {
        Some(cause) => Err(NodeError::Bridge(format!("cannot look for neighbours ({cause}); that needs CAP_NET_RAW"))),
        None => Ok(Some(ports)),
    }
}

async fn live(
    beginning: impl Future<Output = Result<Beginning, NodeError>>,
    options: RunOptions,
) -> Result<NodeStatus, NodeError> {
    let (sender, mut events) = mpsc::channel(EVENT_QUEUE);
    forward_signals(&sender).map_err(system("handle signals"))?;
    let Beginning { source, config, secrets, listener, finder } = beginning.await?;
    if let Some(address) = &config.http {
        let listener = bind(&config, address).await.map_err(system(format!("serve HTTP on {address}")))?;
        tokio::spawn(http::serve_tcp(listener, sender.clone()));
    }
    let incarnation = random_number()?;
    let ports = open_ports(&config, &source, &options, incarnation)?;
    let mut sockets = vec![socket_by_identity(&config)];
    sockets.extend(config.bridge.as_deref().filter(|_| !options.dry_run).map(socket_by_bridge));
    if let Source::File { path, listening_on, .. } = &source {
        sockets.push(socket_by_path(path));
        tracing::info!(node = config.own_name(), listen = %listening_on, links = config.links.len(), authenticated = config.keys.is_some(), "started");
    } else {
        tracing::info!(node = config.own_name(), id = config.id.0, bridge = config.bridge, "started");
    }
    http::serve_locally(sockets, &sender);
    if options.heartbeat.is_some() {
        tokio::spawn(repeat(Duration::from_secs(1), || Event::Heartbeat, sender.clone()));
    }
    if let Some(period) = service::watchdog_period() {
        tokio::spawn(repeat(period, || Event::Watchdog, sender.clone()));
    }

    let mut node = NodeState {
        protocol: Protocol::new(&config, incarnation),
        config: ConfigFile::new(source, config),
        links: Links::new(sender, options.once),
        ports,
        finder,
    };
    if node.finder.is_some() {
        node.protocol.align_with_wall_clock();
    }
    node.apply_config(secrets);
    node.links.listen(listener);
    if options.once {
        node.protocol.machine.presume_links();
    }
    service::ready();
    let mut daemon = Daemon::new(node, options);
    let farewell = daemon.serve(&mut events).await?;
    service::stopping();
    drop(events);
    Ok(daemon.leave(farewell).await)
}

fn forward_signals(events: &mpsc::Sender<Event>) -> io::Result<()> {
    let meanings: [(SignalKind, fn() -> Event); 3] = [
        (SignalKind::hangup(), || Event::Reload),
        (SignalKind::terminate(), || Event::Shutdown),
        (SignalKind::interrupt(), || Event::Shutdown),
    ];
    for (kind, meaning) in meanings {
        let mut signals = signal(kind)?;
        let events = events.clone();
        tokio::spawn(async move { while signals.recv().await.is_some() && events.send(meaning()).await.is_ok() {} });
    }
    Ok(())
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
