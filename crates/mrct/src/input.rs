//! Opens the user's files.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use crate::terminal::{
    console,
    failure::{Failure, Result},
};

/// What messages call a file.
pub fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() }
}

pub fn open(path: &Path) -> Result<Box<dyn Read>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|cause| Failure::Input(format!("{}: {cause}", path.display())))?))
}

/// Reads any other text file of the user's, as tolerantly as a topology.
pub fn read_text(path: &Path, encoding: Option<&str>) -> Result<String> {
    let (text, warning) = mrct_topology::read_text(&name_of(path), open(path)?, encoding).map_err(Failure::input)?;
    warning.into_iter().for_each(|warning| console::tell("warning", format!("{}: {warning}", name_of(path))));
    Ok(text)
}
