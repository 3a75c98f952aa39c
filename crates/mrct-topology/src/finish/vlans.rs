//! Which nodes are in which VLANs, by their `vlans` attribute.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::RangeInclusive,
};

use crate::{
    Graph,
    draft::{Draft, attributes::Role},
    model::{error::quote, limits::MAX_VALUE_BYTES},
};

const IDS: RangeInclusive<u16> = 1..=4094;
/// No more VLANs than this can have trees of their own.
const MOST_VLANS: usize = 64;
/// networkx writes this into GML before the only item of a list.
const LIST_MARK: &str = "_networkx_list_start";

/// Reads a list like `10,20`, `[10, 20]` or `10 20 30-39`. The error is the word that is no VLAN.
fn parse(text: &str) -> Result<Vec<RangeInclusive<u16>>, &str> {
    let id = |word: &str| word.strip_suffix(".0").unwrap_or(word).parse().ok().filter(|id| IDS.contains(id));
    let mut ranges = Vec::new();
    for word in text.split(|c: char| c.is_whitespace() || ",;[]()\"'".contains(c)) {
        if word.is_empty() || word == LIST_MARK {
            continue;
        }
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        ranges.push(id(first).zip(id(last)).map(|(first, last)| first..=last).filter(|it| !it.is_empty()).ok_or(word)?);
    }
    Ok(ranges)
}

/// Each VLAN's nodes, in ascending order. A file may use the attribute for something else, so a value that is no list of VLANs
/// only gets a warning.
pub(crate) fn members(draft: &mut Draft, graph: &Graph) -> BTreeMap<u16, Vec<usize>> {
    let mut listed = Vec::new();
    for (number, node) in graph.nodes.iter().enumerate() {
        let Some(text) = draft.find(&node.id).and_then(|node| draft.nodes[node].values.get(Role::Vlans)) else {
            continue;
        };
        match if text.len() > MAX_VALUE_BYTES { Err(text) } else { parse(text) } {
            Ok(ranges) => listed.push((number, ranges)),
            Err(word) => {
                let warning = format!(
                    "no VLANs are compared, because node {} has {} among its vlans; write ids from 1 to 4094, as in \"10,20-22\"",
                    quote(&node.id),
                    quote(word)
                );
                draft.warnings.push(warning);
                return BTreeMap::new();
            }
        }
    }
    let ranges = listed.iter().flat_map(|(_, ranges)| ranges);
    let vlans: BTreeSet<u16> = ranges.flat_map(|range| range.clone().take(MOST_VLANS + 1)).collect();
    if vlans.len() > MOST_VLANS {
        draft
            .warnings
            .push(format!("at most {MOST_VLANS} VLANs can have trees of their own, so only the lowest are compared"));
    }
    let nodes_in = |vlan| {
        listed
            .iter()
            .filter(|(_, ranges)| ranges.iter().any(|range| range.contains(&vlan)))
            .map(|&(node, _)| node)
            .collect()
    };
    vlans.into_iter().take(MOST_VLANS).map(|vlan| (vlan, nodes_in(vlan))).collect()
}
