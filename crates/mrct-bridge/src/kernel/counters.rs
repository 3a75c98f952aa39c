//! Reads how many frames have passed each interface.
//!
//! Netlink would tell that too, but only under a lock that other programs can hold for seconds. This file needs none.

use std::{collections::BTreeMap, fs};

const FILE: &str = "/proc/thread-self/net/dev";
/// After an interface's name come eight numbers for each direction, of which the second counts frames.
const RECEIVED: usize = 1;
const SENT: usize = 9;

/// The frames received and sent, by the index of each interface for which `index_of` gives one.
pub(crate) fn read(index_of: impl Fn(&str) -> Option<u32>) -> BTreeMap<u32, [u64; 2]> {
    parse(&String::from_utf8_lossy(&fs::read(FILE).unwrap_or_default()), index_of)
}

fn parse(text: &str, index_of: impl Fn(&str) -> Option<u32>) -> BTreeMap<u32, [u64; 2]> {
    let row = |line: &str| {
        let (name, numbers) = line.split_once(':')?;
        let index = index_of(name.trim_start())?;
        let number = |place| numbers.split_ascii_whitespace().nth(place)?.parse().ok();
        Some((index, [number(RECEIVED)?, number(SENT)?]))
    };
    text.lines().filter_map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_rows_of_wanted_interfaces_are_read() {
        let text = "Inter-| Receive\n  eth0:900 7 0 0 0 0 0 0 800 5 0\n lo: 1 1 0 0 0 0 0 0 1 1\neth1: 1 2\n";
        assert_eq!(parse(text, |name| name.strip_prefix("eth")?.parse().ok()), [(0, [7, 5])].into());
    }
}
