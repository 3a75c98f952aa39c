//! The zip archive that a workbook is.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use crate::{
    Options,
    draft::Draft,
    formats::xml::{self, Visitor},
    input::memory,
    model::error::{Place, Problem, Result},
};

pub(super) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    options: &'a Options,
    /// How much more may be unpacked, or made of what is.
    pub room: Room,
}

/// A count of bytes that runs down. A small workbook can unpack to any size, and repeat a cell any number of times.
pub(super) struct Room(u64);

impl Room {
    pub fn take(&mut self, bytes: u64, options: &Options) -> Result<()> {
        self.0 = self.0.checked_sub(bytes).ok_or_else(|| memory::too_long(options))?;
        Ok(())
    }
}

fn damaged(cause: &dyn std::fmt::Display) -> Problem {
    Place::File.problem(format!("this zip archive or workbook is damaged: {cause}; save the sheet as CSV"))
}

impl<'a> Archive<'a> {
    /// It is `None` if `bytes` are no zip archive.
    pub fn open(bytes: &'a [u8], options: &'a Options) -> Result<Option<Self>> {
        if !bytes.starts_with(b"PK\x03\x04") {
            return Ok(None);
        }
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(|cause| damaged(&cause))?;
        Ok(Some(Self { zip, options, room: Room(memory::longest_text(options)) }))
    }

    pub fn has(&self, part: &str) -> bool {
        self.zip.index_for_name(part).is_some()
    }

    pub fn text(&mut self, part: &str) -> Result<String> {
        let damaged = |cause: &dyn std::fmt::Display| damaged(&format!("{part:?}: {cause}"));
        let mut bytes = Vec::new();
        let file = self.zip.by_name(part).map_err(|cause| damaged(&cause))?;
        file.take(self.room.0 + 1).read_to_end(&mut bytes).map_err(|cause| damaged(&cause))?;
        self.room.take(bytes.len() as u64, self.options)?;
        String::from_utf8(bytes).map_err(|cause| damaged(&cause))
    }
}

/// Walks a part. A place in it would mean nothing to someone who sees a sheet.
pub(super) fn walk(text: &str, visitor: &mut impl Visitor, draft: &mut Draft) -> Result<()> {
    xml::walk(text, visitor, draft).map_err(|problem| Place::File.problem(problem.cause()))
}
