//! OpenDocument spreadsheets.

use std::mem;

use super::{
    archive::{self, Archive, Room},
    sheet::{Cells, Sheet},
};
use crate::{
    draft::Draft,
    formats::xml::{Attributes, Visitor},
    model::error::{Place, Result},
};

pub(super) fn sheets(archive: &mut Archive, draft: &mut Draft) -> Result<Vec<Sheet>> {
    let text = archive.text("content.xml")?;
    let mut content =
        Content { room: &mut archive.room, sheets: Vec::new(), open: Vec::new(), table: Table::default() };
    archive::walk(&text, &mut content, draft)?;
    Ok(content.sheets)
}

struct Content<'a> {
    room: &'a mut Room,
    sheets: Vec<Sheet>,
    open: Vec<String>,
    table: Table,
}

/// The sheet that is being read. A row or a cell may stand for many like it.
#[derive(Default)]
struct Table {
    name: String,
    cells: Cells,
    /// The first cell and the last row of each merged range.
    merged: Vec<((usize, usize), usize)>,
    row: usize,
    rows: usize,
    column: usize,
    columns: usize,
    /// A number as it is stored. The text shows it rounded, and in the writer's language.
    number: Option<String>,
    text: String,
}

/// The attribute with this name after its prefix.
fn attribute<'a>(attributes: &'a Attributes, name: &str) -> Option<&'a str> {
    let named = attributes.iter().filter(|(key, _)| key.rsplit(':').next() == Some(name));
    named.map(|(_, value)| value.as_str()).min()
}

impl Visitor for Content<'_> {
    fn start(&mut self, name: &str, attributes: Attributes, _: &mut Draft, _: Place) -> Result<()> {
        let count = |name| {
            attribute(&attributes, name).and_then(|count| count.parse::<u32>().ok()).unwrap_or(1).max(1) as usize
        };
        let table = &mut self.table;
        match name {
            "table" => table.name = attribute(&attributes, "name").unwrap_or("").to_owned(),
            "table-row" => table.rows = count("number-rows-repeated"),
            "table-cell" | "covered-table-cell" => {
                table.columns = count("number-columns-repeated");
                table.number =
                    attribute(&attributes, "value").or(attribute(&attributes, "boolean-value")).map(str::to_owned);
                table.text.clear();
                if count("number-rows-spanned") > 1 {
                    table.merged.push(((table.row, table.column), table.row + count("number-rows-spanned") - 1));
                }
            }
            "p" | "s" | "tab" | "line-break" => table.text.push(' '),
            _ => {}
        }
        self.open.push(name.to_owned());
        Ok(())
    }

    fn end(&mut self, draft: &mut Draft, _: Place) -> Result<()> {
        let table = &mut self.table;
        match self.open.pop().as_deref() {
            Some("table-cell") => {
                let text = table.number.as_ref().unwrap_or(&table.text);
                // The empty cells up to the sheet's edge are written as one, which is repeated a million times.
                let rows = if text.trim().is_empty() { 0 } else { table.rows };
                for row in table.row..table.row + rows {
                    for column in table.column..table.column + table.columns {
                        table.cells.set(row, column, text, self.room, draft.options)?;
                    }
                }
                table.column += table.columns;
            }
            Some("covered-table-cell") => table.column += table.columns,
            Some("table-row") => {
                table.row += table.rows;
                table.column = 0;
            }
            Some("table") => {
                let Table { name, mut cells, merged, .. } = mem::take(table);
                for (first, last_row) in merged {
                    cells.merge_down(first, last_row, self.room, draft.options)?;
                }
                self.sheets.push(Sheet { name, is_hidden: false, csv: cells.into_csv(self.room, draft.options)? });
            }
            _ => {}
        }
        Ok(())
    }

    fn content(&mut self) -> Option<&mut String> {
        let is_in = |name: &str| self.open.iter().any(|open| open == name);
        (is_in("p") && !is_in("annotation")).then_some(&mut self.table.text)
    }
}
