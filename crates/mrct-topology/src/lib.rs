//! Reads a topology file into a [`Graph`].
//!
//! [`load`] decodes the bytes, tells the [`Format`], has its reader fill a draft of nodes, links and
//! attributes, sifts out what is no node or link, and only then applies the [`Options`]: which weight, which
//! terminals, which component.
//! So every format follows the same rules and gives the same messages. A reader that sees more than one
//! way to understand a file offers them all, and one place takes the evident one or asks.

mod draft;
mod finish;
mod folder;
mod formats;
pub mod generate;
mod input;
mod model;
mod sift;

use std::io::Read;

pub use finish::terminals::split_names;
pub use folder::read_folder;
pub use input::{
    format::Format,
    options::{DecimalMark, Options, Ports},
    syntax::{Shape, Syntax},
    text::read_text,
};
pub use model::{
    account::Account,
    cable::Cable,
    error::Error,
    graph::{Graph, Link, Node, Position},
    limits,
    names::{NameIndex, canonical},
    topology::Topology,
};

/// Reads a topology. `name` appears in messages, and its extension hints at the format.
pub fn load(name: &str, source: impl Read, options: &Options) -> Result<Topology, Error> {
    let mut draft = draft::Draft::new(options);
    let unplaced = |problem: model::error::Problem| problem.locate(name, "");
    let bytes = input::text::read_bytes(source, options).map_err(unplaced)?;
    let sheet = formats::workbook::as_csv(&bytes, &mut draft).map_err(unplaced)?;
    let is_a_sheet = sheet.is_some();
    let mut text = match sheet {
        Some(csv) => csv,
        None => {
            let (text, warning) = input::text::text_of(name, &bytes, options.encoding.as_deref())?;
            draft.warnings.extend(warning);
            text
        }
    };
    drop(bytes);
    let filled = if is_a_sheet {
        formats::read_sheet(&mut text, &mut draft)
    } else {
        formats::read(name, &mut text, &mut draft)
    };
    filled.and_then(|()| finish::build::build(draft)).map_err(|problem| problem.locate(name, &text))
}
