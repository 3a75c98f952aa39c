//! What may stand above a table's links and look like more of them: counts, nodes, numbered columns.

use std::collections::HashSet;

use super::{
    counts::{self, whole_numbers},
    header::recurs,
    layout::Layout,
    links,
    rows::{Row, lines},
    view::Table,
};
use crate::{
    draft::{Draft, attributes::NodeValues},
    formats::readings::{self, Evidence, Reading},
    input::{numbers::is_number, units::is_quantity},
    model::error::{Result, quote},
};

fn read_links(table: Table, draft: &mut Draft) -> Result<()> {
    let layout = Layout::find(table, draft.options)?;
    readings::choose(links::readings(table, &layout, ""), draft)
}

/// Links, below `count` rows that are `what`.
fn below<'t>(table: Table<'t>, count: usize, what: &'static str, evidence: Evidence) -> Reading<'t> {
    Reading::new(evidence, format!("{what}, then links"), format!("--skip-rows {count}"), move |draft| {
        for row in table.content().take(count) {
            draft.skip(format!("skipped {} as {what}", row.quoted()));
        }
        read_links(table.after(count), draft)
    })
}

/// One or two rows that count the nodes and the links.
pub(super) fn counts(table: Table<'_>) -> Option<Reading<'_>> {
    let (rows, evidence) = counts::find(table)?;
    Some(below(table, rows, "counts", evidence).even_if_disconnected())
}

/// A first row that would be a link to nowhere, or that numbers the columns as pandas does.
pub(super) fn header(table: Table<'_>) -> Option<Reading<'_>> {
    let first = table.content().next()?;
    let rest = table.after(1);
    let is_apart = !first.filled().take(2).any(|cell| recurs(cell, rest.rows));
    let is_numbered = first.filled().count() > 1
        && first.filled().zip(0..).all(|(cell, number): (_, usize)| cell == number.to_string());
    let second = rest.content().next()?;
    if is_numbered && first.cell(0).is_empty() {
        return Some(indexed(first, rest));
    }
    // `0,1,2` above `a,b,3`.
    let is_above_names = is_apart && !second.filled().take(2).all(is_number);
    // `Départ,Arrivée` above two or more links, with no weight of its own.
    let is_a_stray = is_apart
        && rest.content().nth(1).is_some()
        && (!first.filled().skip(2).any(is_quantity) || first.filled().all(is_number));
    let evidence = if is_numbered && is_above_names {
        Evidence::Plain
    } else if is_numbered && table.delimiter == ',' {
        (is_apart || is_an_odd_link(first, rest)).then_some(Evidence::Possible)?
    } else {
        is_a_stray.then_some(Evidence::Slight)?
    };
    Some(below(table, 1, "a header", evidence))
}

/// Whether `0,1,2` as a link would be listed twice, or be the only one with a whole weight or with node 0.
fn is_an_odd_link(first: &Row, rest: Table) -> bool {
    let is_repeated = rest.content().any(|row| row.cells.starts_with(&first.cells[..2]));
    let others_have_fractions = rest.content().all(|row| row.cell(2).contains('.'));
    let others_lack_zero = !rest.content().any(|row| [row.cell(0), row.cell(1)].contains(&"0"));
    is_repeated || (first.cells.len() > 2 && (others_have_fractions || others_lack_zero))
}

/// Links under numbered columns, each with the number of its row before it.
fn indexed<'t>(header: &'t Row<'t>, rest: Table<'t>) -> Reading<'t> {
    Reading::new(Evidence::Fair, "numbered rows and columns, with a link a row", "--format edgelist", move |draft| {
        draft.skip(format!("skipped {} as a header, and the first column as the rows' numbers", header.quoted()));
        let rows: Vec<Row> = rest.content().map(|row| Row::new(row.cells[1..].to_vec(), row.place)).collect();
        read_links(Table { rows: &rows, ..rest }, draft)
    })
}

/// Inet's layout: the two counts, a row for each node, then the links.
pub(super) fn inet(table: Table<'_>) -> Option<Reading<'_>> {
    let top = table.content().next()?;
    let [nodes, links] = whole_numbers(top)?[..] else { return None };
    if nodes == 0 || nodes.checked_add(links) != Some(table.content().count() - 1) {
        return None;
    }
    let listed = move || table.content().skip(1).take(nodes);
    let rest = table.after(1 + nodes);
    let ids: HashSet<&str> = listed().map(|row| row.cell(0)).collect();
    if ids.len() < nodes || !rest.content().all(|row| ids.contains(row.cell(0)) && ids.contains(row.cell(1))) {
        return None;
    }
    let evidence = if listed().all(|row| row.cells.len() != 2) { Evidence::Plain } else { Evidence::Fair };
    Some(Reading::new(evidence, "counts, nodes, then links", "--format inet", move |draft| {
        for row in listed() {
            let mut values = NodeValues::default();
            let names = if row.cells.len() == 2 { &["label"][..] } else { &["x", "y"] };
            for (name, value) in names.iter().zip(row.filled().skip(1)) {
                draft.node_value(&mut values, name, value, row.place)?;
            }
            draft.declare(row.cell(0), values, row.place)?;
        }
        read_links(rest, draft)?;
        draft.account.format = "Inet".to_owned();
        Ok(())
    }))
}

/// Trivial Graph Format: nodes with their labels, a line with `#`, then links with theirs.
pub(super) fn tgf(text: &str) -> Option<Reading<'_>> {
    fn word(line: &str) -> (&str, &str) {
        line.split_once(char::is_whitespace).map_or((line, ""), |(word, rest)| (word, rest.trim_start()))
    }
    fn link(line: &str) -> ([&str; 2], &str) {
        let (from, rest) = word(line);
        let (to, label) = word(rest);
        ([from, to], label)
    }

    let first = lines(text).next()?.0.as_ptr();
    let mark = text.lines().map(str::trim).find(|line| *line == "#" && line.as_ptr() > first)?.as_ptr();
    let part = move |is_above: bool| lines(text).filter(move |(line, _)| (line.as_ptr() < mark) == is_above);
    let mut ids = HashSet::new();
    let is_whole = part(true).all(|(line, _)| ids.insert(word(line).0));
    let known = part(false).filter(|(line, _)| link(line).0.iter().all(|end| ids.contains(end))).count();
    if !is_whole || known == 0 || 2 * known < part(false).count() {
        return None;
    }
    let has_a_node_alone = part(true).any(|(line, _)| word(line).1.is_empty());
    let evidence = if has_a_node_alone { Evidence::Plain } else { Evidence::Fair };
    Some(Reading::new(evidence, "nodes, a line with #, then links", "--format tgf", move |draft| {
        draft.account.format = "Trivial Graph Format".to_owned();
        for (line, place) in part(true) {
            let mut values = NodeValues::default();
            draft.node_value(&mut values, "label", word(line).1, place)?;
            draft.declare(word(line).0, values, place)?;
        }
        let has_weights = part(false).any(|(line, _)| is_quantity(link(line).1));
        for (line, place) in part(false) {
            let (ends, label) = link(line);
            if ends[1].is_empty() {
                return place.fail(format!("{} does not name the two ends of a link", quote(line)));
            }
            let values = draft.sole_weight(if has_weights { label } else { "" }, place)?;
            draft.link(ends, values, place)?;
        }
        draft.require_declarations()
    }))
}
