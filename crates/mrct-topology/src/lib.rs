//! Reads a topology file into a [`Graph`].
//!
//! [`read`] decodes the bytes, tells the [`Format`], has its reader fill a draft of nodes, links and
//! attributes, and only then applies the [`Options`]: which weight, which terminals, which component.
//! So every format follows the same rules and gives the same messages. A reader that sees more than one
//! way to understand a file offers them all, and one place takes the evident one or asks.

mod account;
mod attributes;
mod build;
mod cables;
mod draft;
mod ends;
mod error;
mod format;
mod formats;
pub mod generate;
mod geo;
mod graph;
pub mod limits;
mod loaded;
mod names;
mod numbers;
mod options;
mod readings;
mod request;
mod terminals;
mod text;
mod units;
mod weights;
mod words;

use std::io::Read;

pub use account::Account;
pub use cables::Cable;
pub use error::Error;
pub use format::Format;
pub use graph::{Graph, Link, Node, Position};
pub use loaded::{Loaded, Topology};
pub use names::{NameIndex, canonical};
pub use options::{DecimalMark, Options};
pub use request::{Ports, Request, Shape, Syntax};
pub use terminals::split_names;
pub use text::read_text;

/// Reads a topology. `name` appears in messages, and its extension hints at the format.
pub fn load(name: &str, source: impl Read, options: &Options) -> Result<Loaded, Error> {
    read(name, source, &options.clone().into()).map(|topology| topology.loaded)
}

/// As [`load`], with more choices and an account of how the file was understood.
pub fn read(name: &str, source: impl Read, request: &Request) -> Result<Topology, Error> {
    let (mut text, warning) = read_text(name, source, request.options.encoding.as_deref())?;
    let mut draft = draft::Draft::new(request);
    draft.warnings.extend(warning);
    let read = formats::read(name, &mut text, &mut draft).and_then(|()| build::build(draft));
    read.map_err(|problem| problem.locate(name, &text))
}
