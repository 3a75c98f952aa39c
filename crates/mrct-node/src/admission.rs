//! Bounds the connections that have not yet proved themselves.

use std::{collections::VecDeque, io, time::Duration};

use tokio::task::AbortHandle;

/// When it is full the oldest task goes, so that idle strangers cannot lock a neighbour out.
pub(crate) struct Admission(VecDeque<AbortHandle>);

impl Admission {
    pub fn new() -> Self {
        Self(VecDeque::new())
    }

    /// Runs `task` as one of at most `limit`. Returns whether another had to go.
    pub async fn spawn(&mut self, limit: usize, task: impl Future<Output = ()> + Send + 'static) -> bool {
        self.0.retain(|task| !task.is_finished());
        let evicted = self.0.len() >= limit && self.0.pop_front().inspect(AbortHandle::abort).is_some();
        self.0.push_back(tokio::spawn(task).abort_handle());
        if evicted {
            // The evicted task frees its socket only when it next runs.
            tokio::task::yield_now().await;
        }
        evicted
    }
}

/// Accepts the next connection. Errors here pass, such as a lack of descriptors, so it waits them out.
pub(crate) async fn accept<T, F: Future<Output = io::Result<T>>>(mut attempt: impl FnMut() -> F) -> T {
    loop {
        match attempt().await {
            Ok(connection) => return connection,
            Err(cause) => tracing::warn!(%cause, "cannot accept a connection"),
        }
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}
