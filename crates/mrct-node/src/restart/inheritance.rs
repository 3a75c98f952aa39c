//! What outlasts the execution of a new program: a record in a file without a name, some descriptors, and the signals that
//! arrive in between.
//!
//! One variable names the process, the record's descriptor, and those that the new program is to close.

use std::{
    env,
    fs::{self, File},
    io::{self, Write},
    os::{
        fd::{AsFd, AsRawFd, BorrowedFd, RawFd},
        unix::process::CommandExt,
    },
    process::{self, Command},
    sync::atomic::{AtomicBool, Ordering},
};

use mrct_bridge::Closing;
use nix::sys::signal::{SigSet, Signal};
use rustix::{
    fs::{MemfdFlags, memfd_create},
    io::{FdFlags, fcntl_setfd},
};

const VARIABLE: &str = "MRCT_RESTART";
/// The descriptors below this are the standard streams.
const FIRST_DESCRIPTOR: RawFd = 3;

/// Until the new program has handlers for these, each would end it.
fn handled_signals() -> SigSet {
    [Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM, Signal::SIGUSR2].into_iter().collect()
}

/// Lets in the signals that an earlier program has held back. Their handlers must be in place.
pub(crate) fn accept_signals() -> io::Result<()> {
    Ok(handled_signals().thread_unblock()?)
}

/// Returns only if the program cannot be executed, and all is then as it was.
pub(super) fn execute(mut command: Command, record: &[u8], leftovers: &[BorrowedFd]) -> io::Error {
    let file = match write_record(record) {
        Ok(file) => file,
        Err(cause) => return cause,
    };
    let mut words = vec![process::id().to_string()];
    for descriptor in [file.as_fd()].iter().chain(leftovers) {
        // This fails only for a descriptor that is not open.
        let _ = fcntl_setfd(descriptor, FdFlags::empty());
        words.push(descriptor.as_raw_fd().to_string());
    }
    let _ = handled_signals().thread_block();
    // A failed attempt leaves the default action for SIGPIPE behind, which is to end the process.
    let cause = command.env(VARIABLE, words.join(" ")).exec();
    let _ = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::pipe());
    let _ = accept_signals();
    for descriptor in leftovers {
        let _ = fcntl_setfd(descriptor, FdFlags::CLOEXEC);
    }
    cause
}

fn write_record(record: &[u8]) -> io::Result<File> {
    let mut file = File::from(memfd_create("mrct-restart", MemfdFlags::CLOEXEC)?);
    file.write_all(record)?;
    Ok(file)
}

/// A descriptor that an earlier program has left open, and that nothing in this one knows of.
struct Leftover(RawFd);

impl Drop for Leftover {
    fn drop(&mut self) {
        let _ = nix::unistd::close(self.0);
    }
}

/// What an earlier program in this process has handed over.
pub(crate) struct Inheritance {
    pub record: io::Result<Vec<u8>>,
    leftovers: Vec<Leftover>,
}

impl Inheritance {
    /// This must come before the program opens any file of its own. Only the first call can find anything.
    pub fn take() -> Option<Self> {
        static IS_TAKEN: AtomicBool = AtomicBool::new(false);
        let value = env::var(VARIABLE).ok()?;
        let mut words = value.split(' ');
        // A child inherits the variable too.
        if words.next()? != process::id().to_string() || IS_TAKEN.swap(true, Ordering::Relaxed) {
            return None;
        }
        let mut descriptors: Vec<RawFd> = words.filter_map(|word| word.parse().ok()).collect();
        let record = match descriptors.first() {
            Some(&descriptor) => fs::read(path_of(descriptor)),
            None => Err(io::ErrorKind::NotFound.into()),
        };
        // A number that is free now may soon be one of our own.
        descriptors.retain(|&it| it >= FIRST_DESCRIPTOR && fs::symlink_metadata(path_of(it)).is_ok());
        descriptors.sort_unstable();
        descriptors.dedup();
        Some(Self { record, leftovers: descriptors.into_iter().map(Leftover).collect() })
    }

    /// Closes the record and the other descriptors, in the background.
    pub fn discard(self) {
        Closing::start(self.leftovers);
    }
}

fn path_of(descriptor: RawFd) -> String {
    format!("/proc/self/fd/{descriptor}")
}
