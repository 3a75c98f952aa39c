//! `mrct collect`.

use std::path::PathBuf;

use mrct_node::{NodeStatus, State};

use crate::{
    gathered, input,
    terminal::{
        console,
        failure::{Failure, Result},
        summary,
    },
};

/// Join the statuses of running nodes into one result
///
/// It fails unless all have agreed on one tree. Of a split network it prints each part's result
/// before it fails.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  for f in d/nodes/*.toml; do mrct status --config \"$f\" --json; done | mrct collect --json")]
pub struct Args {
    /// Files with the output of `mrct status --json`, any number in each
    #[arg(default_value = "-")]
    files: Vec<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// List only the links that carry terminal traffic
    #[arg(long)]
    prune: bool,
}

pub fn execute(args: &Args) -> Result<()> {
    let mut statuses = Vec::new();
    for file in &args.files {
        for status in serde_json::Deserializer::from_str(&input::read_text(file, None)?).into_iter::<NodeStatus>() {
            statuses.push(
                status.map_err(|cause| {
                    Failure::Input(format!("{}: not a node's status: {cause}", input::name_of(file)))
                })?,
            );
        }
    }
    statuses.sort_by_key(|status| status.id);
    let parts = gathered::parts(&statuses, State::Agreed, args.prune)?;
    for (_, agreed) in &parts {
        console::print(&if args.json { agreed.to_json()? } else { summary::render(&agreed.result) })?;
    }
    match parts.len() {
        0 => Err(Failure::run("no node reported")),
        1 => Ok(()),
        count => Err(Failure::Run(format!("the network is split into {count} parts"))),
    }
}
