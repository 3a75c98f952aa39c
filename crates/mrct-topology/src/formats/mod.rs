//! One reader a format, and how to tell them apart.

mod containerlab;
mod dimacs;
mod dot;
mod entries;
pub(crate) mod foreign;
mod gml;
mod graphml;
mod json;
mod lines;
pub(crate) mod neighbours;
mod netbox;
mod netlab;
mod readings;
mod repetita;
mod sndlib;
mod steinlib;
mod table;
mod tree;
pub(crate) mod workbook;
mod xml;
mod yaml;

use crate::{
    Format, Syntax,
    draft::Draft,
    input::memory,
    model::error::{Place, Result},
};

/// The format that the content shows, if it is no table.
fn recognise(text: &str) -> Option<Syntax> {
    type Recogniser = fn(&str) -> bool;
    let recognisers: [(Recogniser, Syntax); 10] = [
        (sndlib::recognise, Syntax::Any(Format::Sndlib)),
        (xml::recognise, Syntax::Any(Format::Graphml)),
        (json::recognise, Syntax::Any(Format::Json)),
        (steinlib::recognise, Syntax::Any(Format::Steinlib)),
        (repetita::recognise, Syntax::Repetita),
        (dot::recognise, Syntax::Any(Format::Dot)),
        (gml::recognise, Syntax::Any(Format::Gml)),
        (dimacs::recognise, Syntax::Any(Format::Dimacs)),
        (containerlab::recognise, Syntax::Any(Format::Containerlab)),
        (netlab::recognise, Syntax::Netlab),
    ];
    recognisers.into_iter().find(|(recognise, _)| recognise(text)).map(|(_, syntax)| syntax)
}

/// Content decides. The extension chooses a table's layout, and whose error a broken file gets.
fn detect(name: &str, text: &str, by_content: Option<Syntax>) -> Result<Syntax> {
    foreign::refuse(text)?;
    let lower = name.to_ascii_lowercase();
    let extension = lower.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, extension)| extension);
    if by_content.is_none() {
        foreign::refuse_as_a_table(text, extension)?;
    }
    Ok(by_content.or(Syntax::of_extension(extension)).unwrap_or(Syntax::Any(Format::Table)))
}

/// Reads what switches and inventories export, unless the user has given a layout. Returns whether `text` is that.
fn read_an_export(text: &str, draft: &mut Draft) -> Result<bool> {
    let is_open =
        matches!(draft.options.format, None | Some(Syntax::Any(Format::Json | Format::Table | Format::Containerlab)));
    if !is_open || draft.options.columns.is_some() {
        return Ok(false);
    }
    if json::recognise(text) {
        draft.budget.borrow(memory::values_in(text), memory::PER_VALUE)?;
        if let Some(pages) = netbox::pages(text) {
            return netbox::read(&pages, draft).map(|()| true);
        }
    }
    let Some(sightings) = neighbours::parse(text, draft)? else { return Ok(false) };
    neighbours::fill(&sightings, None, draft)?;
    neighbours::warn_of_a_lone_host(draft);
    Ok(true)
}

/// Fills `draft` from a workbook's sheet, which has been written as CSV.
pub(crate) fn read_sheet(csv: &mut String, draft: &mut Draft) -> Result<()> {
    draft.budget.spend_on_text(csv)?;
    if !read_an_export(csv, draft)? {
        let shape = if let Some(Syntax::Table(shape)) = draft.options.format { Some(shape) } else { None };
        table::read(csv, shape, Some(','), draft)?;
    }
    draft.account.format.insert_str(0, "a workbook with ");
    Ok(())
}

/// Fills `draft`. A reader may alter `text`, but every line keeps its number.
pub(crate) fn read(name: &str, text: &mut String, draft: &mut Draft) -> Result<()> {
    if text.trim().is_empty() {
        return Place::File.fail("the file is empty");
    }
    if draft.options.sheet.is_some() {
        return Place::File.fail("this is no workbook, so --sheet does not apply");
    }
    draft.budget.spend_on_text(text)?;
    let by_content = recognise(text);
    if matches!(by_content, None | Some(Syntax::Any(Format::Json))) && read_an_export(text, draft)? {
        return Ok(());
    }
    type Reader = fn(&str, &mut Draft) -> Result<()>;
    let (format, reader): (&str, Reader) =
        match draft.options.format.map_or_else(|| detect(name, text, by_content), Ok)? {
            Syntax::Table(shape) if json::recognise(text) => return json::read(text, Some(shape), draft),
            Syntax::Any(Format::Json) => return json::read(text, None, draft),
            Syntax::Table(shape) => return table::read(text, Some(shape), None, draft),
            Syntax::Any(Format::Table) => return table::read(text, None, None, draft),
            Syntax::Any(Format::Gml) => ("GML", gml::read),
            Syntax::Any(Format::Graphml) => ("GraphML", graphml::read),
            Syntax::Any(Format::Dot) => ("DOT", dot::read),
            Syntax::Any(Format::Sndlib) => ("SNDlib", sndlib::read),
            Syntax::Any(Format::Steinlib) => ("SteinLib", steinlib::read),
            Syntax::Any(Format::Dimacs) => ("DIMACS", dimacs::read),
            Syntax::Any(Format::Containerlab) if containerlab::recognise(text) || !netlab::recognise(text) => {
                ("containerlab", containerlab::read)
            }
            Syntax::Any(Format::Containerlab) | Syntax::Netlab => ("netlab", netlab::read),
            Syntax::Repetita => ("Repetita", repetita::read),
        };
    draft.account.format = format.to_owned();
    reader(text, draft)
}
