//! Splits a table into rows and cells.
//!
//! The `csv` crate would accept a quote that is never closed, and miss one that follows a blank.
//! Both happen in typed files, and both would be silent misreads.

use std::borrow::Cow;

use crate::model::{
    error::{Place, Result, quote},
    limits::MAX_COLUMNS,
};

/// What may stand between cells, or between the names in a list. The likeliest in a list comes first.
pub(super) const DELIMITERS: [char; 4] = [',', ';', '|', '\t'];
/// As a delimiter, stands for any run of blanks.
pub(super) const BLANKS: char = ' ';

#[derive(Clone, Debug)]
pub(crate) struct Row<'a> {
    /// Trimmed, with no empty ones at the end.
    pub cells: Vec<Cow<'a, str>>,
    /// The number of cells with those empty ones.
    pub width: usize,
    /// What networkx writes after the ends, `{'weight': 3}`, without the braces.
    pub dictionary: Option<&'a str>,
    pub place: Place,
    /// It starts like a comment. It may still be a header, or a link of a node with such a name.
    pub remark: bool,
}

impl<'a> Row<'a> {
    pub fn new(cells: Vec<Cow<'a, str>>, place: Place) -> Self {
        Self { cells, width: 0, dictionary: None, place, remark: false }.trimmed()
    }

    fn trimmed(mut self) -> Self {
        self.width = self.cells.len();
        while self.cells.pop_if(|cell| cell.is_empty()).is_some() {}
        self.cells.shrink_to_fit();
        self
    }

    /// The row for a message.
    pub fn quoted(&self) -> String {
        quote(&self.filled().collect::<Vec<_>>().join(" "))
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }
}

pub(super) fn is_remark(line: &str) -> bool {
    ["#", "%", "//"].iter().any(|mark| line.starts_with(mark))
}

/// The lines that are neither blank nor comments, trimmed.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (&str, Place)> + Clone {
    text.lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !is_remark(line))
        .map(|line| (line, Place::of(line, text)))
}

/// The rows that are not blank. It ends after an error.
pub(super) fn split(text: &str, delimiter: char) -> impl Iterator<Item = Result<Row<'_>>> {
    let mut rest = text;
    std::iter::from_fn(move || {
        while !rest.is_empty() {
            match next_row(text, &mut rest, delimiter) {
                Ok(row) if row.cells.is_empty() => {}
                row => return Some(row.inspect_err(|_| rest = "")),
            }
        }
        None
    })
}

fn next_row<'a>(text: &'a str, rest: &mut &'a str, delimiter: char) -> Result<Row<'a>> {
    let is_padding = |c: char| c.is_whitespace() && c != '\n' && (c != delimiter || delimiter == BLANKS);
    let ends_cell = |c: char| c == '\n' || c == delimiter || (delimiter == BLANKS && c.is_ascii_whitespace());
    let start = rest.trim_start_matches(is_padding);
    let remark = is_remark(start);
    let mut row = Row { remark, ..Row::new(Vec::new(), Place::of(rest, text)) };
    loop {
        *rest = rest.trim_start_matches(is_padding);
        let is_tail = row.cells.len() >= 2
            && delimiter != ','
            && (rest.starts_with('{') || (delimiter == BLANKS && rest.starts_with('#')));
        let mut cell = String::new();
        if is_tail {
            let (tail, after) = rest.split_at(rest.find('\n').unwrap_or(rest.len()));
            row.dictionary = tail.strip_prefix('{').map(|inner| inner.trim_end().trim_end_matches('}'));
            *rest = after;
        } else if rest.starts_with('"') && !remark {
            cell = quoted(rest).ok_or_else(|| row.place.problem("a quote is not closed"))?;
        }
        let (bare, after) = rest.split_at(rest.find(ends_cell).unwrap_or(rest.len()));
        row.cells.push(if cell.is_empty() { bare.trim().into() } else { (cell + bare).trim().to_owned().into() });
        if row.cells.len() > MAX_COLUMNS {
            return row.place.fail(format!("more columns than the limit of {MAX_COLUMNS}"));
        }
        let mut after = after.chars();
        let more = after.next().is_some_and(|end| end != '\n');
        *rest = after.as_str();
        if !more {
            return Ok(row.trimmed());
        }
    }
}

/// Takes a quoted text, in which a doubled quote stands for one.
fn quoted(rest: &mut &str) -> Option<String> {
    let mut parts = Vec::new();
    while let Some(inside) = rest.strip_prefix('"') {
        let (part, after) = inside.split_once('"')?;
        parts.push(part);
        *rest = after;
    }
    Some(parts.join("\""))
}

/// `(0, 1)` is one name. If the first of the `cells` opens a bracket that a later one closes, they were split wrongly.
pub(super) fn refuse_torn_brackets<'a>(mut cells: impl Iterator<Item = &'a str> + Clone, place: Place) -> Result<()> {
    let first = cells.next().unwrap_or("");
    let is_torn = |[open, close]: [char; 2]| {
        first.starts_with(open) && !first.contains(close) && cells.clone().any(|cell| cell.contains(close))
    };
    if [['(', ')'], ['[', ']'], ['{', '}']].into_iter().any(is_torn) {
        let first = quote(first);
        return place
            .fail(format!("the brackets that open in {first} span several cells; remove them, or quote each name"));
    }
    Ok(())
}

/// The keys and values of a Python dictionary. Nested values come out in pieces, which match no weight.
pub(super) fn dictionary_items(dictionary: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut open_quote = None;
    let at_comma = move |c: char| {
        match open_quote {
            None if c == '\'' || c == '"' => open_quote = Some(c),
            Some(quote) if c == quote => open_quote = None,
            _ => {}
        }
        c == ',' && open_quote.is_none()
    };
    dictionary.split(at_comma).filter_map(|item| {
        let (key, value) = item.split_once(':')?;
        // numpy 2 prints its numbers as np.float64(1.5).
        let value = value.trim().strip_prefix("np.").and_then(|call| call.split(['(', ')']).nth(1)).unwrap_or(value);
        Some((key.trim().trim_matches(['\'', '"']), value.trim().trim_matches(['\'', '"'])))
    })
}
