//! Reads a topology file into a [`Graph`].
//!
//! [`read`] decodes the bytes, tells the [`Format`], has its reader fill a draft of nodes, links and
//! attributes, and only then applies the [`Options`]: which weight, which terminals, which component.
//! So every format follows the same rules and gives the same messages. A reader that sees more than one
//! way to understand a file offers them all, and one place takes the evident one or asks.

mod draft;
mod finish;
mod formats;
pub mod generate;
mod input;
mod model;
mod sift;

use std::io::Read;

pub use finish::terminals::split_names;
pub use input::{
    format::Format,
    options::{DecimalMark, Options},
    request::{Ports, Request, Shape, Syntax},
    text::read_text,
};
pub use model::{
    account::Account,
    cable::Cable,
    error::Error,
    graph::{Graph, Link, Node, Position},
    limits,
    loaded::{Loaded, Topology},
    names::{NameIndex, canonical},
};

/// Reads a topology. `name` appears in messages, and its extension hints at the format.
pub fn load(name: &str, source: impl Read, options: &Options) -> Result<Loaded, Error> {
    read(name, source, &options.clone().into()).map(|topology| topology.loaded)
}

/// As [`load`], with more choices and an account of how the file was understood.
pub fn read(name: &str, source: impl Read, request: &Request) -> Result<Topology, Error> {
    let (mut text, warning) = read_text(name, source, request.options.encoding.as_deref())?;
    let mut draft = draft::Draft::new(request);
    draft.warnings.extend(warning);
    let read = formats::read(name, &mut text, &mut draft).and_then(|()| finish::build::build(draft));
    read.map_err(|problem| problem.locate(name, &text))
}
