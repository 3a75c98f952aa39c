//! A link a row.

use std::collections::{HashMap, HashSet};

use super::{
    arrows, cabling,
    columns::{self, Columns},
    header::recurs,
    layout::Layout,
    rows::{self, BLANKS, Row},
    view::Table,
};
use crate::{
    draft::{
        Draft,
        attributes::LinkValues,
        ends::{Pair, split_port},
    },
    formats::readings::{Evidence, Reading},
    input::units::{Unit, is_quantity},
    model::error::{Place, Result, argument, quote},
};

/// One reading for each pair of columns that could be the ends. `remedy` chooses the first over other layouts.
pub(super) fn readings<'t>(table: Table<'t>, layout: &'t Layout<'t>, remedy: &str) -> Vec<Reading<'t>> {
    let reading = |(rank, &pair): (usize, &Pair)| {
        let fill = move |draft: &mut Draft| fill(table, layout, pair, draft);
        if layout.pairs.len() == 1 {
            return Reading::new(Evidence::Fair, "a link a row", remedy, fill);
        }
        let [from, to] = pair.ends.map(|end| layout.names[end].as_str());
        let is_plain =
            |name: &str| !name.contains(',') && layout.names.iter().filter(|other| *other == name).count() == 1;
        let columns = if is_plain(from) && is_plain(to) {
            argument(&format!("{from},{to}"))
        } else {
            format!("{},{}", pair.ends[0] + 1, pair.ends[1] + 1)
        };
        let evidence = if rank == 0 { Evidence::Fair } else { Evidence::Possible };
        Reading::new(
            evidence,
            format!("ends in {} and {}", quote(from), quote(to)),
            format!("--columns {columns}"),
            fill,
        )
    };
    layout.pairs.iter().enumerate().map(reading).collect()
}

fn fill(table: Table, layout: &Layout, pair: Pair, draft: &mut Draft) -> Result<()> {
    let name = |column: usize| layout.names.get(column).cloned().unwrap_or_else(|| (column + 1).to_string());
    draft.account.format = "a table with a link a row".to_owned();
    draft.account.ends = Some(pair.ends.map(name));
    let ports = columns::ports(layout, pair);
    draft.account.ports = ports[0].zip(ports[1]).map(|(near, far)| [name(near), name(far)]);
    for title in layout.titles.iter().filter(|row| !row.remark) {
        draft.skip(format!("skipped {} as a title", title.quoted()));
    }
    if layout.is_guessed && (layout.header.is_some() || pair.ends != [0, 1]) {
        let [first, second] = pair.ends.map(|end| quote(&name(end)));
        draft.notes.push(format!("took columns {first} and {second} as the ends of the links; --columns names others"));
    }
    let columns = [columns::weights_and_units(layout, pair, draft)?, columns::statuses(layout)].concat();
    let rows = link_rows(layout, pair, &columns, draft);
    let switches = switches_above(&rows, pair);
    let rows = cabling::network_cables(rows, layout, pair, draft)?;
    let joiner = cabling::joiner(&rows, layout, pair, draft)?;
    if let Some(first) = rows.iter().find_map(|row| switches.get(&row.place)) {
        draft.notes.push(format!(
            "took an empty cell or a ditto mark below a switch, such as {}, for that switch",
            quote(first)
        ));
    }
    for row in rows {
        let near = switches.get(&row.place).copied().unwrap_or(row.cell(pair.ends[0]));
        let mut ends = [near, row.cell(pair.ends[1])].map(unguarded);
        check(row, ends, table.delimiter, layout, draft)?;
        let mut values = LinkValues::default();
        let cells = columns.iter().map(|(column, name)| (name.as_str(), row.cell(*column)));
        for (name, value) in cells.chain(row.dictionary.into_iter().flat_map(rows::dictionary_items)) {
            draft.link_value(&mut values, name, value, row.place)?;
        }
        for (side, end) in ends.iter_mut().enumerate() {
            let beside = (*end, ports[side].map_or("", |column| row.cell(column)));
            let (node, port) = joiner.and_then(|joiner| split_port(end, joiner)).unwrap_or(beside);
            *end = node.trim_end();
            draft.link_port(&mut values, side, port, row.place)?;
        }
        // The file's order numbers the nodes, and the target's column may come first.
        if pair.ends[1] < pair.ends[0] {
            draft.mention(ends[1], row.place)?;
        }
        draft.link(ends, values, row.place)?;
    }
    draft.has_no_node_list = true;
    Ok(())
}

/// The switch of each row that leaves it to a row above, by the row's place.
fn switches_above<'t>(rows: &[&'t Row<'t>], pair: Pair) -> HashMap<Place, &'t str> {
    let mut switches = HashMap::new();
    let mut above = "";
    for row in rows {
        if !cabling::continues_the_switch_above(row, pair) {
            above = row.cell(pair.ends[0]);
        } else if !above.is_empty() && matches!(row.place, Place::Byte(_)) {
            switches.insert(row.place, above);
        }
    }
    switches
}

/// A name without the apostrophe that keeps a spreadsheet from running it.
fn unguarded(cell: &str) -> &str {
    let is_formula = |rest: &&str| rest.trim_start_matches('\'').starts_with(['=', '+', '-', '@']);
    cell.strip_prefix('\'').filter(is_formula).unwrap_or(cell)
}

/// The rows but for comments, repeated headers and a row of units, which the draft is told.
fn link_rows<'t>(layout: &'t Layout, pair: Pair, columns: &Columns, draft: &mut Draft) -> Vec<&'t Row<'t>> {
    let mut links = layout.links;
    if let Some((first, below)) = links.split_first().filter(|_| layout.header.is_some())
        && (first.filled().any(|cell| Unit::named(cell).is_some())
            || pair.ends.iter().all(|&end| ["", "-"].contains(&first.cell(end))))
        && !first.filled().any(is_quantity)
        && !below.is_empty()
        && !pair.ends.iter().any(|&end| recurs(first.cell(end), below))
    {
        // Between blanks, the cells under the ends are not there to be counted.
        let shift = if first.cells.len() == first.filled().count() {
            layout.names.len().saturating_sub(first.width)
        } else {
            0
        };
        let unit = |(column, name): &(usize, String)| {
            Some((name.clone(), Unit::named(first.cell(column.checked_sub(shift)?))?))
        };
        draft.stated_units.splice(..0, columns.iter().filter_map(unit));
        draft.skip(format!("skipped {} as a row of units", first.quoted()));
        links = below;
    }
    let has_remarks = links.iter().any(|row| row.remark);
    let plain = links.iter().take_while(|_| has_remarks).filter(|row| !row.remark);
    let nodes: HashSet<&str> = plain.flat_map(|row| pair.ends.map(|end| row.cell(end))).collect();
    let is_comment = |row: &Row| row.remark && !nodes.contains(row.cell(0)) && !nodes.contains(row.cell(pair.ends[0]));
    links
        .iter()
        .filter(|row| !is_comment(row) && layout.header.is_none_or(|header| header.cells != row.cells))
        .collect()
}

fn check(row: &Row, ends: [&str; 2], delimiter: char, layout: &Layout, draft: &Draft) -> Result<()> {
    let content = || quote(&row.cells.join(&delimiter.to_string()));
    let has_header = layout.header.is_some();
    if ends
        .iter()
        .any(|end| end.is_empty() || (layout.is_guessed && arrows::is_arrow(end) && layout.pairs[0].ports.is_none()))
    {
        let advice = if layout.is_guessed {
            "if the columns are misread, pass --delimiter or --columns"
        } else {
            "fill in the empty cell, even if it was merged with the one above, or remove the row"
        };
        return row.place.fail(format!("{} does not name the two ends of a link; {advice}", content()));
    }
    // An unquoted delimiter in a name or a number shifts every cell after it.
    let width = layout.names.len().max(if has_header { 0 } else { 3 });
    let least = width - usize::from(draft.options.default_weight.is_some());
    let is_short = delimiter == BLANKS && has_header && row.cells.len() < least && row.dictionary.is_none();
    if row.cells.len() > width || is_short {
        let found = row.cells.len();
        let usual = layout.names.len();
        return row.place.fail(format!(
            "{} has {found} cells where the table has {usual}; quote a cell that holds the delimiter",
            content()
        ));
    }
    if layout.is_guessed { rows::refuse_torn_brackets(row.filled(), row.place) } else { Ok(()) }
}
