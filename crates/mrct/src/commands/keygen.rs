//! `mrct keygen`.

use std::{io, path::PathBuf};

use mrct_node::{NetworkKey, NetworkKeyFile};
use rustix::fs::{FileType, Mode, fchmod, fstat};

use crate::terminal::{
    console,
    failure::{Failure, Result, cannot},
};

/// Print a new network key
///
/// Every host that has the key can join the network, so keep it secret. If the output goes to a file,
/// only its owner may read that.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  mrct keygen > network.key
  mrct keygen --replace network.key > both.key")]
pub struct Args {
    /// Print a new key for the network of this file, and on a second line the key that it replaces
    #[arg(long, value_name = "F")]
    replace: Option<PathBuf>,
}

pub fn execute(args: &Args) -> Result<()> {
    let text = match &args.replace {
        None => format!("{}\n", NetworkKey::generate().map_err(cannot("draw a key"))?),
        Some(path) => {
            let former = NetworkKeyFile::load(path).map_err(Failure::input)?.newest;
            format!("{}\n{former}\n", former.successor().map_err(cannot("draw a key"))?)
        }
    };
    if fstat(io::stdout()).is_ok_and(|file| FileType::from_raw_mode(file.st_mode).is_file()) {
        // Some file systems have no permissions, and a node warns of a key that others can read.
        let _ = fchmod(io::stdout(), Mode::RUSR | Mode::WUSR);
    }
    console::print(&text)
}
