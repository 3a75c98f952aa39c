//! The attributes that matter, by name. Readers offer all of a file's; only these are kept.

use std::rc::Rc;

/// Names that plainly mean a link's weight, best first. A unit may follow, as in `delay_ms`.
const WEIGHT_NAMES: [&[&str]; 2] = [
    &["weight", "dist", "distance", "length", "delay", "latency", "cost"],
    &["metric", "value", "len", "rtt", "km", "miles", "ms", "w"],
];

/// Words that may stand beside a weight's name without changing what it means.
const QUALIFIERS: [&str; 20] = [
    "link", "edge", "routing", "path", "in", "km", "m", "mi", "miles", "meters", "metres", "s", "ms", "us", "µs", "ns",
    "sec", "msec", "igp", "ospf",
];

/// 0 for an obvious name of a weight, 1 for a likely one.
pub(crate) fn weight_rank(name: &str) -> Option<usize> {
    let name = name.to_lowercase();
    let words = || name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    WEIGHT_NAMES.iter().position(|names| {
        words().any(|word| names.contains(&word))
            && words().all(|word| names.contains(&word) || QUALIFIERS.contains(&word))
    })
}

/// What a node's attribute is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Label,
    Name,
    Longitude,
    Latitude,
    X,
    Y,
    /// Both coordinates in one value.
    Pair,
    Terminal,
    Demand,
}

impl Role {
    pub fn of(name: &str) -> Option<Self> {
        Some(match name.to_ascii_lowercase().as_str() {
            "label" => Self::Label,
            "name" => Self::Name,
            "lon" | "lng" | "long" | "longitude" => Self::Longitude,
            "lat" | "latitude" => Self::Latitude,
            "x" => Self::X,
            "y" => Self::Y,
            "pos" | "position" | "coordinates" => Self::Pair,
            "terminal" => Self::Terminal,
            _ => return None,
        })
    }
}

/// A few values by key. They are shared, so that a default costs little however many inherit it.
#[derive(Clone, Debug)]
pub(crate) struct Values<K>(Vec<(K, Rc<str>)>);

impl<K> Default for Values<K> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: Copy + PartialEq> Values<K> {
    pub fn get(&self, key: K) -> Option<&str> {
        self.0.iter().find(|(held, _)| *held == key).map(|(_, value)| &**value)
    }

    pub fn set(&mut self, key: K, value: Rc<str>) {
        self.0.retain(|(held, _)| *held != key);
        self.0.reserve_exact(1);
        self.0.push((key, value));
    }

    pub fn overlay(&mut self, newer: &Self) {
        for (key, value) in &newer.0 {
            self.set(*key, value.clone());
        }
    }
}

/// A node's values.
pub(crate) type NodeValues = Values<Role>;
/// A link's possible weights, by position in the draft's list of their names.
pub(crate) type LinkValues = Values<usize>;

/// The keys under which a link's values hold the ports at its two ends.
pub(crate) const PORT_KEYS: [usize; 2] = [usize::MAX - 1, usize::MAX];

/// The end whose port a link's attribute of this name gives.
pub(crate) fn port_end(name: &str) -> Option<usize> {
    let (end, last_word) = name.split_at_checked(name.len().checked_sub(4)?)?;
    let end = end.trim_end_matches([' ', '_', '-', '.']);
    let is_among = |names: &[&str; 3]| names.iter().any(|name| name.eq_ignore_ascii_case(end));
    [["from", "source", "tail"], ["to", "target", "head"]]
        .iter()
        .position(is_among)
        .filter(|_| last_word.eq_ignore_ascii_case("port"))
}
