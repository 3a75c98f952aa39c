//! Rows that sum the others. Each rule has an example of what it is for.

use std::collections::HashMap;

use super::rows::Row;
use crate::{
    draft::Draft,
    input::units::{Unit, is_quantity},
    model::error::count,
};

const LABELS: [&str; 10] =
    ["total", "totals", "subtotal", "grand", "sum", "summe", "gesamt", "average", "mean", "count"];

fn is_a_word(cell: &&str) -> bool {
    cell.starts_with(char::is_alphabetic)
}

/// The row's first word, if that calls it a total and a number or nothing stands beside it.
fn label<'r>(row: &'r Row) -> Option<&'r str> {
    let label = row.filled().find(is_a_word).filter(|_| !row.remark)?;
    let word = label.split(|c: char| !c.is_alphanumeric()).next()?;
    let is_alone = || row.width > 2 && row.filled().count() == 1;
    (LABELS.iter().any(|known| known.eq_ignore_ascii_case(word)) && (row.filled().any(is_quantity) || is_alone()))
        .then_some(label)
}

fn has_only_numbers(row: &Row) -> bool {
    row.cell(0).is_empty() && row.cell(1).is_empty() && row.filled().all(is_quantity)
}

/// A node may be called "total" too, so a row is judged against the whole table.
struct Sheet<'r> {
    rows: &'r [Row<'r>],
    /// How many cells hold each text.
    uses: HashMap<&'r str, usize>,
    has_weights: bool,
    has_numbered_nodes: bool,
}

impl<'r> Sheet<'r> {
    fn new(rows: &'r [Row<'r>]) -> Self {
        let mut uses = HashMap::new();
        for cell in rows.iter().flat_map(Row::filled) {
            *uses.entry(cell).or_default() += 1;
        }
        let has_weights = 2 * rows.iter().filter(|row| row.cells.len() > 2).count() > rows.len();
        let has_numbered_nodes = rows.iter().any(|row| row.filled().count() > 2 && row.filled().all(is_quantity));
        Self { rows, uses, has_weights, has_numbered_nodes }
    }

    fn is_total(&self, index: usize) -> bool {
        let row = &self.rows[index];
        let is_last = index + 1 == self.rows.len();
        let Some(label) = label(row) else { return is_last && self.ends_with_a_bare_sum() };
        let is_no_link =
            self.lacks_an_end(row) || self.touches_nothing(row, label) || (is_last && self.is_a_matrix_margin(label));
        (is_no_link && self.names_no_node(row)) || Self::has_only_remarks(row, label)
    }

    /// `,,,14` in the last row, and in no other.
    fn ends_with_a_bare_sum(&self) -> bool {
        let [above @ .., previous, last] = self.rows else { return false };
        has_only_numbers(last)
            && !above.iter().chain([previous]).any(has_only_numbers)
            && last.filled().count() < previous.filled().count()
    }

    /// `Total,,14`, or `Total 14` among rows with weights.
    fn lacks_an_end(&self, row: &Row) -> bool {
        row.cell(0).is_empty()
            || ["", "-"].contains(&row.cell(1))
            || (self.has_weights && row.cells.len() == 2 && is_quantity(row.cell(1)))
    }

    /// `Total,all,14`: as a link it would join two nodes that have no other.
    fn touches_nothing(&self, row: &Row, label: &str) -> bool {
        let is_no_node = |cell| self.uses[cell] == 1 || (!self.has_numbered_nodes && is_quantity(cell));
        row.cell(0) == label && row.filled().take(2).all(is_no_node)
    }

    /// `,a,b,Total` as the header: a matrix with a row of totals has a column of them too.
    fn is_a_matrix_margin(&self, label: &str) -> bool {
        self.rows[0].cell(0).is_empty() && self.rows[0].filled().last() == Some(label)
    }

    /// `Total,,14,km`: its other words are found nowhere else, but for a unit at the end.
    fn names_no_node(&self, row: &Row) -> bool {
        let is_its_unit = |word| row.filled().last() == Some(word) && Unit::named(word).is_some();
        row.filled().filter(is_a_word).skip(1).all(|word| self.uses[word] == 1 || is_its_unit(word))
    }

    /// `Total,,,14 m,checked`: only empty cells lie between the label and the sum, so any words after it are remarks.
    fn has_only_remarks(row: &Row, label: &str) -> bool {
        let mut rest = row.cells.iter().skip_while(|cell| *cell != label).skip(1);
        let are_two_empty = rest.by_ref().take(2).all(|cell| cell.is_empty());
        row.filled().next() == Some(label)
            && are_two_empty
            && rest.find(|cell| !cell.is_empty()).is_some_and(|cell| is_quantity(cell))
    }
}

pub(super) fn skip(rows: &mut Vec<Row>, draft: &mut Draft) {
    if rows.len() < 3 || !(rows.iter().any(|row| label(row).is_some()) || rows.last().is_some_and(has_only_numbers)) {
        return;
    }
    let sheet = Sheet::new(rows);
    let totals: Vec<bool> = (0..rows.len()).map(|index| sheet.is_total(index)).collect();
    let Some(first) = totals.iter().position(|&is_total| is_total) else { return };
    let more = totals.iter().filter(|&&is_total| is_total).count() - 1;
    let more = if more > 0 { format!(", and {} like it", count(more, "row")) } else { String::new() };
    draft.skip(format!("skipped {} as a total{more}", rows[first].quoted()));
    let mut totals = totals.into_iter();
    rows.retain(|_| totals.next() == Some(false));
}
