//! Repetita's graphs: a table of nodes, then one of directed links that name them by position.

use std::collections::HashSet;

use super::lines::{check_count, records, whole_number};
use crate::{
    draft::{
        Draft,
        attributes::{LinkValues, NodeValues},
    },
    model::error::{Place, Result},
};

fn is_heading(words: &[&str], heading: &str) -> bool {
    matches!(words, [word, count] if word.eq_ignore_ascii_case(heading) && count.parse::<usize>().is_ok())
}

pub(super) fn recognise(text: &str) -> bool {
    let mut records = records(text).map(|(words, _)| words);
    records.next().is_some_and(|words| is_heading(&words, "nodes"))
        && records.next().is_some_and(|words| words[0].eq_ignore_ascii_case("label"))
}

type Record<'a> = (Vec<&'a str>, Place);

/// The column names and the rows under `heading`.
fn section<'a>(
    records: &mut std::iter::Peekable<impl Iterator<Item = Record<'a>>>,
    heading: &str,
) -> Result<(Vec<&'a str>, Vec<Record<'a>>)> {
    let missing =
        || Place::File.problem(format!("there is no line like \"{heading} 4\" with the names of columns below it"));
    let (words, place) = records.next().filter(|(words, _)| is_heading(words, heading)).ok_or_else(missing)?;
    let (names, _) = records.next().ok_or_else(missing)?;
    let rows: Vec<Record> =
        std::iter::from_fn(|| records.next_if(|(words, _)| heading == "EDGES" || !is_heading(words, "edges")))
            .collect();
    if let Some((row, place)) = rows.iter().find(|(row, _)| row.len() != names.len()) {
        return place.fail(format!("the row has {} cells where the table has {}", row.len(), names.len()));
    }
    check_count(Some((whole_number(words[1], place)?, place)), rows.len(), &heading.to_lowercase())?;
    Ok((names, rows))
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<()> {
    let mut records = records(text).peekable();
    let (names, nodes) = section(&mut records, "NODES")?;
    let are_labels_ids =
        nodes.iter().map(|(row, _)| crate::canonical(row[0])).collect::<HashSet<_>>().len() == nodes.len();
    for (position, (row, place)) in nodes.iter().enumerate() {
        let mut values = NodeValues::default();
        for (name, value) in names.iter().zip(row) {
            draft.node_value(&mut values, name, value, *place)?;
        }
        draft.declare(&if are_labels_ids { row[0].to_owned() } else { position.to_string() }, values, *place)?;
    }

    let (names, links) = section(&mut records, "EDGES")?;
    let column = |name: &str| names.iter().position(|known| known.eq_ignore_ascii_case(name));
    let (from, to) = column("src")
        .zip(column("dest"))
        .ok_or_else(|| Place::File.problem("the edges have no columns src and dest"))?;
    // Every link has a delay too, but it is routed by its weight.
    let is_offered = |at: usize| {
        ![from, to].contains(&at)
            && (draft.options.weight.is_some() || column("weight").is_none_or(|weight| at == weight))
    };
    let offered: Vec<usize> = (0..names.len()).filter(|&at| is_offered(at)).collect();
    for (row, place) in links {
        let end = |column: usize| match whole_number(row[column], place)? {
            node if node < nodes.len() => Ok(node),
            node => place.fail(format!("node {node} is beyond the {} that the file lists, from 0", nodes.len())),
        };
        let mut values = LinkValues::default();
        for &at in &offered {
            draft.link_value(&mut values, names[at], row[at], place)?;
        }
        draft.join([end(from)?, end(to)?], values, place)?;
    }
    Ok(())
}
