//! First rows that count the nodes and the links. Each rule has an example of what it is for.

use std::collections::HashSet;

use super::{rows::Row, view::Table};
use crate::formats::readings::Evidence;

/// Whether `word` says what the number beside it counts.
fn is_counted(word: &str) -> bool {
    ["nodes", "vertices", "edges", "links", "arcs"]
        .iter()
        .any(|noun| noun.eq_ignore_ascii_case(word.trim_end_matches([':', ','])))
}

pub(super) fn whole_numbers(row: &Row) -> Option<Vec<usize>> {
    row.cells.iter().filter(|cell| !is_counted(cell)).map(|cell| cell.parse().ok()).collect()
}

/// How many of the first rows are counts, and how much speaks for that.
pub(super) fn find(table: Table) -> Option<(usize, Evidence)> {
    let is_single = |row: &&Row| whole_numbers(row).is_some_and(|numbers| numbers.len() == 1);
    let rows = table.content().take(2).take_while(is_single).count().max(1);
    let counts = table.content().take(rows).map(whole_numbers).collect::<Option<Vec<_>>>()?.concat();
    let below = Below::new(table.after(rows), &counts)?;
    let evidence = if below.is_counted_by(&counts) {
        Evidence::Fair
    } else if below.is_miscounted_by(&counts) {
        Evidence::Possible
    } else {
        return None;
    };
    let is_labelled = table.content().take(rows).all(|row| row.filled().any(is_counted));
    Some((rows, if is_labelled { Evidence::Plain } else { evidence }))
}

/// What the links under the counts really hold.
struct Below<'t> {
    table: Table<'t>,
    links: usize,
    nodes: HashSet<&'t str>,
    highest: usize,
}

impl<'t> Below<'t> {
    /// It is `None`, without a look at the nodes, if no count is anywhere near the number of links.
    fn new(table: Table<'t>, counts: &[usize]) -> Option<Self> {
        let links = table.content().count();
        let is_near = |count: &usize| (links / 2..=2 * links).contains(count);
        if counts.len() > 3 || links == 0 || !(counts.len() == 1 || counts.iter().any(is_near)) {
            return None;
        }
        let nodes: HashSet<&str> = table.content().flat_map(|row| [row.cell(0), row.cell(1)]).collect();
        let highest = nodes.iter().filter_map(|node| node.parse().ok()).max().unwrap_or(0);
        Some(Self { table, links, nodes, highest })
    }

    /// Nodes without links are counted too, so the highest number will do.
    fn has_nodes(&self, count: usize) -> bool {
        count == self.nodes.len() || (count > self.nodes.len() && count == self.highest)
    }

    /// A link that is listed both ways may be counted once.
    fn has_links(&self, count: usize) -> bool {
        let is_mirrored = || {
            let arcs: HashSet<_> = self.table.content().map(|row| (row.cell(0), row.cell(1))).collect();
            arcs.iter().all(|&(from, to)| arcs.contains(&(to, from)))
        };
        count == self.links || (count.checked_mul(2) == Some(self.links) && is_mirrored())
    }

    /// Whether the counts would make an odd link: one of another width, or with one of these `ends` found nowhere else.
    fn would_stand_out(&self, counts: &[usize], ends: &[usize]) -> bool {
        self.table.content().next().is_some_and(|row| row.cells.len() != counts.len())
            || ends.iter().any(|end| !self.nodes.contains(end.to_string().as_str()))
    }

    fn is_counted_by(&self, counts: &[usize]) -> bool {
        let are = |nodes: usize, links: usize| self.has_nodes(nodes) && self.has_links(links);
        match *counts {
            // `5`: either count alone.
            [count] => self.has_nodes(count) || self.has_links(count),
            // `5 7`: nodes, then links, as most programs write them.
            [nodes, links] if are(nodes, links) => true,
            // `7 5`: the other way round. With two nodes that would be any first link `1 2`.
            [links, nodes] => are(nodes, links) && nodes > 2 && self.would_stand_out(counts, &[links]),
            // `5 5 7`: Matrix Market's rows, columns and entries.
            [rows, columns, entries] if rows == columns && are(rows, entries) => true,
            // `5 7 1`: a flag or a source follows. With three nodes that would be too many first links, like `3 2 9`.
            [nodes, links, _] => are(nodes, links) && nodes > 3 && self.would_stand_out(counts, &[nodes, links]),
            _ => false,
        }
    }

    /// `5 9` above five nodes and eight links: one count is right, and the other too high to be a node.
    fn is_miscounted_by(&self, counts: &[usize]) -> bool {
        let &[nodes, links] = counts else { return false };
        let is_no_node = |count: usize| count > self.highest.saturating_add(1);
        (self.has_nodes(nodes) && is_no_node(links)) || (links == self.links && is_no_node(nodes))
    }
}
