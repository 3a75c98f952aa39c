//! Makes commits on another thread.
//!
//! The kernel takes one transaction at a time. While another program commits a large firewall, ours waits for seconds,
//! and the node must go on probing and mending meanwhile.

use std::{
    io,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        mpsc::{self, Receiver, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

/// A commit that meets no other is done well within this time, and the caller can then rely on it at once.
const PATIENCE: Duration = Duration::from_millis(20);

/// `T` holds the socket that owns a table.
pub(crate) struct Writer<T> {
    owner: Arc<Mutex<T>>,
    running: Option<Receiver<io::Result<()>>>,
}

impl<T: Send + 'static> Writer<T> {
    pub fn new(owner: T) -> Self {
        Self { owner: Arc::new(Mutex::new(owner)), running: None }
    }

    /// Whether a job has yet to be collected.
    pub fn is_busy(&self) -> bool {
        self.running.is_some()
    }

    /// Starts a job, and waits a moment for it. Returns its error if it fails within that moment. The writer must not
    /// be busy.
    pub fn start(&mut self, job: impl FnOnce(&mut T) -> io::Result<()> + Send + 'static) -> io::Result<()> {
        let (report, outcome) = mpsc::channel();
        let owner = Arc::clone(&self.owner);
        thread::Builder::new().spawn(move || report.send(job(&mut lock(&owner))))?;
        self.running = Some(outcome);
        self.wait(PATIENCE)
    }

    /// Returns the error of a job that has failed since the last call.
    pub fn collect(&mut self) -> io::Result<()> {
        self.wait(Duration::ZERO)
    }

    fn wait(&mut self, patience: Duration) -> io::Result<()> {
        let Some(running) = &self.running else { return Ok(()) };
        let outcome = match running.recv_timeout(patience) {
            Err(RecvTimeoutError::Timeout) => return Ok(()),
            outcome => outcome.unwrap_or_else(|cause| Err(io::Error::other(cause))),
        };
        self.running = None;
        outcome
    }

    /// Waits for any job, however long that takes, for a caller that cannot go on without a commit of its own.
    pub fn take_turn(&mut self) -> (MutexGuard<'_, T>, io::Result<()>) {
        let outcome = self.wait(Duration::MAX);
        (lock(&self.owner), outcome)
    }
}

fn lock<T>(owner: &Mutex<T>) -> MutexGuard<'_, T> {
    owner.lock().unwrap_or_else(PoisonError::into_inner)
}
