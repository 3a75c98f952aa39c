//! Reads a topology file into a [`Graph`].
//!
//! [`load`] decodes the bytes, tells the [`Format`], has its reader fill a draft of nodes, links and
//! attributes, and only then applies the [`Options`]: which weight, which terminals, which component.
//! So every format follows the same rules and gives the same messages.

mod attributes;
mod build;
mod cables;
mod draft;
mod error;
mod format;
mod formats;
pub mod generate;
mod geo;
mod graph;
pub mod limits;
mod names;
mod numbers;
mod options;
mod terminals;
mod text;
mod weights;

use std::io::Read;

pub use build::Loaded;
pub use cables::{Cable, Ports};
pub use error::Error;
pub use format::Format;
pub use graph::{Graph, Link, Node, Position};
pub use names::{NameIndex, canonical};
pub use options::{DecimalMark, Options};
pub use terminals::split_names;
pub use text::read_text;

/// Reads a topology. `name` appears in messages, and its extension hints at the format.
pub fn load(name: &str, source: impl Read, options: &Options) -> Result<Loaded, Error> {
    read(name, source, options, None).map(|(loaded, _)| loaded)
}

/// As [`load`], and lists the cables that the graph's links stand for.
pub fn load_cables(
    name: &str,
    source: impl Read,
    options: &Options,
    ports: Ports,
) -> Result<(Loaded, Vec<Cable>), Error> {
    read(name, source, options, Some(ports))
}

fn read(name: &str, source: impl Read, options: &Options, ports: Option<Ports>) -> Result<(Loaded, Vec<Cable>), Error> {
    let (text, warning) = read_text(name, source, options.encoding.as_deref())?;
    let mut draft = draft::Draft::new(options);
    draft.keeps_ports = ports.is_some();
    draft.warnings.extend(warning);
    let format = options.format.unwrap_or_else(|| Format::detect(name, &text));
    let read = if text.trim().is_empty() {
        Err(error::Place::File.problem("the file is empty"))
    } else {
        format.read(&text, &mut draft).and_then(|()| build::build(draft, ports))
    };
    read.map_err(|problem| problem.locate(name, &text))
}
