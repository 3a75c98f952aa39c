//! Tables of LLDP and CDP neighbours, as switches print them and as tools collect them.
//!
//! Such a table says what one host sees, and mostly does not say which host that is. The name must come from a prompt
//! above it, from a key around it, or from the file's name in a folder.

mod fields;
mod lldpctl;
mod printed;
mod sighting;
mod structured;
mod terminal;
mod unread;

pub(crate) use sighting::Sighting;
pub(super) use terminal::asks_for_neighbours;

use super::{json, tree::Tree, yaml};
use crate::{
    draft::{Draft, attributes::LinkValues},
    input::memory,
    model::error::{Place, Result, quote},
};

/// What a file holds, if it is such tables.
pub(crate) fn parse(text: &str, draft: &Draft) -> Result<Option<Vec<Sighting>>> {
    let is_json = json::recognise(text);
    if !is_json && let Some(sightings) = printed::parse(text)? {
        return Ok(Some(sightings));
    }
    if !fields::may_occur_in(text) {
        return Ok(None);
    }
    let documents = if is_json {
        draft.budget.check(memory::values_in(text), memory::PER_VALUE)?;
        Tree::of_json(text)
    } else if yaml::recognise(text) {
        match yaml::parse(text, "", draft) {
            Err(problem) if problem.is_beyond_a_limit => return Err(problem),
            parsed => parsed.ok().map(|only| vec![only]),
        }
    } else {
        None
    };
    Ok(documents.and_then(|documents| structured::sightings(&documents, is_json)))
}

/// Adds a link for each sighting. `file_host` is whose they are if they do not say.
pub(crate) fn fill(sightings: &[Sighting], file_host: Option<&str>, draft: &mut Draft) -> Result<()> {
    draft.account.format = "tables of LLDP or CDP neighbours".to_owned();
    draft.has_no_node_list = true;
    for Sighting { host, port, neighbour, neighbour_port, place } in sightings {
        let Some(host) = host.as_deref().or(file_host) else {
            return place.fail(
                "this is one switch's table of LLDP or CDP neighbours, and it does not name that switch; \
                 save each switch's table in a folder, as a file with the switch's name, and pass the folder",
            );
        };
        let place = if file_host.is_some() { Place::File } else { *place };
        let mut values = LinkValues::default();
        draft.link_port(&mut values, 0, port, place)?;
        draft.link_port(&mut values, 1, neighbour_port, place)?;
        draft.link([host, if neighbour.is_empty() { "unknown" } else { neighbour }], values, place)?;
    }
    Ok(())
}

pub(crate) fn warn_of_a_lone_host(draft: &mut Draft) {
    let Some(host) = draft.links.first().map(|link| link.ends[0]) else { return };
    if draft.links.iter().all(|link| link.ends[0] == host) {
        let host = quote(&draft.nodes[host].id);
        draft.warnings.push(format!("only {host} lists its neighbours, so no link between those is known"));
    }
}
