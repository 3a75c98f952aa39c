//! JSON graphs: networkx node-link, NetJSON NetworkGraph and Cytoscape's elements.
//!
//! Values stay slices of the text, so that numbers keep every digit and errors have a line.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::entries::Entries;
use crate::{
    attributes::{LinkValues, NodeValues},
    draft::Draft,
    error::{Place, Result, quote},
};

type Object<'a> = Entries<&'a RawValue>;

/// Objects whose members count as those of the node or link that holds them.
const NESTED: [&str; 6] = ["data", "properties", "attributes", "metadata", "position", "location"];

pub(super) fn recognise(text: &str) -> bool {
    text.trim_start().strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['"', '}']))
}

fn object(value: &RawValue) -> Option<Object<'_>> {
    serde_json::from_str(value.get()).ok()
}

/// A string's content, nothing for null, and any other value as it is written.
fn scalar(value: &RawValue) -> Cow<'_, str> {
    match value.get() {
        "null" => Cow::Borrowed(""),
        raw if raw.starts_with('"') => serde_json::from_str(raw).map_or(Cow::Borrowed(raw), Cow::Owned),
        // networkx writes a node that is a tuple as an array, indented to wherever it stands.
        raw if raw.starts_with('[') => Cow::Owned(raw.lines().map(str::trim).collect::<String>().replace(", ", ",")),
        raw => Cow::Borrowed(raw),
    }
}

fn members<'a>(value: &'a RawValue, place: Place) -> Result<Object<'a>> {
    let mut all =
        object(value).ok_or_else(|| place.problem(format!("expected an object, found {}", quote(value.get()))))?;
    for _ in 0..2 {
        let (nested, own): (Vec<_>, Vec<_>) =
            all.0.into_iter().partition(|(key, value)| NESTED.contains(&key.as_str()) && value.get().starts_with('{'));
        all = Entries(own);
        all.0.extend(nested.into_iter().filter_map(|(_, value)| object(value)).flat_map(|inner| inner.0));
    }
    Ok(all)
}

fn items<'a>(value: &'a RawValue, text: &'a str) -> Result<impl Iterator<Item = (&'a RawValue, Place)>> {
    let items: Vec<&RawValue> =
        serde_json::from_str(value.get()).or_else(|_| Place::of(value.get(), text).fail("expected an array"))?;
    Ok(items.into_iter().map(move |item| (item, Place::of(item.get(), text))))
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<()> {
    let mut top: Object =
        serde_json::from_str(text).map_err(|cause| Place::File.problem(format!("not a JSON graph: {cause}")))?;
    if top.get(&["nodes"]).is_none()
        && let Some(inner) = top.get(&["elements", "graph"]).and_then(|inner| object(inner))
    {
        top = inner;
    }
    let mut link_lists =
        top.0.iter().filter(|(key, _)| ["links", "edges"].iter().any(|name| name.eq_ignore_ascii_case(key)));
    let links = match (link_lists.next(), link_lists.next()) {
        (Some((_, links)), None) => *links,
        (Some(_), Some((_, second))) => {
            return Place::of(second.get(), text).fail("a second list of links; keep either \"links\" or \"edges\"");
        }
        (None, _) => {
            return Place::File.fail(
                "there is no \"links\" or \"edges\" array; this is not node-link JSON or a NetJSON NetworkGraph",
            );
        }
    };
    let Some(&nodes) = top.get(&["nodes"]) else { return read_links(links, text, None, draft) };

    let ids = items(nodes, text)?
        .enumerate()
        .map(|(index, (node, place))| id_of(node, index, place))
        .collect::<Result<Vec<_>>>()?;
    // The file's order numbers the nodes, and a writer that sorts its keys puts the links first.
    let links_first = links.get().as_ptr() < nodes.get().as_ptr();
    if links_first {
        read_links(links, text, Some(&ids), draft)?;
    }
    for ((node, place), id) in items(nodes, text)?.zip(&ids) {
        let mut values = NodeValues::default();
        if node.get().starts_with('{') {
            members(node, place)?
                .0
                .iter()
                .try_for_each(|(key, value)| draft.node_value(&mut values, key, &scalar(value), place))?;
        }
        draft.declare(id, values, place)?;
    }
    if !links_first {
        read_links(links, text, Some(&ids), draft)?;
    }
    draft.require_declarations()
}

fn id_of(node: &RawValue, index: usize, place: Place) -> Result<String> {
    if !node.get().starts_with('{') {
        return Ok(scalar(node).into_owned());
    }
    Ok(members(node, place)?.get(&["id", "key", "name"]).map_or(index.to_string(), |id| scalar(id).trim().to_owned()))
}

fn read_links(links: &RawValue, text: &str, ids: Option<&[String]>, draft: &mut Draft) -> Result<()> {
    // D3 and networkx 1 refer to a node by its position. That is plain only if no id is a number.
    let by_position = ids.filter(|ids| ids.iter().all(|id| id.parse::<usize>().is_err()));
    for (link, place) in items(links, text)? {
        let members = members(link, place)?;
        let end = |keys: &[&str]| {
            let value =
                members.get(keys).ok_or_else(|| place.problem(format!("the link has no {}", quote(keys[0]))))?;
            let positional = by_position.zip(value.get().parse::<usize>().ok()).and_then(|(ids, index)| ids.get(index));
            Ok(positional.map_or_else(|| scalar(value).trim().to_owned(), String::clone))
        };
        let ends = [end(&["source", "from"])?, end(&["target", "to"])?];
        let mut values = LinkValues::default();
        for (key, value) in
            members.0.iter().filter(|(key, _)| !["source", "target", "from", "to"].contains(&key.as_str()))
        {
            draft.link_value(&mut values, key, &scalar(value), place)?;
        }
        draft.link([&ends[0], &ends[1]], values, place)?;
    }
    Ok(())
}
