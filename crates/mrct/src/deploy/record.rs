//! What the last deployment wrote, by which the next tells hand edits from its own changes.

use std::{collections::BTreeMap, path::Path};

use serde::{Deserialize, Serialize};

use super::files::{Access, File};
use crate::{
    input,
    terminal::{
        console,
        failure::{Failure, Result},
    },
};

/// Without an extension, which `kubectl apply -f DIR` would take for a manifest's.
const NAME: &str = ".deployed";
const FORMAT: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub struct Record {
    format: u32,
    /// Every number below this has been some node's.
    pub issued: u32,
    /// By number, each config without its hand edits.
    pub configs: BTreeMap<u32, String>,
    /// By name, the digests of the target's own files.
    pub digests: BTreeMap<String, String>,
}

impl Record {
    pub fn new(issued: u32) -> Self {
        Self { format: FORMAT, issued, configs: BTreeMap::new(), digests: BTreeMap::new() }
    }

    /// `None` for a new directory, and for one that has no record.
    pub fn read(directory: &Path) -> Result<Option<Self>> {
        let path = directory.join(NAME);
        if !path.is_file() {
            return Ok(None);
        }
        let refuse = |cause: String| {
            Failure::Input(format!("{}: {cause}; without this file, deploy goes by the configs alone", path.display()))
        };
        match serde_json::from_str::<Self>(&input::read_text(&path, None)?)
            .map_err(|cause| refuse(cause.to_string()))?
        {
            record @ Self { format: FORMAT, .. } => Ok(Some(record)),
            Self { format, .. } => {
                Err(refuse(format!("format {format} is not known; this mrct reads format {FORMAT}")))
            }
        }
    }

    pub fn file(&self) -> Result<File> {
        Ok(File::new(NAME, console::to_json(self)?, Access::Usual))
    }
}
