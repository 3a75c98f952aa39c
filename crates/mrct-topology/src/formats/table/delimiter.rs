//! Finds what separates a table's columns.

use super::{
    header,
    rows::{self, BLANKS, Row},
    sample::{SAMPLE_ROWS, usual_width},
};
use crate::{Options, input::units::is_quantity};

/// The delimiter under which the first rows look most like links; the earlier one if two tie.
pub(super) fn detect(text: &str, options: &Options) -> char {
    let stated = options.delimiter.map(char::from).or_else(|| declared(text));
    let candidates = [BLANKS, '|', ',', ';', '\t'].into_iter();
    stated.or_else(|| candidates.max_by_key(|&delimiter| plausibility(text, delimiter, options))).unwrap_or(BLANKS)
}

/// Excel reads, and some programs write, a first line like `sep=;`.
pub(super) fn declared(text: &str) -> Option<char> {
    let mut rest = text.lines().next()?.trim_matches('"').strip_prefix("sep=")?.chars();
    rest.next().filter(|_| rest.next().is_none())
}

fn plausibility(text: &str, delimiter: char, options: &Options) -> usize {
    let mut remaining = SAMPLE_ROWS;
    let sample: Vec<Row> = (rows::split(text, delimiter).map_while(Result::ok))
        .take_while(|row| {
            remaining -= usize::from(!row.remark);
            remaining > 0
        })
        .take(50 * SAMPLE_ROWS)
        .collect();
    // An export that has matched nothing is `Switch,Port,Neighbor,Neighbor Port` alone, and no link between its halves.
    if let [only] = &sample[..]
        && delimiter != BLANKS
        && !header::named_ends(only, options).is_empty()
    {
        return usize::MAX;
    }
    let header = sample.iter().position(|row| !header::named_ends(row, options).is_empty());
    let header = header.filter(|index| index + 1 < sample.len());
    let data = || sample[header.map_or(0, |index| index + 1)..].iter().filter(|row| !row.remark);
    let (width, regularity) = usual_width(data());
    // A spreadsheet writes empty cells too, so that its rows are all as wide.
    let is_even = delimiter != BLANKS && data().zip(data().skip(1)).all(|(row, next)| row.width == next.width);
    let regularity = if is_even { 100 } else { regularity };
    if width < 2 {
        // In an adjacency list most rows may be a node alone.
        return usize::from(data().any(|row| row.cells.len() > 1));
    }
    let with_weight =
        data().filter(|row| row.dictionary.is_some() || row.cells.iter().skip(2).any(|cell| is_quantity(cell))).count();
    let shape = match width {
        _ if 2 * with_weight >= data().count() => 100,
        2 => 50,
        _ => 25,
    };
    // Where another delimiter was meant, splitting at blanks leaves it at the edge of a cell.
    let leftovers = delimiter == BLANKS && data().flat_map(Row::filled).any(|cell| cell.ends_with([',', ';', '|']));
    (regularity + shape + if header.is_some() { 200 } else { 0 }) / if leftovers { 4 } else { 1 }
}
