//! Runs the tests whose needs are met, and reports each other one as ignored, with the reason.

use std::{
    net::TcpListener,
    path::Path,
    process::{Command, ExitCode},
    sync::{Arc, LazyLock, Mutex, RwLock},
};

use libtest_mimic::{Arguments, Completion, Trial};

use super::{public_topologies, repository, sample_directories};

/// What a test cannot do without.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    /// Leave to take long, which `--include-ignored` gives.
    Time,
    /// No other test at the same time, because it takes every core, or makes a storm that does.
    Machine,
    /// A command that succeeds, and what provides it.
    Command(&'static [&'static str], &'static str),
    Ipv6,
    /// A kernel that leaves STP to user space in any network namespace, and not only in the first.
    PortStates,
    PublicNetworks,
    SampleFiles,
    Guest,
}

pub const NAMESPACES: Need = Need::Command(&["unshare", "--net", "--mount", "true"], "root, to make namespaces");
pub const RPM: Need = Need::Command(&["rpmbuild", "--version"], "rpm");

impl Need {
    /// No installation provides data from outside the repository, or another kernel for the running machine.
    fn can_be_installed(self) -> bool {
        !matches!(self, Self::PublicNetworks | Self::SampleFiles | Self::PortStates)
    }

    fn lack(self, has_time: bool) -> Option<String> {
        let (is_met, remedy) = match self {
            Self::Time => (has_time, "long; run it with: cargo test -- --include-ignored".to_owned()),
            Self::Machine => return None,
            Self::Command(line, source) => (succeeds(line), format!("needs {source}")),
            Self::PortStates => (has_port_states(), "needs a kernel with port states in any namespace".to_owned()),
            Self::Ipv6 => (TcpListener::bind("[::1]:0").is_ok(), "needs IPv6 on loopback".to_owned()),
            Self::PublicNetworks => (
                public_topologies().join("reference.csv").exists(),
                "needs the public networks, in the directory that MRCT_TOPOLOGIES names".to_owned(),
            ),
            Self::SampleFiles => (
                sample_directories().iter().all(|directory| directory.join("expected.csv").exists()),
                "needs sample files and their expected.csv, in the directories that MRCT_FILES lists".to_owned(),
            ),
            Self::Guest => (
                Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("guest/disk").exists(),
                "needs QEMU and a Debian guest; build it with scripts/guest.sh build".to_owned(),
            ),
        };
        (!is_met).then_some(remedy)
    }
}

/// Whether [`Need::PortStates`] is met.
pub fn has_port_states() -> bool {
    static HAS: LazyLock<bool> = LazyLock::new(|| succeeds(&[&repository("scripts/lab.py"), "has-port-states"]));
    *HAS
}

fn succeeds(line: &[&str]) -> bool {
    Command::new(line[0]).args(&line[1..]).output().is_ok_and(|output| output.status.success())
}

pub struct Test {
    pub name: String,
    pub run: Box<dyn FnOnce() + Send>,
    pub needs: Vec<Need>,
}

/// Lists a module's tests, each with its needs. The compiler warns of a function that is left out.
macro_rules! tests {
    ($($name:ident $([$($need:expr),*])?),* $(,)?) => {
        pub fn list() -> Vec<Test> {
            let module = module_path!().split_once("::").unwrap().1;
            vec![$(Test {
                name: format!("{module}::{}", stringify!($name)),
                run: Box::new($name),
                needs: vec![$($($need),*)?],
            }),*]
        }
    };
}
pub(crate) use tests;

/// With `MRCT_NO_SKIP` set, a test that cannot run fails, unless nothing can install what it needs.
pub fn run_all(tests: Vec<Test>) -> ExitCode {
    static MACHINE: RwLock<()> = RwLock::new(());
    let mut arguments = Arguments::from_args();
    // Most of these tests wait for other processes, so a thread a core would leave the cores idle.
    arguments.test_threads.get_or_insert(3 * std::thread::available_parallelism().map_or(1, usize::from).min(4));
    let has_time = arguments.include_ignored || arguments.ignored;
    let skipped = Arc::new(Mutex::new(Vec::new()));
    let trial = |Test { name, run, needs }| {
        let skipped = skipped.clone();
        Trial::ignorable_test(name.clone(), move || {
            match needs.iter().find_map(|&need| Some((need, need.lack(has_time)?))) {
                Some((need, reason)) if need.can_be_installed() && std::env::var_os("MRCT_NO_SKIP").is_some() => {
                    Err(reason.into())
                }
                Some((_, reason)) => {
                    skipped.lock().unwrap().push(format!("    {name}: {reason}\n"));
                    Ok(Completion::ignored_with(reason))
                }
                None => {
                    let is_alone = needs.contains(&Need::Machine);
                    let _turn = (is_alone.then(|| MACHINE.write()), (!is_alone).then(|| MACHINE.read()));
                    run();
                    Ok(Completion::Completed)
                }
            }
        })
    };
    let (alone, together): (Vec<_>, Vec<_>) = tests.into_iter().partition(|test| test.needs.contains(&Need::Machine));
    let conclusion = libtest_mimic::run(&arguments, together.into_iter().chain(alone).map(trial).collect());
    let mut skipped = skipped.lock().unwrap();
    if !skipped.is_empty() {
        skipped.sort();
        println!("did not run:\n{}", skipped.concat());
    }
    conclusion.exit_code()
}
