//! How much memory a command may take.

use std::fs;

use rustix::process::{Resource, getrlimit};

/// The least of what the host has free and what this process's own limits allow.
pub fn available() -> Option<u64> {
    let number = |path: String| fs::read_to_string(path).ok()?.trim().parse::<u64>().ok();
    let meminfo = fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let free = meminfo
        .lines()
        .find_map(|line| line.strip_prefix("MemAvailable:")?.trim_end_matches("kB").trim().parse::<u64>().ok());
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own_groups = groups.lines().filter_map(|line| line.splitn(3, ':').nth(2)).chain([""]);
    let caps = own_groups.flat_map(|group| {
        [format!("/sys/fs/cgroup{group}/memory.max"), format!("/sys/fs/cgroup/memory{group}/memory.limit_in_bytes")]
    });
    // The program itself has taken some of its address space already.
    let statm = fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let pages = statm.split(' ').next().and_then(|pages| pages.parse::<u64>().ok()).unwrap_or(0);
    let unused = |resource| Some(getrlimit(resource).current?.saturating_sub(pages * 4096));
    let own_limits = [Resource::As, Resource::Data].into_iter().filter_map(unused);
    caps.filter_map(number).chain(free.map(|kibibytes| kibibytes << 10)).chain(own_limits).min()
}
