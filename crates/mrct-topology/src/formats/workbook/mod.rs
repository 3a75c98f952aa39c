//! Spreadsheets. The chosen sheet becomes CSV with a line for each row, so the table reader's messages name rows.
//!
//! The `calamine` crate does not give an OpenDocument file's merged cells, and sets aside memory for every cell between
//! a sheet's corners, so that two cells can exhaust it.

mod archive;
mod ods;
mod sheet;
mod xlsx;

use archive::Archive;
use sheet::Sheet;

use super::table;
use crate::{
    draft::{Draft, same_name},
    model::error::{Place, Result, argument, list, quote},
};

/// The sheet as CSV, if `bytes` are a workbook.
pub(crate) fn as_csv(bytes: &[u8], draft: &mut Draft) -> Result<Option<String>> {
    let Some(mut archive) = Archive::open(bytes, draft.options)? else { return Ok(None) };
    let sheets = if archive.has(xlsx::WORKBOOK) {
        xlsx::sheets(&mut archive, draft)?
    } else if archive.has("mimetype") && archive.text("mimetype")?.contains("opendocument.spreadsheet") {
        ods::sheets(&mut archive, draft)?
    } else {
        return Ok(None);
    };
    let has_several = sheets.len() > 1;
    let sheet = choose(sheets, draft)?;
    if has_several && draft.options.sheet.is_none() {
        draft.notes.push(format!("read the sheet {}; --sheet names another", quote(&sheet.name)));
    }
    Ok(Some(sheet.csv))
}

fn choose(mut sheets: Vec<Sheet>, draft: &Draft) -> Result<Sheet> {
    let names = |sheets: &[Sheet]| list(sheets.iter().map(|sheet| sheet.name.as_str()));
    if let Some(asked) = &draft.options.sheet {
        let by_name = sheets.iter().position(|sheet| same_name(&sheet.name, asked));
        let by_number = || asked.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < sheets.len());
        return match by_name.or_else(by_number) {
            Some(index) => Ok(sheets.swap_remove(index)),
            None => Place::File.fail(format!("there is no sheet {}; the sheets are {}", quote(asked), names(&sheets))),
        };
    }
    sheets.retain(|sheet| !sheet.is_hidden && !sheet.csv.is_empty());
    // A list of devices and their sites reads as a graph too, so only a header that names both ends settles it.
    let has_ends = |sheet: &Sheet| table::names_its_ends(&sheet.csv, draft.options);
    if sheets.iter().any(has_ends) {
        sheets.retain(has_ends);
    }
    match &sheets[..] {
        [] => Place::File.fail("every sheet of the workbook is empty or hidden"),
        [_] => Ok(sheets.swap_remove(0)),
        [first, ..] => Place::File.fail(format!(
            "the links could be in any of the sheets {}; choose one, as with --sheet {}",
            names(&sheets),
            argument(&first.name)
        )),
    }
}
