//! The kernel takes tens of milliseconds to close a packet socket, and an exiting process closes its own one after another.
//! Other threads can do that waiting side by side, so it stalls neither the protocol nor the exit.

use std::thread::{self, JoinHandle};

const MOST_THREADS: usize = 512;
const STACK_BYTES: usize = 64 << 10;

/// Sockets that other threads are closing. Dropping this lets them go on.
#[derive(Debug, Default)]
pub struct Closing(Vec<JoinHandle<()>>);

impl Closing {
    /// Drops each of these in the background.
    pub fn start<Socket: Send + 'static>(mut sockets: Vec<Socket>) -> Self {
        let share = sockets.len().div_ceil(MOST_THREADS);
        let mut threads = Vec::new();
        while !sockets.is_empty() {
            let some = sockets.split_off(sockets.len().saturating_sub(share));
            // If no thread can be started, the sockets are closed here after all.
            threads.extend(thread::Builder::new().stack_size(STACK_BYTES).spawn(move || drop(some)));
        }
        Self(threads)
    }

    /// Returns once all are closed.
    pub fn wait(self) {
        for thread in self.0 {
            let _ = thread.join();
        }
    }
}
