//! Recognises the names that people give to the two ends of a link.

use super::rows::Row;
use crate::{Options, draft::same_name, numbers::is_number};

const END_NAMES: [[&str; 2]; 19] = [
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["source", "sink"],
    ["src", "dst"],
    ["src", "dest"],
    ["src", "tgt"],
    ["from", "to"],
    ["origin", "destination"],
    ["start", "end"],
    ["tail", "head"],
    ["left", "right"],
    ["local", "remote"],
    ["von", "nach"],
    ["1", "2"],
    ["a", "b"],
    ["a", "z"],
    ["u", "v"],
    ["i", "j"],
];

/// Words that may stand beside those, as in `from_node`, `Site A` and `node1`.
const NOUNS: [&str; 13] =
    ["node", "vertex", "site", "city", "router", "switch", "device", "host", "pop", "endpoint", "end", "name", "id"];

/// A header's cell without the mark of a comment.
pub(super) fn column_name<'a>(row: &'a Row, column: usize) -> &'a str {
    row.cell(column).trim_start_matches(['#', '%', '/']).trim()
}

fn names_end(name: &str, end: &str) -> bool {
    let name: String =
        name.chars().filter(char::is_ascii_alphanumeric).take(40).collect::<String>().to_ascii_lowercase();
    let bare = |noun: &&str| {
        name.strip_prefix(noun).or_else(|| name.strip_suffix(noun)).map(|rest| rest.strip_suffix("id").unwrap_or(rest))
    };
    name == end || NOUNS.iter().filter_map(bare).any(|rest| rest == end)
}

/// The columns of the two ends, if this row reads like a header.
pub(super) fn named_ends(row: &Row, options: &Options) -> Option<[usize; 2]> {
    let find =
        |is_named: &dyn Fn(&str) -> bool| (0..row.cells.len()).find(|&column| is_named(column_name(row, column)));
    if let Some([first, second]) = options.columns.as_ref().filter(|names| !names.iter().all(|name| is_number(name))) {
        return Some([find(&|name| same_name(name, first))?, find(&|name| same_name(name, second))?]);
    }
    if row.filled().any(is_number) {
        return None;
    }
    let ends = END_NAMES.iter().find_map(|[first, second]| {
        Some([find(&|name| names_end(name, first))?, find(&|name| names_end(name, second))?])
    })?;
    // "links from A to B" in a title or a comment names no columns.
    let is_prose = ends[0].abs_diff(ends[1]) > 1 && row.filled().all(|cell| !cell.contains([' ', '_'])) && row.remark;
    (!is_prose).then_some(ends)
}
