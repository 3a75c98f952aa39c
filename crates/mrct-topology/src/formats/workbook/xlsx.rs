//! Excel's Office Open XML.

use std::collections::HashMap;

use super::{
    archive::{self, Archive, Room},
    sheet::{Cells, Sheet},
};
use crate::{
    draft::Draft,
    formats::xml::{Attributes, Visitor},
    model::error::{Place, Result, quote},
};

pub(super) const WORKBOOK: &str = "xl/workbook.xml";
const RELATIONSHIPS: &str = "xl/_rels/workbook.xml.rels";

pub(super) fn sheets(archive: &mut Archive, draft: &mut Draft) -> Result<Vec<Sheet>> {
    let relationships = elements("Relationship", &archive.text(RELATIONSHIPS)?, draft)?;
    let mut strings = Strings::default();
    let mut worksheets = HashMap::new();
    for relationship in &relationships {
        let [Some(id), Some(kind), Some(target)] = ["Id", "Type", "Target"].map(|name| relationship.get(name)) else {
            continue;
        };
        let part = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned);
        if kind.ends_with("/sharedStrings") {
            archive::walk(&archive.text(&part)?, &mut strings, draft)?;
        } else if kind.ends_with("/worksheet") {
            worksheets.insert(id, part);
        }
    }
    let mut sheets = Vec::new();
    for listed in elements("sheet", &archive.text(WORKBOOK)?, draft)? {
        // A sheet that is only a chart has no worksheet.
        let id = listed.iter().find(|(name, _)| name.ends_with(":id")).map(|(_, id)| id);
        let Some(part) = id.and_then(|id| worksheets.remove(id)) else { continue };
        let text = archive.text(&part)?;
        let mut worksheet = Worksheet::new(&strings.all, &mut archive.room);
        archive::walk(&text, &mut worksheet, draft)?;
        sheets.push(Sheet {
            name: listed.get("name").cloned().unwrap_or_default(),
            is_hidden: listed.get("state").is_some_and(|state| state != "visible"),
            csv: worksheet.cells.into_csv(worksheet.room, draft.options)?,
        });
    }
    Ok(sheets)
}

/// The attributes of each element of one name.
fn elements(name: &str, text: &str, draft: &mut Draft) -> Result<Vec<Attributes>> {
    /// Far more sheets than anyone has.
    const MOST: usize = 10_000;
    struct Collector<'a>(&'a str, Vec<Attributes>);

    impl Visitor for Collector<'_> {
        fn start(&mut self, name: &str, attributes: Attributes, _: &mut Draft, place: Place) -> Result<()> {
            if name == self.0 {
                self.1.push(attributes);
            }
            if self.1.len() > MOST { place.fail(format!("the workbook has more than {MOST} parts")) } else { Ok(()) }
        }

        fn end(&mut self, _: &mut Draft, _: Place) -> Result<()> {
            Ok(())
        }

        fn content(&mut self) -> Option<&mut String> {
            None
        }
    }

    let mut collector = Collector(name, Vec::new());
    archive::walk(text, &mut collector, draft)?;
    Ok(collector.1)
}

/// The open elements, and the text of the cell or string among them.
#[derive(Default)]
struct Text {
    open: Vec<String>,
    text: String,
}

impl Text {
    /// `v` holds a value and `t` a run of text. A formula's source is neither, and `rPh` is a guide to pronunciation.
    fn content(&mut self) -> Option<&mut String> {
        let is_value = self.open.last().is_some_and(|name| name == "v" || name == "t");
        (is_value && !self.open.iter().any(|name| name == "rPh")).then_some(&mut self.text)
    }
}

/// The texts that cells refer to by number.
#[derive(Default)]
struct Strings {
    all: Vec<Box<str>>,
    text: Text,
}

impl Visitor for Strings {
    fn start(&mut self, name: &str, _: Attributes, _: &mut Draft, _: Place) -> Result<()> {
        self.text.open.push(name.to_owned());
        Ok(())
    }

    fn end(&mut self, _: &mut Draft, _: Place) -> Result<()> {
        if self.text.open.pop().is_some_and(|name| name == "si") {
            self.all.push(std::mem::take(&mut self.text.text).into());
        }
        Ok(())
    }

    fn content(&mut self) -> Option<&mut String> {
        self.text.content()
    }
}

struct Worksheet<'a> {
    strings: &'a [Box<str>],
    room: &'a mut Room,
    cells: Cells,
    text: Text,
    /// Where the next cell is, unless it says.
    row: usize,
    column: usize,
    kind: String,
}

impl<'a> Worksheet<'a> {
    fn new(strings: &'a [Box<str>], room: &'a mut Room) -> Self {
        Self { strings, room, cells: Cells::default(), text: Text::default(), row: 0, column: 0, kind: String::new() }
    }
}

/// The row and the column of a reference like `AB12`.
fn position(reference: &str, place: Place) -> Result<(usize, usize)> {
    let digits = reference.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let letters = &reference[..reference.len() - digits.len()];
    match digits.parse::<u32>() {
        Ok(row @ 1..) if (1..=3).contains(&letters.len()) => {
            let column = letters.bytes().fold(0, |column, letter| 26 * column + usize::from(letter - b'A') + 1);
            Ok((row as usize - 1, column - 1))
        }
        _ => place.fail(format!("the workbook has a cell {}, which is no place in a sheet", quote(reference))),
    }
}

impl Visitor for Worksheet<'_> {
    fn start(&mut self, name: &str, mut attributes: Attributes, draft: &mut Draft, place: Place) -> Result<()> {
        self.text.open.push(name.to_owned());
        match (name, attributes.get("r"), attributes.get("ref").and_then(|range| range.split_once(':'))) {
            ("row", Some(number), _) => self.row = position(&format!("A{number}"), place)?.0,
            ("c", Some(reference), _) => {
                let (row, column) = position(reference, place)?;
                self.row = row;
                self.column = column;
            }
            ("mergeCell", _, Some((first, last))) => {
                self.cells.merge_down(position(first, place)?, position(last, place)?.0, self.room, draft.options)?;
            }
            _ => {}
        }
        if name == "c" {
            self.kind = attributes.remove("t").unwrap_or_default();
            self.text.text.clear();
        }
        Ok(())
    }

    fn end(&mut self, draft: &mut Draft, place: Place) -> Result<()> {
        match self.text.open.pop().as_deref() {
            Some("row") => {
                self.row += 1;
                self.column = 0;
            }
            Some("c") => {
                let text = match (self.kind.as_str(), self.text.text.trim()) {
                    (_, "") => "",
                    ("s", number) => (number.parse().ok().and_then(|number: usize| self.strings.get(number)))
                        .ok_or_else(|| place.problem("a cell refers to a text that the workbook lacks"))?,
                    ("b", "0") => "false",
                    ("b", _) => "true",
                    (_, text) => text,
                };
                self.cells.set(self.row, self.column, text, self.room, draft.options)?;
                self.column += 1;
            }
            _ => {}
        }
        Ok(())
    }

    fn content(&mut self) -> Option<&mut String> {
        self.text.content()
    }
}
