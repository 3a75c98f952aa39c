//! The flags that say how and where a result is given.

use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub struct Printing {
    /// Print JSON
    #[arg(long)]
    pub json: bool,

    /// List only the links that carry terminal traffic
    #[arg(long)]
    pub prune: bool,
}

#[derive(Debug, clap::Args)]
pub struct Outputs {
    /// Also write the tree to FILE, as .json, .csv, .dot, .graphml, .gml or .svg; may be repeated
    #[arg(long, short, value_name = "FILE")]
    pub output: Vec<PathBuf>,

    /// Also write one HTML page that draws the tree and compares it with the alternatives
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}
