//! Writes the configs and starts the processes.

use std::{
    fs::{self, File},
    net::{Ipv4Addr, TcpListener},
    os::fd::OwnedFd,
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use indicatif::ProgressBar;
use mrct_node::{NodeConfig, Timers};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, ChildStdout, Command},
    sync::mpsc,
};

use crate::{
    deploy::{
        files::{self, Access, config_name, keys_name},
        keys::LinkKeys,
    },
    options::Testbed,
    plan::Plan,
    terminal::failure::{Result, cannot},
};

pub(super) struct Process {
    pub child: Child,
    pub log: PathBuf,
}

/// A node's number and a line that it printed, or `None` once its output has closed.
pub(super) type Report = (usize, Option<String>);

pub(super) async fn start(
    plan: &Plan,
    options: &Testbed,
    directory: &Path,
    patience: Duration,
    processes: &mut Vec<Process>,
    bar: &ProgressBar,
) -> Result<mpsc::UnboundedReceiver<Report>> {
    // Each socket is bound here and handed to its node, so no other program can take the port in between.
    let bind = |_| {
        TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
            .and_then(|listener| Ok((listener.local_addr()?.to_string(), listener)))
    };
    let bound =
        plan.graph.nodes.iter().map(bind).collect::<std::io::Result<_>>().map_err(cannot("listen on loopback"))?;
    let (addresses, listeners): (Vec<String>, Vec<TcpListener>) = bound;

    let mut keys = options.encrypt.then(LinkKeys::default);
    let logs = directory.join("logs");
    fs::create_dir_all(&logs).map_err(cannot(format!("make {}", logs.display())))?;
    let program = std::env::current_exe().map_err(cannot("find this program"))?;
    let (sender, reports) = mpsc::unbounded_channel();
    bar.set_message("starting the nodes");
    for (node, listener) in listeners.into_iter().enumerate() {
        let mut config = plan.config(node, &addresses);
        // The testbed sees every node, so it can name a stall better than a neighbour's timer could.
        config.timers = Timers { dead_after: 4 * patience, handshake: 4 * patience, ..config.timers };
        let log = logs.join(format!("{node}.log"));
        let mut child = Command::new(&program)
            .args(["node", "--once", "--config"])
            .arg(write_files(directory, config, keys.as_mut())?)
            .args(["--testbed", &std::process::id().to_string()])
            .args(["--log-level", if options.keep.is_some() { "debug" } else { "warn" }])
            .stdin(OwnedFd::from(listener))
            .stdout(Stdio::piped())
            .stderr(File::create(&log).map_err(cannot(format!("write {}", log.display())))?)
            // Ctrl-C then reaches only the testbed, which ends the nodes itself.
            .process_group(0)
            .spawn()
            .map_err(cannot(format!("start node {}", plan.graph.nodes[node].id)))?;
        tokio::spawn(relay(node, child.stdout.take(), sender.clone()));
        processes.push(Process { child, log });
        bar.inc(1);
        if node % 32 == 31 {
            tokio::task::yield_now().await;
        }
    }
    Ok(reports)
}

async fn relay(node: usize, stdout: Option<ChildStdout>, reports: mpsc::UnboundedSender<Report>) {
    if let Some(stdout) = stdout {
        let mut lines = BufReader::new(stdout).lines();
        while let Ok(Some(line)) = lines.next_line().await {
            let _ = reports.send((node, Some(line)));
        }
    }
    let _ = reports.send((node, None));
}

/// Returns the config's path.
fn write_files(directory: &Path, mut config: NodeConfig, keys: Option<&mut LinkKeys>) -> Result<PathBuf> {
    let number = config.id.0;
    if let Some(ring) = keys.map(|keys| keys.ring(&config, |_| vec![None])).transpose()? {
        files::File::new(keys_name(number), ring.to_toml(), Access::Secret).write(directory)?;
        config.keys = Some(Path::new("..").join(keys_name(number)));
    }
    let text = config.to_toml().map_err(cannot("write a config"))?;
    files::File::new(config_name(number), text, Access::Usual).write(directory)?;
    Ok(directory.join(config_name(number)))
}
