//! Distance and adjacency matrices.

mod cells;

use std::collections::HashSet;

use cells::{Ceiling, Cell};

use super::{
    rows::{BLANKS, Row},
    view::Table,
};
use crate::{
    Options,
    draft::Draft,
    formats::readings::{Evidence, Reading},
    input::{
        numbers::is_number,
        units::{Unit, is_quantity},
    },
    model::error::{Result, count, quote},
};

/// Rows, taken as a matrix with or without a header and names at their start.
struct Matrix<'t> {
    titles: Vec<&'t Row<'t>>,
    corner: &'t str,
    /// The columns' names, if there is a header.
    columns: Option<Vec<&'t str>>,
    rows: Vec<&'t Row<'t>>,
    has_names: bool,
    is_corner_blank: bool,
    /// The rows are as long as those of a square or a triangle.
    is_aligned: bool,
    size: usize,
    /// Each row starts at the diagonal or just after it, with nothing in place of the cells before.
    is_upper_triangle: bool,
    ceiling: Option<Ceiling<'t>>,
}

impl<'t> Matrix<'t> {
    fn new(all: &[&'t Row<'t>], titles: usize, has_header: bool, has_names: bool, delimiter: char) -> Option<Self> {
        let rows = all.get(titles + usize::from(has_header)..).filter(|rows| rows.len() >= 2)?.to_vec();
        let mut corner = "";
        let mut columns = None;
        if has_header {
            let mut names: Vec<&str> = all[titles].cells.iter().map(|cell| &**cell).collect();
            let is_a_row = rows.iter().any(|row| row.cell(0) == names[0]);
            if has_names && (names.len() > rows.len() || names[0].is_empty() || (delimiter != BLANKS && !is_a_row)) {
                corner = names.remove(0);
            }
            columns = Some(names);
        }
        let size = columns.as_ref().map_or(rows.len(), Vec::len);
        let lengths = || rows.iter().map(|row| row.width - usize::from(has_names));
        let steps_by = |step: isize| {
            lengths().zip(lengths().skip(1)).all(|(one, next)| one.checked_add_signed(step) == Some(next))
        };
        let starts_at = |length: usize| lengths().next().is_some_and(|first| first == length || first + 1 == length);
        let is_upper_triangle = steps_by(-1) && starts_at(size);
        let is_aligned = lengths().all(|length| length >= size) || is_upper_triangle || (steps_by(1) && starts_at(1));
        let fits = rows.iter().all(|row| row.cells.len() <= size + usize::from(has_names));
        let is_corner_blank = all[titles].cell(0).is_empty();
        let has_both = has_header && has_names;
        let matrix = Self {
            titles: all[..titles].to_vec(),
            corner,
            columns,
            rows,
            has_names,
            is_corner_blank,
            is_aligned,
            size,
            is_upper_triangle,
            ceiling: None,
        };
        // With names on both sides it is surely a matrix, and its faults get their own messages.
        (has_both || (fits && is_aligned && size == matrix.rows.len())).then_some(matrix)
    }

    /// Takes a number like 9999 for no link, unless a 0 says that already.
    fn with_ceiling(mut self) -> Self {
        let values = self.cells().filter_map(|(row, column, cell)| Some((cell.value()?, row == column)));
        let ceiling = Ceiling::among(values);
        let has_zeros =
            self.cells().any(|(row, column, cell)| row != column && self.is_zero_both_ways(row, column, cell));
        self.ceiling = ceiling.map(|ceiling| Ceiling { is_no_link: ceiling.is_no_link && !has_zeros, ..ceiling });
        self
    }

    fn is_zero_both_ways(&self, row: usize, column: usize, cell: Cell) -> bool {
        cell == Cell::Zero && column < self.rows.len() && self.cell(column, row) == Cell::Zero
    }

    fn cell(&self, row: usize, column: usize) -> Cell<'t> {
        let row = self.rows[row];
        let skipped = usize::from(self.has_names);
        let missing = if self.is_upper_triangle { self.size + skipped - row.width } else { 0 };
        let cell = column.checked_sub(missing).map_or(Cell::Blank, |column| Cell::of(row.cell(column + skipped)));
        if self.ceiling.is_some_and(|ceiling| ceiling.hides(cell)) { Cell::Infinite } else { cell }
    }

    /// The cells that the file holds, so that a header alone cannot make many.
    fn cells(&self) -> impl Iterator<Item = (usize, usize, Cell<'t>)> {
        let columns =
            |row: usize| if self.is_upper_triangle { self.size } else { self.rows[row].cells.len().min(self.size) };
        (0..self.rows.len())
            .flat_map(move |row| (0..columns(row)).map(move |column| (row, column, self.cell(row, column))))
    }

    fn row_names(&self) -> Vec<&'t str> {
        self.rows.iter().map(|row| row.cell(0)).collect()
    }

    fn evidence(&self) -> Option<Evidence> {
        let rows = self.row_names();
        if let Some(columns) = self.columns.as_ref().filter(|_| self.has_names) {
            return self.evidence_of_names(columns, &rows);
        }
        let names = self.columns.as_ref().or(self.has_names.then_some(&rows));
        let are_names = |names: &Vec<&str>| {
            let is_word = |name: &&str| !name.is_empty() && !Cell::of(name).is_numeric();
            (names.iter().all(is_word) || ((self.size > 2 || !self.has_names) && is_counted(names)))
                && names.iter().collect::<HashSet<_>>().len() == self.size
        };
        if !names.is_none_or(are_names) || !self.cells().all(|(row, column, cell)| row == column || cell.is_numeric()) {
            return None;
        }
        let diagonal = || (0..self.size).map(|node| self.cell(node, node));
        let is_hollow = diagonal().all(|cell| cell.value().is_none_or(|text| !is_quantity(text)));
        let is_full = self.rows.iter().all(|row| row.width >= self.size);
        match (is_hollow, self.is_symmetric()) {
            // `0 2 7 / 2 0 3 / 7 3 0`. With two rows, `0 5 / 5 0` is as likely a link that is listed both ways.
            (true, true) if self.size > 2 => Some(Evidence::Plain),
            // `0 2 7 / 0 0 3 / 0 0 0`. Short rows leave a diagonal empty in any ragged table, so those do not count.
            (true, _) if is_full || diagonal().all(|cell| cell != Cell::Blank) => Some(Evidence::Fair),
            // `1 2 7 / 2 1 3 / 7 3 1`. Three links of three numbers are symmetric by chance too often to need no more.
            (false, true) if self.size > 3 || diagonal().all(|cell| cell == self.cell(0, 0)) => Some(Evidence::Fair),
            // `2 / 7 3`. A triangle with numbers where the diagonal would be has none, and so one node more.
            (false, _) if !is_full => None,
            _ => Some(Evidence::Slight),
        }
    }

    fn evidence_of_names(&self, columns: &[&str], rows: &[&str]) -> Option<Evidence> {
        let known: HashSet<&str> = columns.iter().copied().collect();
        let matched = rows.iter().filter(|name| known.contains(*name)).collect::<HashSet<_>>().len();
        // Without an empty corner it could be any table whose first row shares a name with its first column.
        if columns.len() < 2 || 2 * matched < rows.len().max(columns.len()) + usize::from(!self.is_corner_blank) {
            return None;
        }
        let is_diagonal = |row: usize, column: usize| rows[row] == columns[column];
        let filled = || self.cells().filter(|&(row, column, cell)| !is_diagonal(row, column) && cell != Cell::Blank);
        let is_numeric = 2 * filled().filter(|(.., cell)| cell.is_numeric()).count() > filled().count();
        let is_hollow = self.cells().all(|(row, column, cell)| !is_diagonal(row, column) || cell.value().is_none());
        let is_exact = matched == rows.len() && matched == columns.len();
        let is_bordered = self.is_corner_blank && self.is_aligned;
        if !(is_numeric || is_bordered && is_exact) || !(is_exact || self.is_aligned) {
            return None;
        }
        // `,a,b / a,0,2 / b,2,0`.
        if !columns.iter().any(|name| is_quantity(name)) {
            return Some(Evidence::Plain);
        }
        // Numbers as names may as well be a link, or the numbers that pandas gives to columns and rows.
        if !self.is_corner_blank && self.rows.iter().any(|row| row.width <= columns.len()) {
            return None;
        }
        Some(match (is_exact && is_hollow, is_number(self.corner)) {
            // `,7,9 / 7,0,2 / 9,2,0`.
            (true, false) if self.is_symmetric() => Evidence::Plain,
            (true, false) => Evidence::Fair,
            // `0 1 2 3 / 1 0 5 6 / ...`. The first row of any symmetric matrix equals its first column, so only a row
            // that counts the nodes suggests names.
            (true, true) if matched > 2 && (is_counted(columns) || !self.is_symmetric()) => Evidence::Fair,
            // `,1,2,3,4 / 1,9,5,6,7 / ...`, with more names than pandas' columns for links have.
            _ if is_exact && is_bordered && matched > 3 => Evidence::Fair,
            _ => Evidence::Slight,
        })
    }

    fn is_symmetric(&self) -> bool {
        self.cells().all(|(row, column, cell)| cell.value() == self.cell(column, row).value())
    }

    fn check_names(&self, columns: &[&str]) -> Result<()> {
        let rows = self.row_names();
        // A road atlas leaves out the first row and the last column, which would be empty.
        let follows = |one: &[&str], other: &[&str]| one.len() == other.len() && one[1..] == other[..other.len() - 1];
        let known: HashSet<&str> = columns.iter().copied().collect();
        let is_cropped = !columns.is_empty() && (follows(columns, &rows) || follows(&rows, columns));
        let mut seen = HashSet::new();
        for (row, name) in self.rows.iter().zip(&rows) {
            let found = row.width - 1;
            let size = self.size;
            let is_triangular = self.is_upper_triangle || found == seen.len() || found == seen.len() + 1;
            if !is_cropped && !known.contains(name) {
                return row.place.fail(format!("row {} of the matrix has no column of that name", quote(name)));
            } else if !seen.insert(name) {
                return row.place.fail(format!("the matrix has a second row {}", quote(name)));
            } else if row.cells.len() > size + 1
                || (found < size && !is_triangular && row.filled().count() == row.width)
            {
                return row.place.fail(format!(
                    "row {} has {} where the matrix has {size}",
                    quote(name),
                    count(found, "cell")
                ));
            }
        }
        if let Some(name) = columns.iter().find(|name| !is_cropped && !seen.contains(name)) {
            return self.rows[0].place.fail(format!("column {} of the matrix has no row of that name", quote(name)));
        }
        if known.len() < columns.len() {
            self.rows[0].place.fail("two columns of the matrix have the same name")
        } else {
            Ok(())
        }
    }

    fn fill(&self, draft: &mut Draft) -> Result<()> {
        draft.account.format = "a matrix".to_owned();
        for title in &self.titles {
            draft.skip(format!("skipped {} as a title", title.quoted()));
        }
        draft.stated_units.extend(Unit::in_name(self.corner).map(|unit| ("weight".to_owned(), unit)));
        let place = self.rows[0].place;
        let mut mention =
            |names: &[&str]| names.iter().map(|name| draft.mention(name, place)).collect::<Result<Vec<_>>>();
        let (columns, rows) = match (&self.columns, self.has_names) {
            (Some(columns), true) => {
                (self.check_names(columns).and_then(|()| mention(columns))?, mention(&self.row_names())?)
            }
            (Some(columns), false) => (mention(columns)?, mention(columns)?),
            (None, true) => (mention(&self.row_names())?, mention(&self.row_names())?),
            (None, false) => {
                let nodes =
                    (0..self.size).map(|node| draft.mention(&node.to_string(), place)).collect::<Result<Vec<_>>>()?;
                (nodes.clone(), nodes)
            }
        };
        let off_diagonal = || self.cells().filter(|&(row, column, _)| rows[row] != columns[column]);
        let is_square = rows == columns;
        let is_free = |&(row, column, cell): &(usize, usize, Cell)| {
            if is_square { self.is_zero_both_ways(row, column, cell) } else { cell == Cell::Zero }
        };
        if let Some((row, ..)) =
            off_diagonal().find(is_free).filter(|_| off_diagonal().any(|(.., cell)| cell == Cell::Infinite))
        {
            return self.rows[row].place.fail("the matrix has both 0 and inf or -1, so a 0 could be no link or one of weight 0; write only one of them for no link");
        }
        match self.ceiling {
            Some(Ceiling { text, is_no_link: true }) => {
                draft.skip_links(format!("took {text} for no link; --literal takes it as a weight"));
            }
            Some(Ceiling { text, .. }) => {
                draft.warnings.push(format!("{text} is read as a weight; if it stands for no link, empty its cells"));
            }
            None => {}
        }
        for (row, column, cell) in off_diagonal() {
            let is_mirrored = is_square && column < row && self.cell(column, row) == cell;
            if let Some(weight) = cell.value().filter(|_| !is_mirrored) {
                let values = draft.sole_weight(weight, self.rows[row].place)?;
                draft.join([rows[row], columns[column]], values, self.rows[row].place)?;
            }
        }
        Ok(())
    }
}

/// Whether the names count up from 0 or 1.
fn is_counted(names: &[&str]) -> bool {
    (0..2).any(|first| names.iter().zip(first..).all(|(name, number)| name.parse() == Ok(number)))
}

/// The ways in which the rows form a matrix, below as few titles as give one.
pub(super) fn readings<'t>(table: Table<'t>, options: &Options) -> Vec<Reading<'t>> {
    const MOST_TITLES: usize = 3;
    let widest = table.content().take(MOST_TITLES + 1).chain(table.rows.last()).map(|row| row.width).max().unwrap_or(0);
    let all: Vec<&Row> = table.content().take(2 * widest + MOST_TITLES + 3).collect();
    if all.len() > 2 * widest + MOST_TITLES + 2 {
        return Vec::new();
    }
    let may_skip = options.skip_rows != Some(0);
    let is_title = |row: &&&Row| may_skip && (row.filled().count() == 1 || !row.filled().any(is_quantity));
    let mut best: Vec<(Evidence, Matrix)> = Vec::new();
    for titles in 0..=all.iter().take(MOST_TITLES).take_while(is_title).count() {
        let forms = [(true, true), (true, false), (false, true), (false, false)]
            .into_iter()
            .filter(|&(has_header, _)| may_skip || !has_header);
        let matrices = forms
            .filter_map(|(has_header, has_names)| Matrix::new(&all, titles, has_header, has_names, table.delimiter))
            .map(|matrix| if options.literal { matrix } else { matrix.with_ceiling() });
        let mut found: Vec<_> = matrices.filter_map(|matrix| Some((matrix.evidence()?, matrix))).collect();
        // Names on both sides explain the first row and column, unless the corner is a number too.
        if found.first().is_some_and(|(evidence, first)| {
            *evidence >= Evidence::Fair && first.columns.is_some() && first.has_names && !is_number(first.corner)
        }) {
            found.truncate(1);
            best = found;
            break;
        }
        let strongest = |matrices: &[(Evidence, Matrix)]| matrices.iter().map(|&(evidence, _)| evidence).max();
        if strongest(&found) > strongest(&best) {
            best = found;
        }
    }
    // A bordered matrix of numbers, with 0 in its corner, is a larger bare one too.
    let is_bordered = |(evidence, matrix): &(Evidence, Matrix)| {
        *evidence == Evidence::Fair && matrix.columns.is_some() && is_number(matrix.corner)
    };
    let has_border = best.iter().any(is_bordered);
    let reading = |found: (Evidence, Matrix<'t>)| {
        let (meaning, remedy) = match (is_bordered(&found), found.1.columns.is_some() || found.1.has_names) {
            (true, _) => ("a matrix with names in its first row and column", "empty its first cell"),
            (false, true) => ("a matrix with names", "--format matrix"),
            (false, false) => {
                ("a matrix without names", if has_border { "--format matrix --skip-rows 0" } else { "--format matrix" })
            }
        };
        let (evidence, matrix) = found;
        Reading::new(if has_border { evidence.min(Evidence::Fair) } else { evidence }, meaning, remedy, move |draft| {
            matrix.fill(draft)
        })
    };
    best.into_iter().map(reading).collect()
}
