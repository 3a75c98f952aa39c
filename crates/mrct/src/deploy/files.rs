//! The files of a deployment, and how they are written.

use std::{
    fs::{self, OpenOptions, Permissions},
    io::Write,
    os::unix::fs::{OpenOptionsExt, PermissionsExt},
    path::Path,
};

use blake2::{Blake2s256, Digest};

use crate::terminal::failure::{Result, cannot};

pub fn config_name(number: u32) -> String {
    format!("nodes/{number}.toml")
}

pub fn keys_name(number: u32) -> String {
    format!("keys/{number}.toml")
}

/// Tells one text from another, and gives away none of it.
pub fn digest(text: &str) -> String {
    Blake2s256::digest(text).iter().take(16).map(|byte| format!("{byte:02x}")).collect()
}

/// Who may read a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// As the umask says.
    Usual,
    /// Its owner alone, even for an instant.
    Secret,
    /// Any user of a container that mounts it.
    Mounted,
    /// The same, but on the host its directory admits only the owner.
    MountedSecret,
}

#[derive(Debug)]
pub struct File {
    /// Relative to the deployment's directory.
    pub name: String,
    pub text: String,
    pub access: Access,
}

impl File {
    pub fn new(name: impl Into<String>, text: String, access: Access) -> Self {
        Self { name: name.into(), text, access }
    }

    /// In place, because a container's mount of one file would not follow a rename. A file that already
    /// holds the text keeps its time, so that tools which copy what has changed pass it over.
    pub fn write(&self, directory: &Path) -> Result<()> {
        let path = directory.join(&self.name);
        let write = || {
            let parent = path.parent().unwrap_or(directory);
            fs::create_dir_all(parent)?;
            if self.access == Access::MountedSecret {
                fs::set_permissions(parent, Permissions::from_mode(0o700))?;
            }
            let mode = match self.access {
                Access::Usual => None,
                Access::Secret => Some(0o600),
                Access::Mounted | Access::MountedSecret => Some(0o644),
            };
            let is_current = fs::read(&path).is_ok_and(|bytes| bytes == self.text.as_bytes());
            let mut file = OpenOptions::new()
                .write(true)
                .create(true)
                .truncate(!is_current)
                .mode(mode.unwrap_or(0o666))
                .open(&path)?;
            mode.map_or(Ok(()), |mode| file.set_permissions(Permissions::from_mode(mode)))?;
            if is_current { Ok(()) } else { file.write_all(self.text.as_bytes()) }
        };
        write().map_err(cannot(format!("write {}", path.display())))
    }
}
