//! Opens the node's sockets, starts its tasks, and winds it down again.

use std::{
    collections::BTreeMap,
    io,
    net::{SocketAddr, ToSocketAddrs},
    path::Path,
    sync::Arc,
    time::Duration,
};

use mrct_proto::Member;
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
    sync::{mpsc, watch},
    time::{Instant, MissedTickBehavior, timeout},
};

use super::{Daemon, Event, GRACE, NodeError, RunOptions};
use crate::{
    Config, ConfigError, Counters, Keys, Status,
    bridge::Bridge,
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
    let bridge =
        config.bridge.as_ref().map(|name| Bridge::open(name, &config, options.dry_run, sender.clone())).transpose()?;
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
        grace_until: Some(Instant::now() + GRACE),
        change: (member.epoch(), Instant::now(), "the node started".to_owned()),
        config,
        options,
        listening_on,
        member,
        neighbours: BTreeMap::new(),
        bridge,
        hook: Hook::spawn(),
        intake: Intake::new(sender),
        directory: watch::Sender::new(Arc::default()),
        serial: 0,
        announced: None,
        has_agreed: Arc::default(),
        config_error: None,
        counters: Counters::default(),
        rejected: Arc::default(),
    };
    daemon.apply_config(&keys);
    tokio::spawn(link::listen(listener, daemon.directory.subscribe(), daemon.rejected.clone()));
    if daemon.options.once {
        daemon.presume_links();
    }
    let farewell = daemon.serve(&mut events).await?;
    drop(events);
    Ok(daemon.leave(farewell).await)
}

impl Daemon {
    /// A single run is on all links, so it can start before they connect; only measured ones must be awaited.
    fn presume_links(&mut self) {
        self.grace_until = None;
        for neighbour in self.neighbours.values() {
            match neighbour.config.weight.fixed() {
                Some(weight) => self.member.handle_link_up(neighbour.link(weight)),
                None => self.grace_until = Some(Instant::now() + Duration::from_secs(u32::MAX.into())),
            }
        }
    }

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

pub(super) fn check_exposure(config: &Config, path: &Path, address: SocketAddr) -> Result<(), ConfigError> {
    if address.ip().to_canonical().is_loopback() || config.keys.is_some() || config.allow_unauthenticated_links {
        return Ok(());
    }
    let remedy = "name a key file with keys, or set allow_unauthenticated_links = true";
    Err(ConfigError::new(path, format!("listen {address} is beyond loopback and the links have no keys; {remedy}")))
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
