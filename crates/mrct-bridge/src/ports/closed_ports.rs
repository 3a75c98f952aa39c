//! The list of closed ports: a file with one name a line, by which a retired port stays closed through a reboot.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io::{self, Read},
    path::Path,
};

/// This is far more than the names of a full bridge take.
const MAX_BYTES: u64 = 1 << 20;

/// No error stops the node. It would close none of its ports by stopping, and without the file it still closes the
/// listed ones.
pub(crate) fn read(path: &Path) -> BTreeSet<String> {
    let mut bytes = Vec::new();
    if path.is_file()
        && let Err(cause) = File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
    {
        tracing::warn!(file = %path.display(), %cause, "cannot read which ports were closed");
    }
    let is_name = |word: &&str| word.len() < 16 && !word.contains('\0');
    String::from_utf8_lossy(&bytes).split_whitespace().filter(is_name).map(str::to_owned).collect()
}

/// The new file takes the place of the old in one step, so that a crash never leaves half a list.
pub(crate) fn write(path: &Path, names: &BTreeSet<String>) {
    let write = || -> io::Result<()> {
        let draft = path.with_extension("new");
        fs::write(&draft, names.iter().map(|name| format!("{name}\n")).collect::<String>())?;
        fs::rename(draft, path)
    };
    if let Err(cause) = write() {
        tracing::warn!(file = %path.display(), %cause, "cannot record which ports are closed");
    }
}
