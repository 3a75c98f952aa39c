//! A sheet's cells, and the CSV that they make.

use std::collections::BTreeMap;

use super::archive::Room;
use crate::{
    Options,
    model::{
        error::{Place, Result},
        limits::{MAX_COLUMNS, MAX_LINKS},
    },
};

pub(super) struct Sheet {
    pub name: String,
    pub is_hidden: bool,
    pub csv: String,
}

/// The cells that hold something, by row and column from 0.
#[derive(Default)]
pub(super) struct Cells(BTreeMap<(usize, usize), Box<str>>);

impl Cells {
    /// What a cell takes beside its text, in the bytes of text that take as much memory.
    const OVERHEAD: u64 = 16;

    pub fn set(&mut self, row: usize, column: usize, text: &str, room: &mut Room, options: &Options) -> Result<()> {
        if row >= MAX_LINKS || column >= MAX_COLUMNS {
            return Place::File
                .fail(format!("a cell lies beyond the limit of {MAX_LINKS} rows and {MAX_COLUMNS} columns"));
        }
        room.take(text.len() as u64 + Self::OVERHEAD, options)?;
        if !text.trim().is_empty() {
            self.0.insert((row, column), text.trim().replace(['\n', '\r'], " ").into());
        }
        Ok(())
    }

    /// A cell that is merged with those below it is theirs too. Merged sideways it stays one, as a title or a heading.
    pub fn merge_down(
        &mut self,
        (row, column): (usize, usize),
        last: usize,
        room: &mut Room,
        options: &Options,
    ) -> Result<()> {
        let Some(text) = self.0.get(&(row, column)).cloned() else { return Ok(()) };
        let last_used = self.0.last_key_value().map_or(row, |(&(last_used, _), _)| last_used);
        for below in row + 1..=last.min(last_used) {
            self.set(below, column, &text, room, options)?;
        }
        Ok(())
    }

    pub fn into_csv(self, room: &mut Room, options: &Options) -> Result<String> {
        // The empty columns at the left are a margin.
        let first = self.0.keys().map(|&(_, column)| column).min().unwrap_or(0);
        let last = self.0.keys().map(|&(_, column)| column).max().unwrap_or(0);
        let mut csv = String::new();
        let mut line = 0;
        let mut cells = self.0.into_iter().peekable();
        while let Some(&((row, _), _)) = cells.peek() {
            room.take((row - line + last - first) as u64, options)?;
            csv += &"\n".repeat(row - line);
            line = row;
            for column in first..=last {
                match cells.next_if(|&(at, _)| at == (row, column)) {
                    Some((_, text)) if text.contains([',', '"']) => {
                        csv += &format!("\"{}\"", text.replace('"', "\"\""))
                    }
                    Some((_, text)) => csv += &text,
                    None => {}
                }
                csv += if column < last { "," } else { "" };
            }
        }
        Ok(csv)
    }
}
