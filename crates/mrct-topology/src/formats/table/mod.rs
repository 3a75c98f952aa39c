//! CSV, TSV and plain text. Each layout that the rows could have is offered as a reading.

mod adjacency;
mod arrows;
mod cabling;
mod columns;
mod counts;
mod delimiter;
mod guess;
mod header;
mod layout;
mod links;
mod matrix;
mod preamble;
mod rows;
mod sample;
mod size;
mod tidy;
mod totals;
mod view;

use layout::Layout;
pub(super) use rows::Row;
use view::Table;

use crate::{
    DecimalMark, Options, Shape,
    draft::Draft,
    formats::readings::{self, Evidence, Reading},
    model::error::{Place, Result, count},
};

/// `delimiter` is the one that the text is known to have.
pub(super) fn read(text: &mut String, shape: Option<Shape>, delimiter: Option<char>, draft: &mut Draft) -> Result<()> {
    empty_first_lines(text, draft);
    let delimiter = delimiter.unwrap_or_else(|| delimiter::detect(text, draft.options));
    size::check(text, delimiter, draft)?;
    if delimiter == ';' {
        // Spreadsheets use semicolons where the comma is taken for decimals.
        draft.usual_decimal = DecimalMark::Comma;
    }
    let skipped = usize::from(delimiter::declared(text).is_some());
    weigh(text, rows::split(text, delimiter).skip(skipped).collect::<Result<_>>()?, delimiter, shape, draft)
}

/// Reads rows that another format holds.
pub(super) fn read_rows(mut rows: Vec<Row>, shape: Option<Shape>, draft: &mut Draft) -> Result<()> {
    let skipped = draft.options.skip_rows.unwrap_or(0).min(rows.len());
    rows.drain(..skipped);
    rows.retain(|row| !row.cells.is_empty());
    weigh("", rows, ',', shape, draft)
}

/// The cells of one line.
pub(super) fn cells_of(line: &str, delimiter: char) -> Vec<String> {
    let row = rows::split(line, delimiter).next().and_then(Result::ok);
    row.map_or(Vec::new(), |row| row.cells.into_iter().map(Into::into).collect())
}

/// Whether CSV has a header that names the two ends of a link.
pub(super) fn names_its_ends(csv: &str, options: &Options) -> bool {
    let mut rows: Vec<Row> = rows::split(csv, ',').map_while(Result::ok).take(header::MOST_TITLES).collect();
    tidy::join_header_rows(&mut rows);
    rows.iter().any(|row| !header::named_ends(row, options).is_empty())
}

/// Does what `--skip-rows` asks, and leaves the other lines their numbers.
fn empty_first_lines(text: &mut String, draft: &mut Draft) {
    let Some(asked) = draft.options.skip_rows.filter(|&asked| asked > 0) else { return };
    let end = match rows::lines(text).nth(asked) {
        Some((_, Place::Byte(start))) => text[..start].rfind('\n').unwrap_or(0),
        _ => text.len(),
    };
    text.replace_range(..end, &"\n".repeat(text[..end].matches('\n').count()));
    draft.skip(format!("skipped the first {}, as asked", count(asked, "row")));
}

fn weigh(text: &str, mut rows: Vec<Row>, delimiter: char, shape: Option<Shape>, draft: &mut Draft) -> Result<()> {
    tidy::tidy(&mut rows, delimiter, draft);
    let table = Table { rows: &rows, delimiter };
    let options = draft.options;
    if let (Some(only), None) = (table.content().next(), table.content().nth(1))
        && let [id] = &only.cells[..]
        && shape != Some(Shape::Arrows)
        && arrows::cut(id).is_none_or(|cut| cut.is_doubtful)
    {
        draft.account.format = "a single node".to_owned();
        return draft.mention(id, only.place).map(drop);
    }
    let shape = shape.or(options.columns.as_ref().map(|_| Shape::Links));
    let layout = Layout::find(table, options)?;

    let mut found = Vec::new();
    if shape.is_none_or(|shape| shape == Shape::Links) {
        let mut doubts = Vec::new();
        if layout.header.is_none() && options.skip_rows.is_none() {
            doubts.extend(preamble::counts(table).or_else(|| preamble::header(table)));
        }
        let remedy = if doubts.is_empty() { "--format edgelist" } else { "--format edgelist --skip-rows 0" };
        found.extend(links::readings(table, &layout, remedy).into_iter().chain(doubts));
    }
    for other in [Shape::Matrix, Shape::Neighbours, Shape::Metis, Shape::Arrows, Shape::Tgf, Shape::Inet] {
        if shape.is_none_or(|shape| shape == other) {
            found.extend(readings_as(other, shape.is_some(), text, table, options));
        }
    }
    if shape.is_some_and(|shape| shape != Shape::Links) {
        for reading in &mut found {
            reading.evidence = reading.evidence.max(Evidence::Fair);
        }
    }
    match shape.filter(|_| found.is_empty()) {
        Some(shape) => {
            Place::File.fail(format!("the rows are not {}; if they are something else, pass --format", demands(shape)))
        }
        None => readings::choose(found, draft),
    }
}

fn readings_as<'t>(
    shape: Shape,
    is_asked: bool,
    text: &'t str,
    table: Table<'t>,
    options: &Options,
) -> Vec<Reading<'t>> {
    let only = match shape {
        Shape::Links => None,
        Shape::Matrix => return matrix::readings(table, options),
        Shape::Neighbours => (adjacency::marked(text).or_else(|| adjacency::multiline(text)))
            .or_else(|| adjacency::packed(table))
            .or_else(|| adjacency::in_cells(table, is_asked)),
        Shape::Metis => adjacency::by_position(table),
        Shape::Arrows => arrows::reading(text, is_asked),
        Shape::Tgf => preamble::tgf(text),
        Shape::Inet => preamble::inet(table),
    };
    only.into_iter().collect()
}

fn demands(shape: Shape) -> &'static str {
    match shape {
        Shape::Links | Shape::Arrows => "links",
        Shape::Matrix => "a square matrix of numbers",
        Shape::Neighbours => "an adjacency list",
        Shape::Metis => "each node's neighbours by number, with every link listed at both its ends",
        Shape::Tgf => "nodes, each once, then a line with #, then links between them",
        Shape::Inet => "two counts, then so many nodes, then so many links between them",
    }
}
