//! `mrct completions`, `mrct man`, `mrct units` and `mrct protocol`, which give a package what it needs beside the program.

use std::path::PathBuf;

use crate::{
    deploy::systemd,
    terminal::{
        console,
        failure::{Result, cannot},
    },
};

/// Print a shell's completion script
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  mrct completions bash > ~/.local/share/bash-completion/completions/mrct")]
pub struct CompletionsArgs {
    shell: clap_complete::Shell,
}

/// Write a man page for each command
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  mrct man --out ~/.local/share/man/man1")]
pub struct ManArgs {
    /// The directory [default: print the main page]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Write the systemd units that `mrct join` starts
///
/// The packages hold them already.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  mrct units --out /etc/systemd/system")]
pub struct UnitsArgs {
    /// The directory
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn units(args: &UnitsArgs) -> Result<()> {
    for file in systemd::files_for_discovery() {
        file.write(&args.out)?;
    }
    Ok(())
}

pub fn completions(args: &CompletionsArgs, mut cli: clap::Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut cli, "mrct", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}

pub fn man(args: &ManArgs, cli: clap::Command) -> Result<()> {
    let Some(directory) = &args.out else {
        let mut page = Vec::new();
        clap_mangen::Man::new(cli).render(&mut page).map_err(cannot("render the page"))?;
        return console::print(&String::from_utf8_lossy(&page));
    };
    (std::fs::create_dir_all(directory).and_then(|()| clap_mangen::generate_to(cli, directory)))
        .map_err(cannot(format!("write to {}", directory.display())))
}

pub fn protocol() -> Result<()> {
    console::print(&format!("{}\n", mrct_proto::wire::version()))
}
