//! Neighbours in JSON or YAML: from NAPALM, ntc-templates, Ansible, lldpctl or a switch's own API.
//!
//! Everyone wraps these in keys of their own, so we look for the rows at any depth, and for the host around them.

use std::collections::HashSet;

use super::{
    fields::{self, Fields},
    lldpctl,
    sighting::Sighting,
};
use crate::{
    draft::{attributes::weight_rank, ends},
    formats::tree::Tree,
    model::error::Place,
};

/// Keys that show a document to be a graph, which has its own reader.
const GRAPH_KEYS: [&str; 6] = ["nodes", "links", "edges", "elements", "graph", "topology"];

/// Keys that name no host, beside those that speak of LLDP or neighbours.
const WRAPPERS: [&str; 16] = [
    "result",
    "results",
    "data",
    "output",
    "stdout",
    "response",
    "msg",
    "parsed",
    "parsedsample",
    "ansiblefacts",
    "interfaces",
    "hosts",
    "devices",
    "connections",
    "cables",
    "arcs",
];

fn is_a_wrapper(key: &str) -> bool {
    let plain = fields::plain(key);
    let is_about_neighbours = ["lldp", "cdp", "neighbor", "nbor"].iter().any(|word| plain.contains(word));
    WRAPPERS.contains(&plain.as_str()) || (is_about_neighbours && !key.contains(|c: char| c.is_ascii_digit()))
}

/// It is `None` if the documents are something else.
pub(super) fn sightings(documents: &[Tree], is_json: bool) -> Option<Vec<Sighting>> {
    if documents.iter().any(|top| GRAPH_KEYS.iter().any(|key| top.get(key).is_some())) {
        return None;
    }
    let mut search = Search { is_json, is_recognised: false, keys: Vec::new(), found: Vec::new() };
    for document in documents {
        search.visit(document, None)?;
    }
    let level = search.level_of_hosts();
    let with_host = |(keys, sighting): (Vec<&str>, Sighting)| {
        let by_key = keys.get(level).or(keys.last()).map(|key| key.trim().to_owned());
        Sighting { host: sighting.host.or(by_key), ..sighting }
    };
    search.is_recognised.then(|| search.found.into_iter().map(with_host).collect())
}

struct Search<'t> {
    is_json: bool,
    is_recognised: bool,
    /// The keys around the value in hand, but for wrappers.
    keys: Vec<&'t str>,
    found: Vec<(Vec<&'t str>, Sighting)>,
}

impl<'t> Search<'t> {
    /// `host` is what a map around this value has called the host. Returns `None` on meeting a list of links.
    fn visit(&mut self, tree: &'t Tree, host: Option<&'t str>) -> Option<()> {
        if let Tree::List(items) = tree {
            for item in items {
                self.visit(item, host)?;
            }
            return Some(());
        }
        let entries = tree.entries();
        let names = || entries.iter().map(|(name, _)| &**name);
        let texts = entries.iter().filter(|(_, value)| matches!(value, Tree::Text(_))).map(|(name, _)| &**name);
        if self.is_json && self.keys.is_empty() && host.is_none() && !ends::pairs(texts).is_empty() {
            return None;
        }
        let fields = Fields::among(names());
        if let Some(sighting) = row(tree, &fields) {
            return names().all(|name| weight_rank(name).is_none()).then(|| self.add(sighting, host));
        }
        let named = fields.host.map(|at| entries[at].1.text(&[])).filter(|name| !name.is_empty());
        let host = named.or(host);
        for (key, value) in entries {
            if let Some(sightings) = key.eq_ignore_ascii_case("lldp").then(|| lldpctl::sightings(value)).flatten() {
                self.is_recognised = true;
                for sighting in sightings {
                    self.add(sighting, host);
                }
                continue;
            }
            let depth = self.keys.len();
            if !is_a_wrapper(key) {
                self.keys.push(key);
            }
            self.visit(value, host)?;
            self.keys.truncate(depth);
        }
        Some(())
    }

    fn add(&mut self, mut sighting: Sighting, host: Option<&str>) {
        const MOST_LEVELS: usize = 4;
        let mut keys = &self.keys[..];
        // NAPALM's rows stand under their port's name.
        if sighting.port.is_empty() {
            let Some((port, above)) = keys.split_last() else { return };
            sighting.port = (*port).to_owned();
            keys = above;
        }
        sighting.host = sighting.host.or(host.map(str::to_owned));
        self.is_recognised = true;
        self.found.push((keys[keys.len().saturating_sub(MOST_LEVELS)..].to_vec(), sighting));
    }

    /// In `{"north": {"ash": {"show": [...]}}}`, the hosts are the keys that are most often seen as neighbours too.
    fn level_of_hosts(&self) -> usize {
        let short = |name: &str| name.split(['.', '(']).next().unwrap_or("").to_lowercase();
        let neighbours: HashSet<String> = self.found.iter().map(|(_, sighting)| short(&sighting.neighbour)).collect();
        let levels = self.found.iter().map(|(keys, _)| keys.len()).max().unwrap_or(0);
        let merit = |&level: &usize| {
            let names: HashSet<String> =
                self.found.iter().filter_map(|(keys, _)| Some(short(keys.get(level)?))).collect();
            (names.intersection(&neighbours).count(), names.len())
        };
        (0..levels).max_by_key(merit).unwrap_or(0)
    }
}

fn row(tree: &Tree, fields: &Fields) -> Option<Sighting> {
    let entries = tree.entries();
    let cell = |at: usize| entries[at].1.text(&[]);
    if fields.name_a_neighbour() {
        return Some(fields.read(cell, Place::File));
    }
    // In NAPALM's short form and in Ansible's facts, `hostname` and `port` are the neighbour's.
    let is_short = fields.neighbour.is_empty() && entries.len() <= 4 && tree.get("port").is_some();
    let name = tree.get("hostname").or(tree.get("host")).filter(|_| is_short)?;
    entries.iter().all(|(name, value)| matches!(value, Tree::Text(_)) && &**name != "id").then(|| Sighting {
        host: None,
        port: String::new(),
        neighbour: name.text(&[]).to_owned(),
        neighbour_port: tree.text(&["port"]).to_owned(),
        place: Place::File,
    })
}
