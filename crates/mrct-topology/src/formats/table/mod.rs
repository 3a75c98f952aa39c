//! CSV, TSV and edge lists: one link a row.

mod delimiter;
mod header;
mod layout;
mod rows;

use std::collections::{HashMap, HashSet};

use layout::Layout;
use rows::{BLANKS, Row};
use unicode_normalization::UnicodeNormalization;

use crate::{
    DecimalMark,
    attributes::{LinkValues, port_end, weight_rank},
    draft::{Draft, MAX_NAMES},
    error::{Place, Result, list, quote},
    limits::MAX_LINKS,
    weights::{GEO, HOPS},
};

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<()> {
    let delimiter = delimiter::detect(text, draft.options);
    if delimiter == ';' {
        // Spreadsheets use semicolons where the comma is taken for decimals.
        draft.usual_decimal = DecimalMark::Comma;
    }
    if text.lines().filter(|line| !line.is_empty()).count() > MAX_LINKS + 1000 {
        return Place::File.fail(format!("more rows than the limit of {MAX_LINKS}"));
    }
    let skipped = usize::from(delimiter::declared(text).is_some());
    let mut rows: Vec<Row> = rows::split(text, delimiter).skip(skipped).collect::<Result<_>>()?;
    let mut content = rows.iter().filter(|row| !row.remark);
    if let (Some(only), None) = (content.next(), content.next())
        && let [id] = &only.cells[..]
    {
        return draft.mention(id, only.place).map(drop);
    }
    let layout = Layout::find(&mut rows, delimiter, draft)?;
    let (above, links) = rows.split_at(layout.first_link);
    let mut columns = weight_columns(&layout, links, draft)?;
    columns.extend(port_columns(&layout).filter(|_| draft.keeps_ports));

    let ends: HashSet<&str> =
        links.iter().filter(|row| !row.remark).flat_map(|row| layout.ends.map(|end| row.cell(end))).collect();
    let header = above.last().filter(|_| layout.has_header);
    for row in links {
        let is_comment = row.remark
            && !(ends.contains(row.cell(0)) || (layout.ends[0] > 0 && ends.contains(row.cell(layout.ends[0]))));
        if is_comment || header.is_some_and(|header| header.cells == row.cells) {
            continue;
        }
        read_link(row, &layout, &columns, delimiter, draft)?;
    }
    warn_of_near_twins(draft);
    Ok(())
}

/// The columns to offer as weights, each under a name.
fn weight_columns(layout: &Layout, links: &[Row], draft: &Draft) -> Result<Vec<(usize, String)>> {
    let others = || (0..layout.names.len()).filter(|column| !layout.ends.contains(column));
    let named = |column: usize| (column, layout.names[column].clone());
    match draft.options.weight.as_deref() {
        Some(asked) if [HOPS, GEO].iter().any(|special| special.eq_ignore_ascii_case(asked)) => return Ok(Vec::new()),
        Some(asked) if links.iter().all(|row| row.dictionary.is_none()) && (layout.has_header || asked != "weight") => {
            return Ok(vec![(layout.column(asked)?, asked.to_owned())]);
        }
        _ => {}
    }
    let obvious: Vec<_> =
        others().filter(|&column| weight_rank(&layout.names[column]).is_some()).take(MAX_NAMES).map(named).collect();
    if !obvious.is_empty() {
        return Ok(obvious);
    }
    let numeric = layout.numeric_columns(links);
    match (&numeric[..], layout.has_header) {
        ([], true) => Ok(Vec::new()),
        // In `a b x` the x is a bad weight, and a row may have a third cell where most have two.
        ([], false) => Ok(vec![(layout.ends[0].max(layout.ends[1]) + 1, "weight".to_owned())]),
        (&[column], false) => Ok(vec![(column, "weight".to_owned())]),
        _ => {
            let names = list(numeric.iter().map(|&column| layout.names[column].as_str()));
            Place::File.fail(format!(
                "it is not plain which column is the weight; pass --weight with one of {names}, or --weight hops"
            ))
        }
    }
}

/// The columns of ports, each under the name of the end that it belongs to, which `--columns` may have swapped.
fn port_columns(layout: &Layout) -> impl Iterator<Item = (usize, String)> {
    let is_swapped =
        layout.names.get(layout.ends[0]).is_some_and(|first| port_end(&format!("{first} port")) == Some(1));
    layout.names.iter().enumerate().filter_map(move |(column, name)| {
        Some((column, ["from_port", "to_port"][port_end(name)? ^ usize::from(is_swapped)].to_owned()))
    })
}

fn read_link(
    row: &Row,
    layout: &Layout,
    columns: &[(usize, String)],
    delimiter: char,
    draft: &mut Draft,
) -> Result<()> {
    let ends = layout.ends.map(|end| row.cell(end));
    let content = || quote(&row.cells.join(&delimiter.to_string()));
    if ends.contains(&"") {
        return row.place.fail(format!(
            "{} does not name the two ends of a link; if the columns are misread, pass --delimiter or --columns",
            content()
        ));
    }
    // An unquoted delimiter in a name or a number shifts every cell after it.
    let width = layout.names.len().max(if layout.has_header { 0 } else { 3 });
    let is_short = delimiter == BLANKS && layout.has_header && row.cells.len() < width && row.dictionary.is_none();
    if row.cells.len() > width || is_short {
        let (found, usual) = (row.cells.len(), layout.names.len());
        return row.place.fail(format!(
            "{} has {found} cells where the table has {usual}; quote a cell that holds the delimiter",
            content()
        ));
    }
    let mut values = LinkValues::default();
    let cells = columns.iter().map(|(column, name)| (name.as_str(), row.cell(*column)));
    for (name, value) in cells.chain(row.dictionary.into_iter().flat_map(rows::dictionary_items)) {
        draft.link_value(&mut values, name, value, row.place)?;
    }
    // The file's order numbers the nodes, and the target's column may come first.
    if layout.ends[1] < layout.ends[0] {
        draft.mention(ends[1], row.place)?;
    }
    draft.link(ends, values, row.place)
}

/// A table declares no nodes, so a slip in a name quietly makes a new one.
fn warn_of_near_twins(draft: &mut Draft) {
    let mut seen = HashMap::new();
    let folded = |id: &str| {
        let plain = id.nfkc().collect::<String>().to_lowercase();
        plain.trim_end_matches(['.', ',', ';', ':']).split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let twins = draft.nodes.iter().find_map(|node| Some((seen.insert(folded(&node.id), &node.id)?, &node.id)));
    if let Some((first, second)) = twins {
        draft.warnings.push(format!(
            "{} and {} differ only in case, spacing or punctuation, and are two nodes",
            quote(first),
            quote(second)
        ));
    }
}
