//! Refuses a table that is too large, before its rows are held.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
};

use super::{
    layout::Layout,
    rows::{self, BLANKS, Row},
    sample::SAMPLE_ROWS,
    view::Table,
};
use crate::{
    draft::{Draft, too_many_nodes},
    input::memory,
    model::{
        error::{Place, Result},
        limits::{MAX_LINKS, MAX_NODES},
    },
};

pub(super) fn check(text: &str, delimiter: char, draft: &mut Draft) -> Result<()> {
    // Titles, comments and totals are rows too.
    const OTHER_ROWS: usize = 1000;
    let rows = text.lines().filter(|line| !line.is_empty()).count();
    if rows > MAX_LINKS + OTHER_ROWS {
        return Place::File.fail(format!("more rows than the limit of {MAX_LINKS}"));
    }
    if 2 * rows > MAX_NODES {
        count_nodes(text, delimiter, draft)?;
    }
    let cells = if delimiter == BLANKS {
        text.split_ascii_whitespace().count()
    } else {
        rows + text.matches(delimiter).count()
    };
    draft.budget.borrow(rows, memory::PER_ROW)?;
    draft.budget.borrow(cells, memory::PER_CELL)?;
    draft.budget.check(cells, memory::PER_TRIED_CELL)
}

/// Counts the names in the columns that the first rows show to be the ends, keeping only a hash of each.
fn count_nodes(text: &str, delimiter: char, draft: &Draft) -> Result<()> {
    const BYTES_A_HASH: u64 = 24;
    let all = || rows::split(text, delimiter).map_while(Result::ok).filter(|row| !row.remark);
    let first: Vec<Row> = all().take(SAMPLE_ROWS).collect();
    let layout = Layout::find(Table { rows: &first, delimiter }, draft.options)?;
    // An end that holds its port too, as `leaf1:eth2` does, is no node's name.
    let [pair] = layout.pairs[..] else { return Ok(()) };
    if layout.links.iter().any(|row| row.cell(pair.ends[0]).contains([':', '>', ' ', '/'])) {
        return Ok(());
    }
    draft.budget.check(MAX_NODES, BYTES_A_HASH)?;
    let hasher = RandomState::new();
    let mut names = HashSet::new();
    for row in all().skip(first.len() - layout.links.len()) {
        names.extend(pair.ends.map(|end| hasher.hash_one(row.cell(end))));
        if names.len() > MAX_NODES {
            return Err(too_many_nodes(row.place));
        }
    }
    Ok(())
}
