//! Finds the hand edits in a deployment that has no record of what was written, as the earliest have not.

use crate::deploy::{
    earlier::Earlier,
    edits::{Place, Section, Values},
};

/// All that `deploy` then set from its flags or the topology, but for `http`, which is as often added by hand.
const WRITTEN: [&str; 21] = [
    "id",
    "name",
    "label",
    "listen",
    "terminal",
    "demand",
    "keys",
    "allow_unauthenticated_links",
    "bridge",
    "effort",
    "epsilon",
    "seed",
    "delay_is_weight",
    "peer",
    "address",
    "weight",
    "delay",
    "port",
    // These it did not know, so their absence is no edit.
    "guard",
    "network",
    "standby",
];

/// What deploy probably wrote for `node`: its file, less what the other files show to be an edit.
/// `wanted` is each node's new config, and `current` its file.
pub fn written(earlier: &Earlier, node: usize, current: &[Option<Values>], wanted: &[Values]) -> Values {
    let own = Section::Link(earlier.numbers[node]);
    let mut written = current[node].clone().unwrap_or_default();
    let is_unchanged = |other: usize, section: &Section, key: &str| {
        let before = current[other].as_ref().and_then(|values| values.get(section, key));
        before.is_some() && before == wanted[other].get(section, key)
    };
    let is_edit = |(section, key): &Place| match (section, key.as_str()) {
        (_, "http") => wanted[node].get(section, key).is_none(),
        (_, key) if !WRITTEN.contains(&key) => true,
        // Deploy gave every node the same.
        (Section::Table(_), key) => (0..wanted.len()).any(|other| {
            current[other].as_ref().is_some_and(|values| values.get(section, key) == wanted[other].get(section, key))
        }),
        (Section::Link(peer), key @ ("weight" | "delay")) => {
            earlier.numbers.iter().position(|number| number == peer).is_some_and(|peer| is_unchanged(peer, &own, key))
        }
        (Section::Top, "listen") => (0..wanted.len()).any(|other| is_unchanged(other, &own, "address")),
        _ => false,
    };
    for place in written.differences(&wanted[node]).into_iter().filter(is_edit) {
        match wanted[node].0.get(&place) {
            Some(value) => written.0.insert(place, value.clone()),
            None => written.0.remove(&place),
        };
    }
    written
}
