//! Says which hosts a deployment changes.

use std::path::Path;

use mrct_topology::Graph;
use serde_json::{Value, json};

use super::{files::config_name, rollout::Rollout};
use crate::terminal::console::printable;

/// A line for each host and each other file that changes.
pub fn lines(rollout: &Rollout, graph: &Graph) -> String {
    let staying = rollout.nodes.iter().zip(&graph.nodes).filter(|(node, _)| node.is_new || !node.changes.is_empty());
    let staying = staying.map(|(node, named)| {
        let what = if node.is_new { "new; start it".to_owned() } else { node.changes.join("; ") };
        format!("{} (node {}): {what}", named.id, node.number)
    });
    let leaving = rollout.removed().map(|host| format!("{} (node {}): removed; stop it", host.name, host.number));
    let files = rollout.changed_files.iter().map(|name| format!("{name}: written anew"));
    let lines: String = staying.chain(leaving).chain(files).map(|line| printable(&line) + "\n").collect();
    if lines.is_empty() { "No host needs a change\n".to_owned() } else { lines }
}

/// `addresses` is `None` where a node has one for each link.
pub fn json(rollout: &Rollout, graph: &Graph, directory: &Path, addresses: Option<&[String]>) -> Value {
    let nodes = rollout.nodes.iter().zip(&graph.nodes).enumerate().map(|(place, (node, named))| {
        json!({
            "id": node.number,
            "node": named.id,
            "address": addresses.map(|addresses| &addresses[place]),
            "config": directory.join(config_name(node.number)).display().to_string(),
            "new": node.is_new,
            "changes": node.changes,
        })
    });
    let removed: Vec<_> = rollout.removed().map(|host| json!({ "id": host.number, "node": host.name })).collect();
    json!({ "format": 1, "nodes": nodes.collect::<Vec<_>>(), "removed": removed, "files": rollout.changed_files })
}
