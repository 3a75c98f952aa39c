//! Runs the `on_change` program for each new tree, one at a time and in order.

use std::{
    io,
    process::Stdio,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::{
    io::AsyncWriteExt,
    process::Command,
    sync::broadcast::{self, error::RecvError},
    task::JoinHandle,
    time::timeout,
};

use crate::service;

/// If the program falls further behind, the oldest trees are skipped: the newest always reaches it.
const BACKLOG: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub command: Vec<String>,
    pub limit: Duration,
    pub input: String,
}

pub(crate) struct Hook {
    calls: broadcast::Sender<Call>,
    is_running: Arc<AtomicBool>,
    task: JoinHandle<()>,
}

impl Hook {
    pub fn spawn() -> Self {
        let (calls, mut queue) = broadcast::channel::<Call>(BACKLOG);
        let is_running = Arc::new(AtomicBool::new(false));
        let flag = is_running.clone();
        let task = tokio::spawn(async move {
            loop {
                match queue.recv().await {
                    Ok(call) => {
                        flag.store(true, Ordering::Relaxed);
                        if let Err(cause) = call.run().await {
                            tracing::warn!(program = call.command.first(), %cause, "on_change failed");
                        }
                        flag.store(false, Ordering::Relaxed);
                    }
                    Err(RecvError::Lagged(skipped)) => tracing::warn!(skipped, "on_change is too slow for every tree"),
                    Err(RecvError::Closed) => return,
                }
            }
        });
        Self { calls, is_running, task }
    }

    pub fn is_idle(&self) -> bool {
        self.calls.is_empty() && !self.is_running.load(Ordering::Relaxed)
    }

    pub fn call(&self, call: Call) {
        let _ = self.calls.send(call);
    }

    /// Waits for the calls made so far.
    pub async fn finish(self) {
        drop(self.calls);
        let _ = self.task.await;
    }
}

/// Ends a running program and all that it started, also when the daemon exits under it.
struct Group(Option<Pid>);

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            let _ = kill_process_group(leader, Signal::KILL);
        }
    }
}

impl Call {
    async fn run(&self) -> io::Result<()> {
        let Some((program, arguments)) = self.command.split_first() else { return Ok(()) };
        let mut command = Command::new(program);
        for variable in service::VARIABLES {
            command.env_remove(variable);
        }
        let mut child = command.args(arguments).stdin(Stdio::piped()).stdout(io::stderr()).process_group(0).spawn()?;
        let mut group = Group(child.id().and_then(|id| Pid::from_raw(id as i32)));
        let stdin = child.stdin.take();
        let finished = async {
            if let Some(mut stdin) = stdin {
                // A program need not read its input.
                let _ = stdin.write_all(self.input.as_bytes()).await;
            }
            child.wait().await
        };
        let Ok(status) = timeout(self.limit, finished).await else {
            drop(group);
            child.wait().await?;
            return Err(io::Error::other(format!("killed after {}", humantime::format_duration(self.limit))));
        };
        group.0 = None;
        let status = status?;
        if status.success() { Ok(()) } else { Err(io::Error::other(status.to_string())) }
    }
}
