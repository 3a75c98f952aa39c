//! `mrct node`.

use std::{
    io::{self, IsTerminal},
    net::TcpListener,
    os::fd::AsFd,
    path::PathBuf,
};

use mrct_node::{DiscoveryConfig, Locator, NodeError, Program, RunOptions};
use rustix::process::{self, Signal};
use tracing::level_filters::LevelFilter;

use crate::{
    options::{DiscoveryFlags, VlanFlags},
    terminal::{
        console,
        failure::{Failure, Result, cannot},
    },
    testbed::raise_open_file_limit,
};

/// Run one vertex: the daemon
///
/// It keeps the tree right as links and nodes come and go. It takes its links from a config, or finds
/// them on a bridge's ports. SIGHUP reloads its files, and SIGTERM leaves the network cleanly. SIGUSR2 takes
/// up the program that is now at this one's path, while the ports keep forwarding.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct node --bridge br0 --key-file network.key
  mrct node --config /etc/mrct/nodes/3.toml
  mrct node --config 3.toml --check
  mrct node --config 3.toml --dry-run --log-format json")]
pub struct Args {
    /// The node's TOML config
    #[arg(long, short, value_name = "F", required_unless_present = "bridge", conflicts_with_all = ["bridge", "key_file", "settings", "prefer_states", "DiscoveryFlags"])]
    config: Option<PathBuf>,

    /// In place of a config: find the neighbours on this bridge's ports
    #[arg(long, value_name = "NAME", requires = "key_file", conflicts_with_all = ["once", "dry_run", "testbed"])]
    bridge: Option<String>,

    /// With --bridge: the network's key, from `mrct keygen`
    #[arg(long, value_name = "F", requires = "bridge")]
    key_file: Option<PathBuf>,

    /// With --bridge: a TOML file of the settings that the flags under Discovery give
    #[arg(long, value_name = "F", requires = "key_file")]
    settings: Option<PathBuf>,

    /// With --bridge: if its STP is off, ask the kernel for port states
    #[arg(long, requires = "key_file")]
    prefer_states: bool,

    /// Check the config and its keys, and exit
    #[arg(long, conflicts_with = "once")]
    check: bool,

    /// Wait for every link, agree once, print the status as JSON and exit
    #[arg(long)]
    once: bool,

    /// Log what would change on the bridge, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,

    /// How to write the log, which goes to standard error
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,

    /// The testbed's process id. The node dies with it, takes its listening socket from standard
    /// input, and prints its status every second.
    #[arg(long, hide = true)]
    testbed: Option<i32>,

    #[command(flatten)]
    vlans: VlanFlags,

    #[command(flatten)]
    discovery: DiscoveryFlags,
}

impl Args {
    fn discovery_config(&self) -> Option<DiscoveryConfig> {
        let mut config = DiscoveryConfig::new(self.bridge.clone()?, self.key_file.clone()?);
        config.settings_file.clone_from(&self.settings);
        config.settings = self.discovery.settings(&self.vlans);
        config.prefers_states = self.prefer_states;
        Some(config)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

pub fn execute(args: &Args) -> Result<()> {
    let path = args.config.clone().unwrap_or_default();
    let discovery = args.discovery_config();
    if args.check {
        discovery.map_or_else(|| mrct_node::check_config(&path), |it| it.check()).map_err(Failure::input)?;
        Program::check_protocol(&args.bridge.clone().map_or(Locator::Config(path), Locator::Bridge))
            .map_err(Failure::input)?;
        return console::print(Program::APPROVAL);
    }
    let mut options = RunOptions { once: args.once, dry_run: args.dry_run, ..RunOptions::default() };
    if let Some(testbed) = args.testbed {
        process::set_parent_process_death_signal(Some(Signal::KILL)).map_err(cannot("tie the node to the testbed"))?;
        // The signal is not sent for a death that came before it was asked for.
        if process::getppid().map(|parent| parent.as_raw_nonzero().get()) != Some(testbed) {
            return Err(Failure::run("the testbed is gone"));
        }
        options.listener = Some(TcpListener::from(
            io::stdin().as_fd().try_clone_to_owned().map_err(cannot("take the listening socket"))?,
        ));
        options.heartbeat = Some(|status| {
            let _ = console::print_json_line(status);
        });
    }
    raise_open_file_limit();
    let log = tracing_subscriber::fmt()
        .with_max_level(args.log_level)
        .with_target(false)
        .log_internal_errors(false)
        .with_writer(io::stderr);
    match args.log_format {
        LogFormat::Text => log.with_ansi(io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).init(),
    }
    let program = Program::current("--check");
    let ended = match discovery {
        Some(discovery) => mrct_node::run_discovering_node(&discovery, program),
        None => mrct_node::run_node(&path, args.vlans.listed(), options, program),
    };
    match ended {
        Ok(status) if args.once => console::print_json_line(&status),
        Ok(_) => Ok(()),
        Err(cause @ (NodeError::Config(_) | NodeError::Bridge(_))) => Err(Failure::input(cause)),
        Err(cause) => Err(Failure::run(cause)),
    }
}
