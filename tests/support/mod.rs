//! Running commands, and waiting for things.

mod harness;
mod network;
mod relay;

use std::{
    io::{Read, Write},
    net::TcpStream,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

pub(crate) use harness::tests;
pub use harness::{NAMESPACES, Need, RPM, Test, has_port_states, run_all};
pub use network::Network;
pub use relay::Relay;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub const MRCT: &str = env!("CARGO_BIN_EXE_mrct");

pub fn repository(path: &str) -> String {
    text(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path))
}

pub fn example(name: &str) -> String {
    repository(&format!("deploy/topologies/{name}"))
}

/// An edge list that joins every pair of some points in a square.
pub fn complete_graph(nodes: u64) -> String {
    let point = |node: u64| [(node * node * 37 % 101) as f64, (node * 61 % 97) as f64];
    let link = |(a, b)| format!("n{b} n{a} {:.2}\n", (point(a)[0] - point(b)[0]).hypot(point(a)[1] - point(b)[1]));
    (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))).map(link).collect()
}

pub fn text(path: &Path) -> String {
    path.to_str().unwrap().to_owned()
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        text(&self.0.path().join(name))
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    /// Git keeps no modes, so this makes the copy private, as a key file must be.
    pub fn copy_stored(&self, sample: &str, name: &str) -> String {
        run("cp", &["-r", &stored(sample), &self.path(name)]).ok();
        run("chmod", &["-R", "u+w,go=", &self.path(name)]).ok();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }
}

pub struct KillOnDrop(pub Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.stdout, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub fn fails(self, code: i32, message: &str) {
        assert!(self.code == Some(code) && self.stderr.contains(message), "expected {code} and {message:?}: {self:#?}");
    }
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { code: output.status.code(), stdout, stderr }
    }
}

pub fn run(program: &str, args: &[&str]) -> Ran {
    Command::new(program).args(args).env("MRCT", MRCT).stdin(Stdio::null()).output().unwrap().into()
}

pub fn mrct(args: &[&str]) -> Ran {
    run(MRCT, args)
}

/// The collection of public networks, which is not part of the repository.
pub fn public_topologies() -> PathBuf {
    std::env::var("MRCT_TOPOLOGIES").unwrap_or_else(|_| repository("../shared/topologies")).into()
}

/// Small files of many kinds, which are not part of the repository either.
pub fn sample_directories() -> Vec<PathBuf> {
    match std::env::var_os("MRCT_FILES") {
        Some(list) => std::env::split_paths(&list).collect(),
        None => ["../shared/files", "../shared/sheets"].map(|directory| repository(directory).into()).into(),
    }
}

/// One of the samples that earlier releases have written.
pub fn stored(name: &str) -> String {
    repository(&format!("tests/stored/{name}"))
}

/// One of the scripts that tests run.
pub fn program(name: &str) -> String {
    repository(&format!("tests/support/programs/{name}"))
}

/// Runs a script as the first process of new namespaces, so that all that it starts ends with it.
pub fn isolated(script: &str, args: &[&str]) -> Ran {
    let namespaces = ["--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child", "bash"];
    run("unshare", &[&namespaces[..], &[&program(script)], args].concat())
}

/// Waits for a condition. The limit is there only so that a failure ends; it measures nothing.
#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let started = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(state) => assert!(started.elapsed() < Duration::from_secs(90), "gave up waiting: {state}"),
        }
        std::thread::sleep(Duration::from_millis(5) + started.elapsed().min(Duration::from_secs(1)) / 20);
    }
}

pub fn require(holds: bool, state: impl std::fmt::Debug) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("{state:?}")) }
}

pub fn signal(process: u32, signal: Signal) {
    kill_process(Pid::from_raw(process as i32).unwrap(), signal).unwrap();
}

pub fn is_running(process: u32) -> bool {
    std::fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

pub fn request(address: &str, method: &str, target: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    let mut response = String::new();
    write!(stream, "{method} {target} HTTP/1.1\r\nHost: test\r\n\r\n").unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

pub fn get(address: &str, target: &str) -> String {
    request(address, "GET", target)
}
