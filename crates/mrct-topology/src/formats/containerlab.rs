//! containerlab topologies. Attributes come from a node's or a link's `labels` and `vars`.

use serde::Deserialize;
use serde_json::Value;

use super::{
    entries::Entries,
    yaml::{self, scalar},
};
use crate::{
    draft::{
        Draft,
        attributes::{LinkValues, NodeValues},
    },
    model::error::{Place, Result, count},
};

/// Ends that stand for something outside the lab.
const OUTSIDE: [&str; 3] = ["host", "mgmt-net", "macvlan"];

#[derive(Deserialize)]
struct Lab {
    topology: Topology,
}

#[derive(Deserialize)]
struct Topology {
    nodes: Entries<Option<Item>>,
    links: Option<Vec<Item>>,
}

#[derive(Default, Deserialize)]
struct Item {
    endpoints: Option<Vec<Value>>,
    endpoint: Option<Value>,
    labels: Option<Entries<Value>>,
    vars: Option<Entries<Value>>,
}

impl Item {
    fn attributes(&self) -> impl Iterator<Item = (&str, String)> {
        self.labels.iter().chain(&self.vars).flat_map(|map| &map.0).map(|(key, value)| (key.as_str(), scalar(value)))
    }
}

pub(super) fn recognise(text: &str) -> bool {
    text.lines().any(|line| {
        line.strip_prefix("topology:").is_some_and(|rest| rest.trim().is_empty() || rest.trim().starts_with(['#', '{']))
    })
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<()> {
    let Lab { topology } = yaml::parse(text, "containerlab", draft)?;
    for (id, node) in topology.nodes.0 {
        let mut values = NodeValues::default();
        for (key, value) in node.unwrap_or_default().attributes() {
            let name = match key {
                "graph-geoCoordinateLat" | "topoViewer-geoCoordinateLat" => "latitude",
                "graph-geoCoordinateLng" | "topoViewer-geoCoordinateLng" => "longitude",
                other => other,
            };
            draft.node_value(&mut values, name, &value, Place::File)?;
        }
        draft.declare(&id, values, Place::File)?;
    }
    let mut outside = 0;
    for (index, link) in topology.links.iter().flatten().enumerate() {
        let place = Place::Link(index + 1);
        let node_of = |end: &Value| {
            end.get("node").map_or_else(|| scalar(end).split(':').next().unwrap_or("").to_owned(), scalar)
        };
        let ends: Option<Vec<String>> = link.endpoints.as_ref().map(|ends| ends.iter().map(node_of).collect());
        let is_outside = |end: &String| OUTSIDE.contains(&end.as_str()) && draft.find(end).is_none();
        match ends.as_deref() {
            Some([a, b]) if !is_outside(a) && !is_outside(b) => {
                let mut values = LinkValues::default();
                for (key, value) in link.attributes() {
                    draft.link_value(&mut values, key, &value, place)?;
                }
                for (end, endpoint) in link.endpoints.iter().flatten().enumerate() {
                    let after_node = || scalar(endpoint).split_once(':').map(|(_, port)| port.to_owned());
                    let port = endpoint.get("interface").map(scalar).or_else(after_node);
                    draft.link_port(&mut values, end, &port.unwrap_or_default(), place)?;
                }
                draft.link([a, b], values, place)?;
            }
            Some([_, _]) => outside += 1,
            // A link with a single `endpoint` leads to the host, a tunnel or nowhere.
            None if link.endpoint.as_ref().is_some_and(|end| end.is_object() || end.is_string()) => outside += 1,
            None => {
                return place
                    .fail("the link needs \"endpoints\", a list of two; \"endpoint\" is for a link with one end");
            }
            Some(_) => return place.fail("a link needs exactly two endpoints"),
        }
    }
    if outside > 0 {
        draft.skip(format!("left out {} with an end outside the lab", count(outside, "link")));
    }
    draft.require_declarations()
}
