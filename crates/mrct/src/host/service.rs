//! The systemd unit of one bridge's node.

use std::{path::Path, process::Command};

use crate::terminal::failure::{Failure, Result, cannot};

/// systemd has this directory for as long as it runs the host.
const SIGN_OF_SYSTEMD: &str = "/run/systemd/system";

pub struct Service {
    unit: String,
    /// The group that the node runs as.
    pub group: u32,
}

/// Returns what the program has printed.
fn run(program: &str, arguments: &[&str]) -> Result<String> {
    let output = Command::new(program).args(arguments).output().map_err(cannot(format!("run {program}")))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(Failure::Run(format!("{program} {} failed: {}", arguments.join(" "), complaint.trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

impl Service {
    /// Fails unless this process could start the unit.
    pub fn find(bridge: &str) -> Result<Self> {
        if !rustix::process::geteuid().is_root() {
            return Err(Failure::run("this needs root"));
        }
        if !Path::new(SIGN_OF_SYSTEMD).exists() {
            let remedy = format!("have the host's own init system run: mrct node --bridge {bridge} --key-file FILE");
            return Err(Failure::Run(format!("this host does not run systemd; {remedy}")));
        }
        let unit = format!("mrct-bridge@{bridge}.service");
        let remedy = "install the package, or run: useradd --system mrct && mrct units --out /etc/systemd/system";
        let missing = |what| Failure::Run(format!("this host has no {what}; {remedy}"));
        run("systemctl", &["cat", &unit]).map_err(|_| missing("unit mrct-bridge@.service"))?;
        let group = run("id", &["-g", "mrct"]).ok().and_then(|group| group.parse().ok());
        Ok(Self { unit, group: group.ok_or_else(|| missing("user mrct"))? })
    }

    /// The node is started before it is enabled, which takes far longer.
    pub fn start(&self) -> Result<()> {
        self.bring_up("start")
    }

    pub fn restart(&self) -> Result<()> {
        self.bring_up("restart")
    }

    fn bring_up(&self, how: &str) -> Result<()> {
        if run("systemctl", &[how, &self.unit]).is_err() {
            let log = run("journalctl", &["--unit", &self.unit, "--lines", "6", "--output", "cat"]).unwrap_or_default();
            return Err(Failure::Run(format!("the node did not start:\n{log}")));
        }
        run("systemctl", &["enable", "--now", &self.unit, &self.companion("reclose")]).map(drop)
    }

    pub fn reload(&self) -> Result<()> {
        run("systemctl", &["reload", &self.unit]).map(drop)
    }

    fn companion(&self, role: &str) -> String {
        self.unit.replacen('@', &format!("-{role}@"), 1)
    }

    /// Stops the node for good, and with it the units that would close its ports again.
    pub fn stop(&self) -> Result<()> {
        run("systemctl", &["disable", "--now", &self.unit, &self.companion("close"), &self.companion("reclose")])?;
        // This fails if the unit has not.
        let _ = run("systemctl", &["reset-failed", &self.unit]);
        Ok(())
    }
}
