//! netlab topologies, whose links are strings, lists or maps of nodes.

use serde_json::{Map, Value};

use super::yaml::{self, scalar};
use crate::{
    draft::{
        Draft,
        attributes::{LinkValues, NodeValues},
        ends,
    },
    model::error::{Place, Result, count, list, quote},
};

pub(super) fn recognise(text: &str) -> bool {
    let has =
        |key: &str| text.lines().any(|line| line.get(..key.len()).is_some_and(|start| start.eq_ignore_ascii_case(key)));
    (has("links:") || has("edges:")) && (has("nodes:") || has("groups:"))
}

fn member<'a>(value: &'a Value, key: &str) -> Option<&'a Value> {
    value.as_object()?.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value)
}

/// A map's plain values. netlab takes `ospf: {cost: 5}` and `ospf.cost: 5` alike.
fn attributes<'a>(members: impl IntoIterator<Item = (&'a String, &'a Value)>) -> Vec<(String, String)> {
    let flatten = |(key, value): (&String, &Value)| match value.as_object().filter(|_| key.len() <= 64) {
        Some(inner) => inner.iter().map(|(name, value)| (format!("{key}.{name}"), scalar(value))).collect(),
        None => vec![(key.clone(), scalar(value))],
    };
    members.into_iter().flat_map(flatten).collect()
}

fn declare_nodes(top: &Value, draft: &mut Draft) -> Result<()> {
    let nodes: Vec<(String, &Value)> = match member(top, "nodes") {
        Some(Value::Object(nodes)) => nodes.iter().map(|(name, node)| (name.clone(), node)).collect(),
        Some(Value::Array(nodes)) => nodes
            .iter()
            .map(|node| (scalar(member(node, "name").or(member(node, "id")).unwrap_or(node)), node))
            .collect(),
        None | Some(Value::Null) => Vec::new(),
        Some(_) => return Place::File.fail("\"nodes\" is neither a list nor a map"),
    };
    for (name, node) in nodes {
        let mut values = NodeValues::default();
        for (key, value) in attributes(node.as_object().into_iter().flatten()) {
            draft.node_value(&mut values, &key, &value, Place::File)?;
        }
        draft.declare(&name, values, Place::File)?;
    }
    let Some(groups) = member(top, "groups") else { return Ok(()) };
    let creates = |value: &Value| member(value, "_auto_create") == Some(&Value::Bool(true));
    let creating =
        groups.as_object().into_iter().flat_map(Map::values).filter(|group| creates(groups) || creates(group));
    let members =
        creating.filter_map(|group| member(group, "members").unwrap_or(group).as_array()).flatten().map(scalar);
    for name in members.filter(|name| groups.get(name).is_none()) {
        draft.mention(&name, Place::File)?;
    }
    Ok(())
}

/// One end of a link: the node, and what the file says of its interface.
type End<'a> = (String, &'a Value);

fn ends_of<'a>(link: &'a Value, draft: &Draft) -> Vec<End<'a>> {
    let bare = |name: &str| (name.trim().to_owned(), &Value::Null);
    let interface = |end: &'a Value| (scalar(member(end, "node").unwrap_or(end)), end);
    match link {
        Value::Array(ends) => ends.iter().map(interface).collect(),
        Value::Object(members) => {
            if let Some(Value::Array(ends)) = member(link, "interfaces") {
                return ends.iter().map(interface).collect();
            }
            // No attribute is left empty, so such a key is a node, if perhaps a misspelt one.
            let is_end = |(key, value): &(&String, &Value)| draft.find(key).is_some() || value.is_null();
            let ends: Vec<End> = members.iter().filter(is_end).map(|(key, value)| (key.clone(), value)).collect();
            match ends::pairs(members.keys().map(String::as_str)).first().filter(|_| ends.is_empty()) {
                Some(pair) => pair.ends.iter().filter_map(|&at| members.values().nth(at)).map(interface).collect(),
                None => ends,
            }
        }
        other => {
            let text = scalar(other);
            let are_nodes = |(a, b): &(&str, &str)| draft.find(a.trim()).is_some() && draft.find(b.trim()).is_some();
            let mut halves = text.match_indices('-').take(16).map(|(at, _)| (&text[..at], &text[at + 1..]));
            match halves.find(are_nodes) {
                _ if draft.find(&text).is_some() => vec![bare(&text)],
                Some((a, b)) => vec![bare(a), bare(b)],
                None => text.split('-').map(bare).collect(),
            }
        }
    }
}

/// The links, each with the group that it may be in, whose attributes it shares.
fn links(top: &Value) -> Vec<(&Value, Option<&Value>)> {
    let listed: Vec<&Value> = match member(top, "links").or(member(top, "edges")) {
        Some(Value::Array(links)) => links.iter().collect(),
        Some(Value::Object(sections)) => sections
            .values()
            .flat_map(|links| links.as_array().map_or(vec![links], |links| links.iter().collect()))
            .collect(),
        _ => Vec::new(),
    };
    let expand = |link| match member(link, "members").and_then(Value::as_array) {
        Some(members) => members.iter().map(|inner| (inner, Some(link))).collect(),
        None => vec![(link, None)],
    };
    listed.into_iter().flat_map(expand).collect()
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<()> {
    let top: Value = yaml::parse(text, "netlab", draft)?;
    if let Some(key) = ["components", "fabric"].into_iter().find(|key| member(&top, key).is_some()) {
        return Place::File
            .fail(format!("netlab makes nodes and links from \"{key}\"; pass the clab.yml that netlab create writes"));
    }
    declare_nodes(&top, draft)?;
    let mut stubs = 0;
    let mut shared = (None, LinkValues::default());
    for (index, (link, group)) in links(&top).into_iter().enumerate() {
        let place = Place::Link(index + 1);
        let ends = ends_of(link, draft);
        if let Some((name, _)) = ends.iter().find(|(name, _)| draft.find(name).is_none()) {
            return place.fail(format!("a link names node {}, which is not declared", quote(name)));
        }
        let values_of = |owner: Option<&Value>, draft: &mut Draft| {
            let mut values = LinkValues::default();
            let own = owner
                .and_then(Value::as_object)
                .into_iter()
                .flatten()
                .filter(|(key, _)| draft.find(key).is_none() && *key != "members");
            for (key, value) in &attributes(own) {
                draft.link_value(&mut values, key, value, place)?;
            }
            Ok(values)
        };
        match &ends[..] {
            [] => return place.fail("the link names no node"),
            [_] => stubs += 1,
            [(a, near), (b, far)] => {
                if group.map(std::ptr::from_ref) != shared.0 {
                    shared = (group.map(std::ptr::from_ref), values_of(group, draft)?);
                }
                let mut values = shared.1.clone();
                values.overlay(&values_of(Some(link), draft)?);
                let mut at_ends = LinkValues::default();
                for (end, interface) in [near, far].into_iter().enumerate() {
                    for (key, value) in attributes(interface.as_object().into_iter().flatten()) {
                        if key.eq_ignore_ascii_case("ifname") {
                            draft.link_port(&mut at_ends, end, &value, place)?
                        } else {
                            draft.link_value(&mut at_ends, &key, &value, place)?
                        }
                    }
                }
                values.overlay(&at_ends);
                draft.link([a, b], values, place)?;
            }
            more => {
                let names = list(more.iter().map(|(name, _)| name.as_str()));
                return place
                    .fail(format!("{names} share one segment; add a node for its switch, with a link to each"));
            }
        }
    }
    if stubs > 0 {
        draft.skip(format!("left out {} with only one node", count(stubs, "link")));
    }
    Ok(())
}
