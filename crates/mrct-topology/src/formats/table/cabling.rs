//! What sheets of cables have that lists of links do not.

use std::collections::HashMap;

use super::{layout::Layout, rows::Row, sample::mostly};
use crate::{
    draft::{
        Draft, MAX_NAMES,
        ends::{Pair, is_like_a_port, split_port},
    },
    input::{placeholders::Placeholder, words::words},
    model::error::{Place, Result, count, quote},
};

/// Leaves out unused ports, and the power and console cables that an inventory lists with the rest.
pub(super) fn network_cables<'t>(
    mut rows: Vec<&'t Row<'t>>,
    layout: &Layout,
    pair: Pair,
    draft: &mut Draft,
) -> Result<Vec<&'t Row<'t>>> {
    let Some(ports) = pair.ports else { return Ok(rows) };
    let is_kind = |&column: &usize| {
        words(&layout.names[column]).last().is_some_and(|word| ["type", "status"].contains(&word.as_str()))
    };
    let kinds: Vec<usize> = (0..layout.names.len()).filter(is_kind).take(MAX_NAMES).collect();
    let is_of = |row: &Row, marks: &[&str]| {
        kinds
            .iter()
            .map(|&column| row.cell(column).to_lowercase().replace(' ', ""))
            .any(|kind| marks.iter().any(|mark| kind.contains(mark)))
    };
    let mut leave_out = |noun: &str, why: &str, is_such: &dyn Fn(&Row) -> bool| {
        let before = rows.len();
        rows.retain(|row| !is_such(row));
        if rows.len() < before {
            draft.skip(format!("left out {} {why}", count(before - rows.len(), noun)));
        }
    };
    leave_out("cable", "for power or consoles", &|row| {
        is_of(row, &["powerport", "poweroutlet", "powerfeed", "console"])
            || kinds.iter().any(|&column| row.cell(column).eq_ignore_ascii_case("power"))
    });
    leave_out("cable", "to a provider's circuit", &|row| {
        is_of(row, &["circuittermination"]) && pair.ends.iter().any(|&end| row.cell(end).is_empty())
    });
    leave_out("port", "with nothing at the other end", &|row| {
        let is_blank = |cell: &str| cell.is_empty() || Placeholder::of(cell).is_some();
        row.cell(pair.ends[1]).is_empty() && is_blank(row.cell(ports[1])) && !row.cell(ports[0]).is_empty()
    });
    if let Some(row) = rows.iter().find(|row| !draft.options.literal && is_of(row, &["frontport", "rearport"])) {
        return row.place.fail(
            "this cable ends at a patch panel, which is no switch, and the file does not say where it goes on; \
             export the interfaces instead, which NetBox traces to their far ends, or pass --literal to read panels as nodes",
        );
    }
    let idle = rows.iter().filter(|row| is_of(row, &["planned", "decommission"])).count();
    if idle > 0 {
        draft.warnings.push(format!("{}: not in service, yet read like the others", count(idle, "cable")));
    }
    Ok(rows)
}

/// Whether a row lacks only its switch, because that cell was merged with the one above or holds a ditto mark.
pub(super) fn continues_the_switch_above(row: &Row, pair: Pair) -> bool {
    let is_a_port = |cell: &str| is_like_a_port(cell) || cell.parse::<u16>().is_ok();
    let switch = row.cell(pair.ends[0]);
    (switch.is_empty() || is_ditto(switch)) && pair.ports.is_some_and(|[near, _]| is_a_port(row.cell(near)))
}

/// The word, or quotation marks of any kind, perhaps between dashes as in `-"-`.
fn is_ditto(cell: &str) -> bool {
    const MARKS: [char; 6] = ['"', '\'', '\u{201c}', '\u{201d}', '\u{201e}', '\u{3003}'];
    let marks = cell.trim_matches('-');
    cell.eq_ignore_ascii_case("ditto") || (!marks.is_empty() && marks.chars().all(|mark| MARKS.contains(&mark)))
}

/// What stands between device and port, if each end holds both, as in `leaf1:eth2`.
pub(super) fn joiner(rows: &[&Row], layout: &Layout, pair: Pair, draft: &mut Draft) -> Result<Option<char>> {
    let ends = || rows.iter().map(|row| pair.ends.map(|end| row.cell(end)));
    let splits = |joiner: char| {
        let is_port = |port: &str| is_like_a_port(port.trim()) || (joiner == ':' && port.parse::<u16>().is_ok());
        let is_pair = |end: &&str| {
            split_port(end, joiner).is_some_and(|(node, port)| !node.is_empty() && !node.contains(':') && is_port(port))
        };
        ends().all(|ends| ends.iter().all(is_pair))
    };
    // A port has one cable. Were these the names of nodes, the graph would fall apart into single links.
    let are_sockets = || {
        let mut others = HashMap::new();
        ends().flat_map(|[a, b]| [(a, b), (b, a)]).all(|(end, other)| *others.entry(end).or_insert(other) == other)
            && (others.len() > 2 || draft.options.ports.is_some())
    };
    let found = [':', '>', ' ', '.', '/']
        .into_iter()
        .find(|&joiner| pair.ports.is_none() && !rows.is_empty() && splits(joiner));
    if let Some(joiner) = found.filter(|_| are_sockets()) {
        draft.notes.push(format!("took each end as a node and its port, with {:?} between them", joiner));
        draft.account.ports = draft.account.ends.clone();
        return Ok(Some(joiner));
    }
    let is_no_device = |&end: &usize| {
        mostly(layout.links, end, is_like_a_port) || words(&layout.names[end]).contains(&"id".to_owned())
    };
    if pair.are_terminations && pair.ends.iter().any(is_no_device) {
        let [a, b] = pair.ends.map(|end| quote(&layout.names[end]));
        return Place::File.fail(format!(
            "{a} and {b} name ports, and no column names their devices; export the cables with Device A and Device B"
        ));
    }
    Ok(None)
}
