//! `mrct completions` and `mrct man`.

use std::path::PathBuf;

use clap::CommandFactory;

use crate::{
    Cli, console,
    failure::{Result, cannot},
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

pub fn completions(args: &CompletionsArgs) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "mrct", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}

pub fn man(args: &ManArgs) -> Result<()> {
    let Some(directory) = &args.out else {
        let mut page = Vec::new();
        clap_mangen::Man::new(Cli::command()).render(&mut page).map_err(cannot("render the page"))?;
        return console::print(&String::from_utf8_lossy(&page));
    };
    (std::fs::create_dir_all(directory).and_then(|()| clap_mangen::generate_to(Cli::command(), directory)))
        .map_err(cannot(format!("write to {}", directory.display())))
}
