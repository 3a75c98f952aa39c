//! The attributes that matter, by name. Readers offer all of a file's; only these are kept.

use std::rc::Rc;

use crate::input::{units::Unit, words::words};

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

/// Words that make it a particular kind of length, delay or cost, but still the link's.
const DESCRIPTIONS: [&str; 29] = [
    "cable",
    "fiber",
    "fibre",
    "wire",
    "span",
    "route",
    "circuit",
    "trunk",
    "segment",
    "total",
    "avg",
    "average",
    "mean",
    "median",
    "min",
    "propagation",
    "prop",
    "one",
    "way",
    "round",
    "trip",
    "measured",
    "estimated",
    "physical",
    "geo",
    "te",
    "isis",
    "stp",
    "value",
];

/// Words that make it something else's, such as a queue's delay or the distance at which a label is drawn.
const OTHER_SUBJECTS: [&str; 32] = [
    "capacity",
    "setup",
    "queue",
    "packet",
    "buffer",
    "prefix",
    "frame",
    "font",
    "line",
    "style",
    "graphics",
    "viz",
    "arrows",
    "arrow",
    "label",
    "layout",
    "text",
    "marker",
    "icon",
    "stroke",
    "dash",
    "dashes",
    "spring",
    "physics",
    "animation",
    "tooltip",
    "display",
    "render",
    "view",
    "ui",
    "forward",
    "retry",
];

/// Further things whose length is a link's. Keys, names and masks have lengths too.
const LONG_THINGS: [&str; 10] = ["patch", "cord", "run", "road", "track", "pipe", "duct", "trench", "hop", "arc"];

/// The first rank of names that only describe a weight, like `Cable Length`, or are nested, like `metrics.delay`.
pub(crate) const DESCRIBED: usize = 2;

/// How plainly a name means the weight, 0 being an obvious one. Nested attributes have dotted names.
pub(crate) fn weight_rank(name: &str) -> Option<usize> {
    let is_among = |word: &str, lists: &[&[&str]]| lists.iter().any(|names| names.contains(&word));
    let plain = words(&name.to_lowercase());
    let is_obvious = |names: &&[&str]| {
        plain.iter().any(|word| is_among(word, &[names]))
            && plain.iter().all(|word| is_among(word, &[names, &QUALIFIERS]))
    };
    let is_known = |word: &str| {
        is_among(word, &[WEIGHT_NAMES[0], WEIGHT_NAMES[1], &QUALIFIERS, &DESCRIPTIONS]) || Unit::named(word).is_some()
    };
    // As in `linkcost` and `delayms`.
    let is_compound = |word: &str| {
        WEIGHT_NAMES[0]
            .iter()
            .filter_map(|name| word.strip_prefix(name).or(word.strip_suffix(name)))
            .any(|rest| rest.len() > 1 && is_known(rest))
    };
    let words = words(name);
    let has = |names: &[&str]| words.iter().any(|word| is_among(word, &[names]));
    let is_described = words.iter().any(|word| is_compound(word) || (word != "value" && is_among(word, &WEIGHT_NAMES)))
        && words.iter().all(|word| is_known(word) || is_compound(word));
    let nested = || {
        let (_, last) = name.rsplit_once('.').filter(|_| !has(&OTHER_SUBJECTS))?;
        // A `value` is its parent's, which may be a capacity.
        weight_rank(last).filter(|_| !last.eq_ignore_ascii_case("value")).map(|rank| rank + 3)
    };
    WEIGHT_NAMES.iter().position(is_obvious).or(is_described.then_some(DESCRIBED)).or_else(nested)
}

/// Whether a column's name ends like a weight's, whatever comes before, or is only a unit's.
pub(crate) fn ends_like_a_weight(name: &str) -> bool {
    let words = words(name);
    let last = words.iter().rfind(|word| Unit::named(word).is_none());
    last.map_or(name.len() > 3 && !words.is_empty(), |last| WEIGHT_NAMES[0].contains(&last.as_str()))
        && !words.iter().any(|word| OTHER_SUBJECTS.contains(&word.as_str()))
}

/// Whether a name that ends like a weight's needs a unit to be believed, as `Key Length` does.
pub(crate) fn is_any_length(name: &str) -> bool {
    let words = words(name);
    let is_a_links = |word: &String| LONG_THINGS.contains(&word.as_str()) || DESCRIPTIONS.contains(&word.as_str());
    words.last().is_some_and(|last| last == "length") && !words.iter().any(is_a_links)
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
    Vlans,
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

    pub fn keys(&self) -> impl Iterator<Item = K> {
        self.0.iter().map(|&(key, _)| key)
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

/// The key that a link has a value under if it is down.
pub(crate) const DOWN_KEY: usize = usize::MAX - 2;

/// The key of the first of the draft's attributes that hold units; the others follow.
pub(crate) const FIRST_UNIT_KEY: usize = usize::MAX / 2;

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
