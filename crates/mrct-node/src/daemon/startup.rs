//! Opens the node's sockets, starts its tasks, and winds it down again.

use std::{
    collections::BTreeMap,
    io,
    net::{SocketAddr, ToSocketAddrs},
    path::Path,
    sync::Arc,
    time::Duration,
};

use mrct_bridge::Bridge;
use mrct_proto::{Agent, Member};
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
    sync::{mpsc, watch},
    time::{Instant, MissedTickBehavior, timeout},
};

use super::{
    error::NodeError,
    reload::{check_exposure, lease, ports},
    state::{Daemon, RunOptions},
};
use crate::{
    Config, Counters, Keys, Status,
    event::Event,
    hook::Hook,
    http,
    link::{self, Farewell, Intake},
};

/// Events that may wait for the daemon. When it is full, links stop reading.
const EVENT_QUEUE: usize = 512;
/// How long a node that was told to stop waits for its goodbyes and its `on_change` program.
const PARTING: Duration = Duration::from_millis(500);

fn system(action: impl Into<String>) -> impl FnOnce(io::Error) -> NodeError {
    move |cause| NodeError::System(action.into(), cause)
}

/// Runs the node whose config is at `path`, until a signal ends it or, with `once`, it has agreed.
/// Returns its last status.
pub fn run(path: &Path, options: RunOptions) -> Result<Status, NodeError> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(8)
        .build()
        .map_err(system("start the runtime"))?;
    let ended = runtime.block_on(live(path, options));
    // A name lookup that hangs must not keep the process alive.
    runtime.shutdown_background();
    ended
}

async fn live(path: &Path, mut options: RunOptions) -> Result<Status, NodeError> {
    let (sender, mut events) = mpsc::channel(EVENT_QUEUE);
    forward_signals(&sender).map_err(system("handle signals"))?;
    let config = Config::load(path)?;
    let keys = Keys::of(&config, path)?;
    let (listener, listening_on) = open_listener(&config, path, options.listener.take()).await?;
    if let Some(address) = &config.http {
        let listener = TcpListener::bind(address).await.map_err(system(format!("serve HTTP on {address}")))?;
        tokio::spawn(http::serve_tcp(listener, sender.clone()));
    }
    let open_bridge = |name: &String| {
        let events = sender.clone();
        let notify = move || events.blocking_send(Event::Interfaces).is_ok();
        Bridge::open(name, ports(&config), lease(&config), options.dry_run, notify)
    };
    let bridge = config.bridge.as_ref().map(open_bridge).transpose()?;
    http::serve_locally(path, &config, &sender);
    if options.heartbeat.is_some() {
        tokio::spawn(beat(sender.clone()));
    }
    tracing::info!(node = config.own_name(), listen = %listening_on, links = config.links.len(), authenticated = config.keys.is_some(), "started");

    let mut member = Member::new(config.id, config.effective_demand(), config.run.settings());
    if bridge.is_some() {
        member.start_patches();
    }
    let mut daemon = Daemon {
        path: path.to_owned(),
        started: Instant::now(),
        change: (member.epoch(), "the node started".to_owned()),
        config,
        options,
        listening_on,
        agent: Agent::new(member, Duration::ZERO),
        dialers: Vec::new(),
        neighbours: BTreeMap::new(),
        bridge,
        hook: Hook::spawn(),
        intake: Intake::new(sender),
        directory: watch::Sender::new(Arc::default()),
        serial: 0,
        announced: None,
        config_error: None,
        counters: Counters::default(),
        rejected: Arc::default(),
    };
    daemon.apply_config(&keys);
    tokio::spawn(link::listen(listener, daemon.directory.subscribe(), daemon.rejected.clone()));
    if daemon.options.once {
        let known = daemon.neighbours.values().filter_map(|to| Some(to.link(to.config.weight.fixed()?)));
        daemon.agent.presume_links(known);
    }
    let farewell = daemon.serve(&mut events).await?;
    drop(events);
    Ok(daemon.leave(farewell).await)
}

impl Daemon {
    async fn leave(self, farewell: Farewell) -> Status {
        let status = self.status();
        drop(self.bridge);
        let goodbyes: Vec<_> =
            self.neighbours.into_values().filter_map(|neighbour| neighbour.dismiss(farewell)).collect();
        let parted = async {
            futures_util::future::join_all(goodbyes).await;
            self.hook.finish().await;
        };
        // After a single run both are bounded by their own timers, and neighbours still need the last frames.
        let _ = timeout(if farewell == Farewell::Finished { Duration::MAX } else { PARTING }, parted).await;
        tracing::info!("stopped");
        status
    }
}

async fn open_listener(
    config: &Config,
    path: &Path,
    given: Option<std::net::TcpListener>,
) -> Result<(TcpListener, SocketAddr), NodeError> {
    let failed = || system(format!("listen on {}", config.listen));
    let listener = match given {
        Some(listener) => listener.set_nonblocking(true).and_then(|()| TcpListener::from_std(listener)),
        None => {
            let addresses: Vec<SocketAddr> = config.listen.to_socket_addrs().map_err(failed())?.collect();
            addresses.iter().try_for_each(|&address| check_exposure(config, path, address))?;
            TcpListener::bind(&addresses[..]).await
        }
    };
    let listener = listener.map_err(failed())?;
    let address = listener.local_addr().map_err(failed())?;
    check_exposure(config, path, address)?;
    Ok((listener, address))
}

fn forward_signals(events: &mpsc::Sender<Event>) -> io::Result<()> {
    let meanings: [(SignalKind, fn() -> Event); 3] = [
        (SignalKind::hangup(), || Event::Reload),
        (SignalKind::terminate(), || Event::Shutdown),
        (SignalKind::interrupt(), || Event::Shutdown),
    ];
    for (kind, meaning) in meanings {
        let (mut signals, events) = (signal(kind)?, events.clone());
        tokio::spawn(async move { while signals.recv().await.is_some() && events.send(meaning()).await.is_ok() {} });
    }
    Ok(())
}

async fn beat(events: mpsc::Sender<Event>) {
    let second = Duration::from_secs(1);
    let mut ticks = tokio::time::interval_at(Instant::now() + second, second);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        if events.send(Event::Heartbeat).await.is_err() {
            return;
        }
    }
}
