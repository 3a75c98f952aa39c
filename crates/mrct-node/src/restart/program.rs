//! The program that is now at the path from which this process was started.

use std::{
    env,
    ffi::{OsStr, OsString},
    io,
    os::{
        fd::BorrowedFd,
        unix::{ffi::OsStrExt, process::CommandExt},
    },
    path::{self, PathBuf},
    process::{Command, Stdio},
    time::Duration,
};

use mrct_proto::wire;
use tokio::{io::AsyncReadExt, time::timeout};

use super::inheritance;
use crate::{Locator, service};

/// A host that is busy with an upgrade can be slow to load a program.
const TRIAL_TIME: Duration = Duration::from_secs(10);
const MOST_OUTPUT_BYTES: u64 = 4096;

/// How to start a node's program again, for a restart in place.
#[derive(Clone, Debug)]
pub struct Program {
    path: PathBuf,
    /// The first is the program's own name.
    arguments: Vec<OsString>,
    check_flag: &'static str,
}

impl Program {
    /// What a program must print when it is given the flag for a check, and would be able to start.
    pub const APPROVAL: &str = "The config and its keys are valid\n";

    /// The running program, with its arguments. With `check_flag` after those, it must only check its config.
    pub fn current(check_flag: &'static str) -> Self {
        // This is the path as it was given. An upgrade may point a symbolic link in it elsewhere.
        let given = OsStr::from_bytes(rustix::param::linux_execfn().to_bytes());
        let path = path::absolute(given).unwrap_or_else(|_| given.into());
        Self { path, arguments: env::args_os().collect(), check_flag }
    }

    /// Refuses a restart in place to a node that is trying this program out, if its neighbours could not speak to it afterwards.
    pub fn check_protocol(node: &Locator) -> Result<(), String> {
        let ours = wire::version();
        match node.is_parent().then(|| node.status()) {
            Some(Ok(status)) if status.protocol != ours => Err(format!(
                "it speaks version {ours} of the protocol, and the running node speaks version {}; stop and start each node",
                status.protocol
            )),
            _ => Ok(()),
        }
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        if let Some((name, rest)) = self.arguments.split_first() {
            command.arg0(name).args(rest);
        }
        command
    }

    /// Runs the program's check in a process of its own. Once it has been executed in ours, there is no way back.
    pub(crate) async fn try_out(&self) -> Result<(), String> {
        let path = self.path.display();
        match timeout(TRIAL_TIME, self.run_check()).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(cause)) => Err(format!("{path} cannot start: {cause}")),
            Err(_) => Err(format!("{path} did not check the config within {} s", TRIAL_TIME.as_secs())),
        }
    }

    async fn run_check(&self) -> io::Result<()> {
        let mut command = tokio::process::Command::from(self.command());
        for variable in service::VARIABLES {
            command.env_remove(variable);
        }
        command.arg(self.check_flag).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.kill_on_drop(true).spawn()?;
        let (output, complaint) = tokio::join!(read_some(child.stdout.take()), read_some(child.stderr.take()));
        let status = child.wait().await?;
        match complaint.lines().next() {
            _ if status.success() && output == Self::APPROVAL => Ok(()),
            Some(line) => Err(io::Error::other(line.trim_start_matches("error: "))),
            None if status.success() => Err(io::Error::other("it is not a node's program")),
            None => Err(io::Error::other(status.to_string())),
        }
    }

    /// Executes the program in this process. It is given the record, and closes the leftovers. This returns only if it fails.
    pub(crate) fn execute(&self, record: &[u8], leftovers: &[BorrowedFd]) -> String {
        let cause = inheritance::execute(self.command(), record, leftovers);
        format!("{} cannot start: {cause}", self.path.display())
    }
}

async fn read_some(pipe: Option<impl AsyncReadExt + Unpin>) -> String {
    let mut bytes = Vec::new();
    if let Some(pipe) = pipe {
        let _ = pipe.take(MOST_OUTPUT_BYTES).read_to_end(&mut bytes).await;
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
