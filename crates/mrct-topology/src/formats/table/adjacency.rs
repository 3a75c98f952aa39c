//! Adjacency lists: for each node, its neighbours.

use std::{borrow::Cow, collections::HashSet};

use super::{
    arrows,
    rows::{self, DELIMITERS, Row, lines},
    sample::SAMPLE_ROWS,
    view::Table,
};
use crate::{
    draft::{Draft, attributes::LinkValues},
    formats::readings::{Evidence, Reading},
    input::{numbers::is_number, units::is_quantity},
    model::error::{Place, Result, quote},
};

struct List<'t> {
    node: Cow<'t, str>,
    /// Each with its weight, which may be empty.
    neighbours: Vec<(&'t str, &'t str)>,
    place: Place,
}

struct Lists<'t>(Vec<List<'t>>);

impl<'t> List<'t> {
    fn new(node: impl Into<Cow<'t, str>>, neighbours: impl Iterator<Item = &'t str>, place: Place) -> Self {
        Self { node: node.into(), neighbours: neighbours.map(|name| (name, "")).collect(), place }
    }
}

/// The names in `b, c`, `b c` or `[b; c]`.
fn items(text: &str) -> impl Iterator<Item = &str> {
    let text = text.trim();
    let text = [['[', ']'], ['{', '}']]
        .iter()
        .find_map(|&[open, close]| text.strip_prefix(open)?.strip_suffix(close))
        .unwrap_or(text);
    let separator = DELIMITERS.into_iter().find(|&separator| text.contains(separator)).unwrap_or(' ');
    text.split(separator).map(|item| item.trim().trim_matches(['"', '\''])).filter(|item| !item.is_empty())
}

/// As in `b(3)`, `b:3`, `b=3` and `b 3`.
fn weighted(item: &str) -> Option<(&str, &str)> {
    let (name, weight) = item.trim_end_matches(')').rsplit_once(['(', ':', '=', ' '])?;
    Some((name.trim_end_matches([' ', ':']), weight)).filter(|(name, _)| !name.is_empty() && is_quantity(weight))
}

impl<'t> Lists<'t> {
    fn nodes(&self) -> HashSet<&str> {
        self.0.iter().map(|list| &*list.node).collect()
    }

    fn neighbours(&self) -> impl Iterator<Item = &'t str> {
        self.0.iter().flat_map(|list| &list.neighbours).map(|&(name, _)| name)
    }

    /// Whether every neighbour lists the node in turn, which a list of links does not do by chance.
    fn is_symmetric(&self) -> bool {
        let arcs = || self.0.iter().flat_map(|list| list.neighbours.iter().map(|&(name, _)| (&*list.node, name)));
        let known: HashSet<_> = arcs().collect();
        arcs().all(|(node, neighbour)| node != neighbour && known.contains(&(neighbour, node)))
            && known.len() == arcs().count()
            && self.0.iter().any(|list| list.neighbours.len() > 1)
    }

    /// Splits off the weights, if all neighbours have one and that leaves the names of nodes.
    fn with_weights(mut self) -> Self {
        let nodes = self.nodes();
        let are_weighted = self.neighbours().all(|item| weighted(item).is_some() && !nodes.contains(item))
            && self
                .neighbours()
                .filter_map(|item| Some((item, weighted(item)?)))
                .any(|(item, (name, _))| nodes.contains(name) || item.ends_with(')'));
        for neighbour in self.0.iter_mut().flat_map(|list| &mut list.neighbours).filter(|_| are_weighted) {
            *neighbour = weighted(neighbour.0).unwrap_or(*neighbour);
        }
        self
    }

    fn fill(&self, draft: &mut Draft) -> Result<()> {
        draft.account.format = "an adjacency list".to_owned();
        let has_numbered_nodes = self.0.iter().any(|list| is_number(&list.node));
        let are_whole = self.0.iter().all(|list| list.node.parse::<i64>().is_ok());
        for List { node, neighbours, place } in &self.0 {
            rows::refuse_torn_brackets([&**node].into_iter().chain(neighbours.iter().map(|&(name, _)| name)), *place)?;
            draft.mention(node, *place)?;
            for &(neighbour, weight) in neighbours {
                if is_quantity(neighbour) && (!has_numbered_nodes || (are_whole && neighbour.parse::<i64>().is_err())) {
                    return place.fail(format!(
                        "{} could be a neighbour or a weight; write a weight as in b(3)",
                        quote(neighbour)
                    ));
                }
                let mut values = LinkValues::default();
                match weight.strip_prefix('{') {
                    Some(dictionary) => {
                        for (name, value) in rows::dictionary_items(dictionary.trim_end_matches('}')) {
                            draft.link_value(&mut values, name, value, *place)?;
                        }
                    }
                    None => values = draft.sole_weight(weight, *place)?,
                }
                draft.link([node, neighbour], values, *place)?;
            }
        }
        draft.has_no_node_list = true;
        Ok(())
    }

    fn reading(self, evidence: Evidence) -> Reading<'t> {
        self.reading_below(None, evidence)
    }

    fn reading_below(self, header: Option<&'t Row<'t>>, evidence: Evidence) -> Reading<'t> {
        Reading::new(evidence, "a node and its neighbours in each row", "--format adjlist", move |draft| {
            if let Some(header) = header {
                draft.skip(format!("skipped {} as a header", header.quoted()));
            }
            self.fill(draft)
        })
    }
}

/// Lines like `a: b, c`, or `a -> b, c`.
pub(super) fn marked(text: &str) -> Option<Reading<'_>> {
    fn at_colon(line: &str) -> Option<(&str, &str)> {
        let spaced =
            line.split_once(": ").or_else(|| line.split_once(":\t")).or_else(|| Some((line.strip_suffix(':')?, "")));
        let is_node = |node: &str| {
            !node.contains(DELIMITERS) && !node.contains('{') && arrows::cut(node).is_none_or(|cut| cut.is_doubtful)
        };
        spaced
            .or(line.split_once(':').filter(|(node, rest)| !node.contains(' ') && !rest.contains(':')))
            .filter(|(node, _)| is_node(node))
    }
    fn at_arrow(line: &str) -> Option<(&str, &str)> {
        arrows::cut(line).filter(|cut| !cut.is_doubtful).map(|cut| (cut.left, cut.right))
    }

    let has_colons = lines(text).take(SAMPLE_ROWS).all(|(line, _)| at_colon(line).is_some());
    let cut = if has_colons { at_colon } else { at_arrow };
    let cuts: Vec<_> = lines(text).map(|(line, place)| Some((cut(line)?, place))).collect::<Option<_>>()?;
    let nodes: HashSet<&str> = cuts.iter().map(|((node, _), _)| node.trim()).collect();
    // Where blanks may be inside names, they do not separate them.
    let has_commas = cuts.iter().any(|((_, rest), _)| rest.contains(DELIMITERS));
    let mut lists = Vec::new();
    for &((node, rest), place) in &cuts {
        let is_one =
            (has_commas && !rest.contains(DELIMITERS) && !rest.contains(['[', '{'])) || nodes.contains(rest.trim());
        let node = node.trim().trim_matches(['"', '\'']);
        lists.push(if is_one {
            List::new(node, [rest.trim().trim_matches(['"', '\''])].into_iter().filter(|name| !name.is_empty()), place)
        } else {
            List::new(node, items(rest), place)
        });
    }
    let lists = Lists(lists).with_weights();
    let nodes = lists.nodes();
    let is_number = |name: &str| is_quantity(name.trim_matches(['(', ')', '[', ']']));
    let names_several = lists.0.iter().any(|list| list.neighbours.len() > 1)
        && !lists.neighbours().any(|name| is_number(name) || arrows::is_arrow(name))
        && (has_commas
            || (lists.neighbours().filter(|name| nodes.contains(name)).count() > 1
                && !nodes.iter().any(|node| node.contains(' '))));
    let evidence = match has_colons {
        // Then the colon is part of the names in a table.
        true if lists.neighbours().any(|name| name.contains(": ")) => return None,
        true if lines(text).any(|(line, _)| !line.contains(": ") && !line.contains(":\t") && !line.ends_with(':')) => {
            lists.neighbours().any(|name| nodes.contains(name)).then_some(Evidence::Fair)?
        }
        true if nodes.len() < lists.0.len() => Evidence::Fair,
        false if !names_several && !lists.is_symmetric() => return None,
        _ => Evidence::Plain,
    };
    (!lists.0.is_empty()).then(|| lists.reading(evidence))
}

/// networkx's multiline form: a node and a count, then so many lines of a neighbour and its attributes.
pub(super) fn multiline(text: &str) -> Option<Reading<'_>> {
    let mut lines = lines(text);
    let mut lists = Vec::new();
    while let Some((line, place)) = lines.next() {
        let (node, count) = line.rsplit_once([' ', '\t'])?;
        let count: usize = count.parse().ok()?;
        let neighbours =
            lines.by_ref().take(count).map(|(line, _)| line.find('{').map(|at| (line[..at].trim_end(), &line[at..])));
        let neighbours = neighbours.collect::<Option<Vec<_>>>().filter(|found| found.len() == count)?;
        lists.push(List { node: node.into(), neighbours, place });
    }
    let lists = Lists(lists);
    let has_links = lists.neighbours().next().is_some();
    has_links.then(|| lists.reading(Evidence::Plain))
}

/// Rows of a node and one cell that holds all its neighbours.
pub(super) fn packed(table: Table<'_>) -> Option<Reading<'_>> {
    let has_several = |row: &Row| items(row.cell(1)).nth(1).is_some();
    if table.content().any(|row| row.cells.len() > 2) || !table.content().take(SAMPLE_ROWS).any(has_several) {
        return None;
    }
    let nodes: HashSet<&str> = table.content().map(|row| row.cell(0)).collect();
    let is_packed = |row: &Row| {
        has_several(row) && !nodes.contains(row.cell(1)) && items(row.cell(1)).any(|item| nodes.contains(item))
    };
    let lists = table.content().map(|row| {
        if nodes.contains(row.cell(1)) {
            List::new(row.cell(0), [row.cell(1)].into_iter(), row.place)
        } else {
            List::new(row.cell(0), items(row.cell(1)), row.place)
        }
    });
    let mut lists = Lists(lists.collect());
    let first = lists.0.first()?;
    let below: HashSet<&str> = lists.0[1..].iter().flat_map(|list| &list.neighbours).map(|&(name, _)| name).collect();
    let is_header = !below.contains(&*first.node)
        && first.neighbours.iter().all(|(name, _)| !nodes.contains(name) && !below.contains(name));
    let header = table.content().next().filter(|_| is_header);
    lists.0.drain(..usize::from(is_header));
    // "Paris, Texas" beside a node "Paris" is one name, so it takes more than one known piece.
    let is_closed = lists.neighbours().all(|name| nodes.contains(name));
    let evidence = if is_closed { Evidence::Plain } else { Evidence::Possible };
    table.content().any(is_packed).then(|| lists.reading_below(header, evidence))
}

/// Rows of a node and then its neighbours. With `is_asked`, whatever speaks against it.
pub(super) fn in_cells(table: Table<'_>, is_asked: bool) -> Option<Reading<'_>> {
    let mut nodes = HashSet::new();
    let is_ragged = table.content().any(|row| row.cells.len() != 2);
    let could_be = is_ragged && table.content().all(|row| nodes.insert(row.cell(0)));
    if !is_asked && !could_be {
        return None;
    }
    let lists = Lists(table.content().map(|row| List::new(row.cell(0), row.filled().skip(1), row.place)).collect())
        .with_weights();
    let seconds: HashSet<&str> = table.content().map(|row| row.cell(1)).collect();
    let further = || lists.0.iter().flat_map(|list| list.neighbours.iter().skip(1)).map(|&(name, _)| name);
    let has = |count: usize| lists.0.iter().any(|list| list.neighbours.len() == count);
    let are_alike = lists.neighbours().all(is_quantity) || !lists.neighbours().any(is_quantity);
    // networkx lists each link once, and gives every node a row.
    let is_closed = lists.neighbours().all(|name| nodes.contains(name));
    let evidence = if lists.is_symmetric() || (is_closed && has(0) && further().next().is_some()) {
        Evidence::Fair
    } else if is_asked || (are_alike && further().any(|name| nodes.contains(name) || seconds.contains(name))) {
        Evidence::Slight
    } else {
        return None;
    };
    Some(lists.reading(evidence))
}

/// Rows of neighbours alone, the first being those of node 0 or 1. METIS puts counts above them.
pub(super) fn by_position(table: Table<'_>) -> Option<Reading<'_>> {
    let size = table.content().count();
    let is_small = |row: &Row| row.filled().all(|cell| cell.parse::<usize>().is_ok_and(|node| node <= size));
    let top = table.content().next()?;
    let is_counted = top.cell(0).parse() == Ok(size - 1) && (2..=3).contains(&top.cells.len());
    let has_weights = is_counted && top.cell(2).parse() == Ok(1);
    let lists = |skipped: usize, first: usize, has_weights: bool| {
        let rows = table.content().skip(skipped).zip(first..).map(|(row, node): (_, usize)| {
            let neighbours = row
                .cells
                .chunks(1 + usize::from(has_weights))
                .map(|pair| (&*pair[0], pair.get(1).map_or("", |weight| &**weight)));
            List { node: node.to_string().into(), neighbours: neighbours.collect(), place: row.place }
        });
        Some(Lists(rows.collect())).filter(Lists::is_symmetric)
    };
    let counted = is_counted.then(|| lists(1, 1, has_weights)).flatten();
    let (evidence, lists) = match counted.filter(|lists| top.cell(1).parse() == Ok(lists.neighbours().count() / 2)) {
        // With two in each row, they may be links under their counts.
        Some(lists) if table.content().all(|row| row.cells.len() == 2) => (Evidence::Fair, lists),
        Some(lists) => (Evidence::Plain, lists),
        None => {
            // The first row's first neighbours must list it in turn, which few other tables get past.
            let answers = |first: usize| {
                let row_of = |cell: &str| table.content().nth(cell.parse::<usize>().ok()?.checked_sub(first)?);
                let lists_it = |cell| {
                    row_of(cell).is_some_and(|row| {
                        !std::ptr::eq(row, top) && row.filled().any(|cell| cell.parse() == Ok(first))
                    })
                };
                (top.filled().take(3).all(lists_it) && table.content().all(is_small)).then(|| lists(0, first, false))?
            };
            (Evidence::Fair, (0..2).find_map(answers)?)
        }
    };
    let fill = move |draft: &mut Draft| {
        for list in &lists.0 {
            draft.mention(&list.node, list.place)?;
        }
        lists.fill(draft)
    };
    Some(Reading::new(evidence, "the neighbours of each node in turn", "--format metis", fill))
}
