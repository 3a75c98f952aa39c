//! What people write in a cell when there is nothing to write.

/// How surely a text stands for nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placeholder {
    /// Hardly anything is called `N/A` or `unused`.
    Sure,
    /// `spare` may be a switch, and `NA` a continent.
    Likely,
}

/// In lower case, with only their letters.
const SURE: [&str; 20] = [
    "tbd",
    "tba",
    "tbc",
    "todo",
    "unused",
    "unknown",
    "unassigned",
    "unconnected",
    "unpatched",
    "unplugged",
    "disconnected",
    "notconnected",
    "notconnect",
    "notused",
    "notinuse",
    "notadvertised",
    "notapplicable",
    "notavailable",
    "noneighbor",
    "noneighbour",
];

const LIKELY: [&str; 16] = [
    "na",
    "none",
    "null",
    "nil",
    "nan",
    "spare",
    "empty",
    "blank",
    "vacant",
    "free",
    "open",
    "reserved",
    "available",
    "future",
    "pending",
    "undefined",
];

/// The first words of phrases like "no link" and "reserved for the lab".
const OPENINGS: [&str; 7] = ["no", "not", "spare", "unused", "reserved", "future", "tbd"];

impl Placeholder {
    pub fn of(text: &str) -> Option<Self> {
        if text.len() > 40 || text.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let lower = text.to_lowercase();
        let letters: String = lower.chars().filter(|c| c.is_alphabetic()).collect();
        let is_a_mark = text.chars().all(|c| "-\u{2013}\u{2014}?._/".contains(c));
        let is_abbreviated = ["na", "nc"].contains(&letters.as_str()) && text.contains(['/', '.']);
        let is_a_phrase = lower.split_once(' ').is_some_and(|(first, _)| OPENINGS.contains(&first));
        if is_a_mark || is_abbreviated || SURE.contains(&letters.as_str()) {
            Some(Self::Sure)
        } else if is_a_phrase || LIKELY.contains(&letters.as_str()) {
            Some(Self::Likely)
        } else {
            None
        }
    }
}
