//! Finds a table's header, its first link, and the meaning of its columns.

use std::collections::HashSet;

use super::{
    delimiter::{SAMPLE_ROWS, usual_width},
    header::{column_name, named_ends},
    rows::{BLANKS, Row},
};
use crate::{
    attributes::{port_end, weight_rank},
    draft::{Draft, is_bookkeeping},
    error::{Place, Result, list, quote},
    numbers::is_number,
};

pub(super) struct Layout {
    /// The rows before this one hold no links.
    pub first_link: usize,
    pub ends: [usize; 2],
    /// By column. Without a header, its number from 1.
    pub names: Vec<String>,
    pub has_header: bool,
}

/// Whether a name occurs in `rows`: the sign that a doubtful row is a link and not a title.
fn recurs(name: &str, rows: &[Row]) -> bool {
    rows.iter().any(|row| !row.remark && row.filled().any(|cell| cell == name))
}

fn sample<'a>(rows: &'a [Row<'a>]) -> impl Iterator<Item = &'a Row<'a>> {
    rows.iter().filter(|row| !row.remark).take(SAMPLE_ROWS)
}

fn is_numeric_column(rows: &[Row], column: usize) -> bool {
    let numbers = sample(rows).filter(|row| is_number(row.cell(column))).count();
    numbers > 0 && 2 * numbers >= sample(rows).filter(|row| !row.cell(column).is_empty()).count()
}

impl Layout {
    pub fn find(rows: &mut [Row], delimiter: char, draft: &mut Draft) -> Result<Self> {
        // "# source target" has one cell too many to line up with its data.
        for row in rows.iter_mut().filter(|row| row.remark && delimiter == BLANKS) {
            if column_name(row, 0).is_empty() {
                row.cells.remove(0);
            }
        }
        let (width, _) = usual_width(sample(rows));
        let named = Self::named_header(rows, width, draft);
        let start = named.map_or_else(|| skip_titles(rows, width, draft), |(index, _)| index);
        let has_header = named.is_some() || is_unnamed_header(&rows[start..], width);
        let first_link = start + usize::from(has_header);
        let names = match rows.get(start).filter(|_| has_header) {
            Some(header) => (0..header.cells.len()).map(|column| column_name(header, column).to_owned()).collect(),
            None => (1..=width).map(|number| number.to_string()).collect(),
        };
        let mut layout = Self { first_link, ends: [0, 1], names, has_header };
        layout.ends = match (&draft.options.columns, named) {
            (Some(asked), _) => [layout.column(&asked[0])?, layout.column(&asked[1])?],
            (None, Some((_, ends))) => ends,
            (None, None) => layout.guess_ends(&rows[first_link..], draft),
        };
        Ok(layout)
    }

    fn named_header(rows: &[Row], width: usize, draft: &Draft) -> Option<(usize, [usize; 2])> {
        const MOST_TITLES: usize = 20;
        let mut titles = 0;
        for (index, row) in rows.iter().enumerate() {
            let below = &rows[index + 1..];
            let is_last_remark =
                below.first().is_some_and(|next| !next.remark) && titles == 0 && row.cells.len() == width;
            if let Some(ends) = named_ends(row, draft.options).filter(|_| !row.remark || is_last_remark) {
                let is_header = row.remark
                    || draft.options.columns.as_ref().is_some_and(|names| !is_number(&names[0]))
                    || row.filled().any(|cell| weight_rank(cell).is_some())
                    || !could_be_a_link(row, ends, below);
                return is_header.then_some((index, ends));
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

    /// The column with this name or number.
    pub fn column(&self, asked: &str) -> Result<usize> {
        let by_name = self.names.iter().position(|name| crate::draft::same_name(name, asked));
        let by_number = || asked.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < self.names.len());
        let columns = || list(self.names.iter().map(String::as_str));
        by_name.or_else(by_number).ok_or_else(|| {
            Place::File.problem(format!("there is no column {}; the columns are {}", quote(asked), columns()))
        })
    }

    /// The first two columns that are neither empty nor a link's own id.
    fn guess_ends(&self, links: &[Row], draft: &mut Draft) -> [usize; 2] {
        let is_used = |&column: &usize| sample(links).any(|row| !row.cell(column).is_empty());
        let used: Vec<usize> = (0..self.names.len()).filter(is_used).take(4).collect();
        let ends = match used[..] {
            [id, a, b, ..] if self.has_header && is_bookkeeping(&self.names[id]) && !is_bookkeeping(&self.names[a]) => {
                [a, b]
            }
            [id, a, b, _] if holds_link_ids(links, id, [a, b]) => [a, b],
            [a, b, ..] => [a, b],
            _ => return [0, 1],
        };
        if self.has_header || ends != [0, 1] {
            let [first, second] = ends.map(|end| quote(&self.names[end]));
            draft
                .notes
                .push(format!("took columns {first} and {second} as the ends of the links; --columns names others"));
        }
        ends
    }

    /// The columns that could be weights: not the ends, not ids or ports, and mostly numbers.
    pub fn numeric_columns(&self, links: &[Row]) -> Vec<usize> {
        let is_id =
            |column: usize| if self.has_header { is_bookkeeping(&self.names[column]) } else { column < self.ends[0] };
        (0..self.names.len())
            .filter(|&column| port_end(&self.names[column]).is_none())
            .filter(|&column| !self.ends.contains(&column) && !is_id(column) && is_numeric_column(links, column))
            .collect()
    }
}

/// Whether a row that reads like a header names nodes instead, as "a b" and "node1 node2" may.
fn could_be_a_link(row: &Row, ends: [usize; 2], below: &[Row]) -> bool {
    fn stem(name: &str) -> &str {
        name.char_indices().last().map_or(name, |(last, _)| &name[..last])
    }

    let [first, second] = ends.map(|end| row.cell(end));
    let is_series = stem(first) == stem(second);
    let is_alike = |name: &str| name == first || name == second || (is_series && stem(name) == stem(first));
    let mut links = below.iter().filter(|other| !other.remark && other.cells != row.cells).peekable();
    (is_series && links.peek().is_none()) || links.any(|other| ends.iter().any(|&end| is_alike(other.cell(end))))
}

/// Whether a column's values are all different and none of them is a node.
fn holds_link_ids(links: &[Row], column: usize, ends: [usize; 2]) -> bool {
    let rows = || links.iter().filter(|row| !row.remark);
    let mut ids = HashSet::new();
    rows().count() > 1
        && rows().all(|row| ids.insert(row.cell(column)))
        && !rows().any(|row| ends.iter().any(|&end| ids.contains(row.cell(end))))
}

/// Passes over leading rows that have neither the table's shape nor any of its nodes.
fn skip_titles(rows: &[Row], width: usize, draft: &mut Draft) -> usize {
    const MOST_TITLES: usize = 20;
    for (titles, (index, row)) in rows.iter().enumerate().filter(|(_, row)| !row.remark).enumerate() {
        let below = &rows[index + 1..];
        let is_odd = row.cells.len() != width || row.filled().count() == 1;
        let is_title = is_odd && !below.is_empty() && !row.filled().take(2).any(|cell| recurs(cell, below));
        if !is_title || titles == MOST_TITLES {
            return if titles == 0 && !is_unnamed_header(&rows[index..], width) { 0 } else { index };
        }
        draft.notes.push(format!("skipped {} as a title", quote(&row.cells.join(" "))));
    }
    0
}

/// A header in words that are not known here: text above a column of numbers, and no node in it.
fn is_unnamed_header(rows: &[Row], width: usize) -> bool {
    let Some((first, below)) = rows.split_first() else { return false };
    let above_numbers = (0..width).any(|column| {
        is_numeric_column(below, column) && (column >= 2 || width == 2 && is_numeric_column(below, 1 - column))
    });
    !first.remark
        && !first.filled().any(is_number)
        && above_numbers
        && !first.filled().take(2).any(|cell| recurs(cell, below))
}
