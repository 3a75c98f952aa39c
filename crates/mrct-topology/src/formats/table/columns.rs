//! Which of a table's columns hold weights, units and ports.

use std::collections::HashSet;

use super::{
    layout::Layout,
    sample::{mostly, sample},
};
use crate::{
    draft::{
        Draft, MAX_NAMES,
        attributes::{DESCRIBED, ends_like_a_weight, is_any_length, port_end, weight_rank},
        ends::Pair,
        status::Status,
    },
    finish::weights,
    input::units::{self, Unit},
    model::error::{Place, Result, list},
};

/// Columns, each with the name under which the draft is offered it.
pub(super) type Columns = Vec<(usize, String)>;

pub(super) fn weights_and_units(layout: &Layout, pair: Pair, draft: &mut Draft) -> Result<Columns> {
    if weights::special(draft).is_some() {
        return Ok(Vec::new());
    }
    let weights = weights(layout, pair, draft)?;
    draft.has_weight_columns = true;
    let named = || {
        layout
            .names
            .iter()
            .cloned()
            .enumerate()
            .filter(|(column, _)| !weights.iter().any(|(weight, _)| weight == column))
    };
    let mut others: Columns = named().filter(|(_, name)| units::subject_of(name).is_some()).take(MAX_NAMES).collect();
    for (column, name) in &weights {
        let holds_units =
            mostly(layout.links, column + 1, |cell| Unit::named(cell).is_some()) && !pair.ends.contains(&(column + 1));
        // Under a header such as "Mode", MM is no unit. Where units differ, they speak for themselves.
        let varies = || {
            sample(layout.links)
                .filter_map(|row| Unit::named(row.cell(column + 1)))
                .map(Unit::symbol)
                .collect::<HashSet<_>>()
                .len()
                > 1
        };
        if holds_units && (layout.header.is_none() || varies()) {
            others.retain(|&(other, _)| other != column + 1);
            others.push((column + 1, format!("{name} unit")));
        }
        // A column that was asked for by number still has the unit in its own name.
        let unit = layout.names.get(*column).and_then(|name| Unit::in_name(name));
        draft.stated_units.extend(unit.map(|unit| (name.clone(), unit)));
    }
    // A plain "unit" may belong to one of these instead.
    others.extend(
        named().filter(|(_, name)| draft.options.weight.is_some() && weight_rank(name).is_some()).take(MAX_NAMES),
    );
    Ok([weights, others].concat())
}

fn weights(layout: &Layout, pair: Pair, draft: &mut Draft) -> Result<Columns> {
    let has_header = layout.header.is_some();
    let is_in_cells =
        |asked: &&str| layout.links.iter().all(|row| row.dictionary.is_none()) && (has_header || *asked != "weight");
    if let Some(asked) = draft.options.weight.as_deref().filter(is_in_cells) {
        return Ok(vec![(layout.column(asked)?, asked.to_owned())]);
    }
    let named = |column: usize| (column, layout.names[column].clone());
    let others = (0..layout.names.len()).filter(|column| !pair.ends.contains(column));
    // A `Cable Length` of "short" and "long" is a remark. A `Weight` of such words is a fault, and gets its error.
    let is_obvious = |&column: &usize| match weight_rank(&layout.names[column]) {
        Some(rank) => rank < DESCRIBED || mostly(layout.links, column, units::is_quantity),
        None => false,
    };
    let obvious: Columns = others.filter(is_obvious).take(MAX_NAMES).map(named).collect();
    if !obvious.is_empty() {
        return Ok(obvious);
    }
    let numeric = layout.numeric_columns(pair);
    let has_a_column_of_units = layout.names.iter().any(|name| units::subject_of(name).is_some());
    let is_likely = |(column, name): &(usize, String)| {
        let has_units = has_a_column_of_units || mostly(layout.links, *column, |cell| units::split(cell).1.is_some());
        ends_like_a_weight(name) && (has_units || !is_any_length(name))
    };
    let likely: Columns = numeric.iter().copied().map(named).filter(is_likely).take(MAX_NAMES).collect();
    if !likely.is_empty() {
        for (_, name) in &likely {
            draft.adopt_weight(name);
        }
        return Ok(likely);
    }
    let after_ends = pair.ends.into_iter().chain(pair.ports.into_iter().flatten()).max().unwrap_or(0) + 1;
    match (&numeric[..], has_header) {
        ([], true) => Ok(Vec::new()),
        // In `a b x` the x is a bad weight, and a row may have a third cell where most have two.
        ([], false) => Ok(vec![(after_ends, "weight".to_owned())]),
        (&[column], false) => Ok(vec![(column, "weight".to_owned())]),
        _ => {
            let names = list(numeric.iter().map(|&column| layout.names[column].as_str()));
            // Where even the ends are a guess, counting hops would only hide a misreading.
            let hops = if layout.is_guessed { "" } else { ", or --weight hops" };
            Place::File
                .fail(format!("it is not plain which column is the weight; pass --weight with one of {names}{hops}"))
        }
    }
}

/// The columns that say whether a link is up.
pub(super) fn statuses(layout: &Layout) -> Columns {
    layout.names.iter().cloned().enumerate().filter(|(_, name)| Status::of(name).is_some()).take(MAX_NAMES).collect()
}

/// The columns of the two ports. `from_port` and `to_port` go with any ends, which `--columns` may have swapped.
pub(super) fn ports(layout: &Layout, pair: Pair) -> [Option<usize>; 2] {
    let is_swapped = layout.names.get(pair.ends[0]).is_some_and(|first| port_end(&format!("{first} port")) == Some(1));
    let plain = |end: usize| layout.names.iter().position(|name| port_end(name) == Some(end ^ usize::from(is_swapped)));
    pair.ports.map_or_else(|| [plain(0), plain(1)], |ports| ports.map(Some))
}
