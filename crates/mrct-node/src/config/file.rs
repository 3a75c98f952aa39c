//! Reads a versioned TOML file.

use std::{fs::File, io::Read, path::Path};

use serde::{Deserialize, de::DeserializeOwned};

/// The version of the config and key file formats.
pub const FORMAT: u32 = 1;

const MAX_FILE_BYTES: u64 = 16 << 20;

/// A config or key file that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    pub(crate) fn new(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self(format!("{}: {cause}", path.display()))
    }

    pub(crate) fn at_line(path: &Path, line: usize, cause: impl std::fmt::Display) -> Self {
        Self(format!("{}, line {line}: {cause}", path.display()))
    }

    pub(crate) fn of_flags(cause: String) -> Self {
        Self(cause)
    }
}

pub(super) fn read(path: &Path) -> Result<String, ConfigError> {
    let mut bytes = Vec::new();
    // Opening a pipe or a device could block for ever, and with it every link.
    (path.metadata().and_then(|file| {
        if file.is_file() { File::open(path) } else { Err(std::io::Error::other("not a regular file")) }
    }))
    .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
    .map_err(|cause| ConfigError::new(path, cause))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(ConfigError::new(path, format!("larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)));
    }
    let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    text.ok_or_else(|| ConfigError::new(path, "not UTF-8, which TOML requires; save it as UTF-8"))
}

/// Parses a versioned TOML file. Errors give the line but never quote it, as it may hold a key.
pub(super) fn parse<T: DeserializeOwned>(path: &Path, text: &str) -> Result<T, ConfigError> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let locate = |cause: toml::de::Error| {
        let line =
            1 + text.bytes().take(cause.span().map_or(0, |span| span.start)).filter(|&byte| byte == b'\n').count();
        ConfigError::at_line(path, line, cause.message().trim())
    };
    let parsed = toml::from_str(text);
    // The version comes first, because a later format's new fields would be a misleading complaint.
    match toml::from_str(text).map_err(locate)? {
        Versioned { format: FORMAT } => parsed.map_err(locate),
        Versioned { format } => {
            Err(ConfigError::new(path, format!("format {format} is not known; this mrct reads format {FORMAT}")))
        }
    }
}
