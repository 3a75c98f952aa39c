//! The `mrct` command.

mod appraisal;
mod assemble;
mod commands;
mod delays;
mod deploy;
mod gathered;
mod host;
mod input;
mod memory;
mod options;
mod output;
mod plan;
mod terminal;
mod testbed;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{
    close, collect, compare, generate, inspect, join, keygen, leave, manual, node, prove, run, simulate, status, verify,
};

/// Nodes that agree on a spanning tree of least routing cost
#[derive(Debug, Parser)]
#[command(
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  mrct join br0 --key-file net.key     run a node on this host's bridge
  mrct inspect cables.csv              what mrct reads in a file
  mrct run net.gml --weight dist       one process a node, over TCP on this machine
  mrct compare net.gml                 what the tree gains over 802.1D's
  mrct deploy systemd net.gml --out d  configs, keys and a unit for real hosts

Exit status: 0 done, 1 the run or check failed, 2 bad usage or bad input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Keygen(keygen::Args),
    Join(join::Args),
    Leave(leave::Args),
    Run(run::Args),
    Simulate(simulate::Args),
    Compare(compare::Args),
    Verify(verify::Args),
    Prove(prove::Args),
    Inspect(inspect::Args),
    Generate(generate::Args),
    Deploy(commands::deploy::Args),
    Node(node::Args),
    Close(close::Args),
    Status(status::Args),
    Collect(collect::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
    Units(manual::UnitsArgs),
    /// Print the version of the protocol, which the packages compare with that of each running node
    #[command(hide = true)]
    Protocol,
}

fn main() -> ExitCode {
    let done = match Cli::parse().command {
        Command::Keygen(args) => keygen::execute(&args),
        Command::Join(args) => join::execute(&args),
        Command::Leave(args) => leave::execute(&args),
        Command::Units(args) => manual::units(&args),
        Command::Protocol => manual::protocol(),
        Command::Run(args) => run::execute(&args),
        Command::Simulate(args) => simulate::execute(&args),
        Command::Compare(args) => compare::execute(&args),
        Command::Verify(args) => verify::execute(&args),
        Command::Prove(args) => prove::execute(args),
        Command::Inspect(args) => inspect::execute(&args),
        Command::Generate(args) => generate::execute(&args),
        Command::Deploy(args) => commands::deploy::execute(&args),
        Command::Node(args) => node::execute(&args),
        Command::Close(args) => close::execute(&args),
        Command::Status(args) => status::execute(&args),
        Command::Collect(args) => collect::execute(&args),
        Command::Completions(args) => manual::completions(&args, Cli::command()),
        Command::Man(args) => manual::man(&args, Cli::command()),
    };
    done.map_or_else(terminal::console::report, |()| ExitCode::SUCCESS)
}
