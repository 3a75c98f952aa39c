//! Finds the row that names a table's columns, and the titles above it.

use super::{rows::Row, sample::mostly};
use crate::{
    Options,
    draft::{
        attributes::weight_rank,
        ends::{self, Pair},
        same_name,
    },
    input::{numbers::is_number, units::is_quantity},
};

pub(super) const MOST_TITLES: usize = 20;

/// Whether a name occurs in `rows`: the sign that a doubtful row is a link and not a title.
pub(super) fn recurs(name: &str, rows: &[Row]) -> bool {
    rows.iter().any(|row| !row.remark && row.filled().any(|cell| cell == name))
}

/// A header's cell without the mark of a comment.
pub(super) fn column_name<'a>(row: &'a Row, column: usize) -> &'a str {
    row.cell(column).trim_start_matches(['#', '%', '/']).trim()
}

/// The pairs of columns that could be the ends, if this row reads like a header.
pub(super) fn named_ends(row: &Row, options: &Options) -> Vec<Pair> {
    let names = || (0..row.cells.len()).map(|column| column_name(row, column));
    if let Some(asked) = options.columns.as_ref().filter(|names| !names.iter().all(|name| is_number(name))) {
        let [first, second] = asked.each_ref().map(|asked| names().position(|name| same_name(name, asked)));
        return first.zip(second).map(|ends| Pair::of(ends.into())).into_iter().collect();
    }
    if row.filled().any(is_number) {
        return Vec::new();
    }
    let mut pairs = ends::pairs(names());
    // "links from A to B" in a title or a comment names no columns.
    let may_be_prose = row.remark && row.filled().all(|cell| !cell.contains([' ', '_']));
    pairs.retain(|pair| !may_be_prose || pair.ports.is_some() || pair.ends[0].abs_diff(pair.ends[1]) == 1);
    pairs
}

/// The row that names the ends, if one does.
pub(super) fn find_named(rows: &[Row], width: usize, options: &Options) -> Option<usize> {
    let mut titles = 0;
    for (index, row) in rows.iter().enumerate() {
        let below = &rows[index + 1..];
        let is_last_remark = below.first().is_some_and(|next| !next.remark) && titles == 0 && row.cells.len() == width;
        if row.remark && !is_last_remark {
            continue;
        }
        if let Some(pair) = named_ends(row, options).first() {
            let is_header = row.remark
                || options.columns.as_ref().is_some_and(|names| !is_number(&names[0]))
                || row.filled().any(|cell| weight_rank(cell).is_some())
                || !could_be_a_link(row, pair.ends, below);
            return is_header.then_some(index);
        }
        titles += usize::from(!row.remark);
        // Once a link has been seen, a later row that reads like a header is a link too.
        let is_link = !row.remark
            && row.filled().count() >= 2
            && row.filled().take(2).any(|cell| !is_number(cell) && recurs(cell, below));
        if titles > MOST_TITLES || (is_link && row.cells.len() == width) {
            break;
        }
    }
    None
}

/// Whether a row that reads like a header names nodes instead, as "a b" and "node1 node2" may.
fn could_be_a_link(row: &Row, ends: [usize; 2], below: &[Row]) -> bool {
    fn stem(name: &str) -> &str {
        name.char_indices().last().map_or(name, |(last, _)| &name[..last])
    }

    let [first, second] = ends.map(|end| row.cell(end));
    let is_series = stem(first) == stem(second) && first != second;
    let is_alike = |name: &str| name == first || name == second || (is_series && stem(name) == stem(first));
    let mut links = below.iter().filter(|other| !other.remark && other.cells != row.cells).peekable();
    (is_series && links.peek().is_none()) || links.any(|other| ends.iter().any(|&end| is_alike(other.cell(end))))
}

/// The first row past those that have neither the table's shape nor any of its nodes.
pub(super) fn after_titles(rows: &[Row], width: usize) -> usize {
    for (titles, (index, row)) in rows.iter().enumerate().filter(|(_, row)| !row.remark).enumerate() {
        let below = &rows[index + 1..];
        let is_odd = row.cells.len() != width || row.filled().count() == 1;
        let is_title = is_odd && !below.is_empty() && !row.filled().take(2).any(|cell| recurs(cell, below));
        if !is_title || titles == MOST_TITLES {
            return if titles == 0 && !is_unnamed(&rows[index..], width) { 0 } else { index };
        }
    }
    0
}

/// Whether `rows` start with a header in words that are not known here: text above a column of numbers
/// or of ports, and no node in it.
pub(super) fn is_unnamed(rows: &[Row], width: usize) -> bool {
    let Some((first, below)) = rows.split_first() else { return false };
    let is_numeric = |column| mostly(below, column, is_quantity);
    let may_name_ports = width >= 4 && !first.filled().any(ends::is_like_a_port);
    let is_above_data = |column: usize| {
        (is_numeric(column) && (column >= 2 || width == 2 && is_numeric(1 - column)))
            || (may_name_ports && mostly(below, column, ends::is_like_a_port))
    };
    !first.remark
        && !first.filled().any(is_quantity)
        && (0..width).any(is_above_data)
        && !first.filled().take(2).any(|cell| recurs(cell, below))
}
