//! Takes out of a table what is no part of any layout.

use super::{
    header::{MOST_TITLES, column_name},
    rows::{BLANKS, Row},
    totals,
};
use crate::{
    draft::{Draft, ends},
    input::{
        numbers::is_number,
        units::{Unit, is_quantity},
    },
};

pub(super) fn tidy(rows: &mut Vec<Row>, delimiter: char, draft: &mut Draft) {
    if delimiter == BLANKS {
        // "# source target" has one cell too many to line up with its data.
        for row in rows.iter_mut().filter(|row| row.remark && column_name(row, 0).is_empty()) {
            row.cells.remove(0);
        }
        join_units(rows);
    }
    join_header_rows(rows);
    totals::skip(rows, draft);
}

/// Between blanks, `2 ms` is one value, unless the header has a column for the unit.
fn join_units(rows: &mut [Row]) {
    let first = rows.iter().find(|row| !row.remark);
    let header_width = first.filter(|row| !row.filled().any(is_quantity)).map_or(0, |row| row.cells.len());
    for row in rows.iter_mut().filter(|row| row.cells.len() > header_width.max(3)) {
        if let [.., number, unit] = &row.cells[..]
            && Unit::named(unit).is_some()
            && is_number(number)
        {
            let joined = format!("{number} {unit}");
            row.cells.splice(row.cells.len() - 2.., [joined.into()]);
            row.width -= 1;
        }
    }
}

/// `Source,,Target,` above `Device,Port,Device,Port` is one header, whose upper cells were merged.
pub(super) fn join_header_rows(rows: &mut Vec<Row>) {
    for upper in 0..rows.len().saturating_sub(1).min(MOST_TITLES) {
        let [above, below] = [&rows[upper], &rows[upper + 1]];
        if above.filled().count() < 2 || below.filled().filter(|cell| ends::is_about_an_end(cell)).count() < 4 {
            continue;
        }
        let mut group = "";
        let mut names = Vec::new();
        for column in 0..above.cells.len().max(below.cells.len()) {
            let [top, own] = [above, below].map(|row| row.cell(column));
            group = if top.is_empty() { group } else { top };
            names.push(match own {
                "" => top.to_owned(),
                _ if ends::is_about_an_end(own) && own != top => format!("{group} {own}"),
                _ => own.to_owned(),
            });
        }
        if ends::pairs(names.iter().map(String::as_str)).iter().any(|pair| pair.ports.is_some()) {
            rows[upper + 1] = Row::new(names.into_iter().map(Into::into).collect(), above.place);
            rows.remove(upper);
            return;
        }
    }
}
