//! Attributes that say whether a link is up.

use crate::input::words::words;

/// Words that may stand beside "status". Any other, as in `PoE Status`, makes it something else's.
const QUALIFIERS: [&str; 25] = [
    "link",
    "edge",
    "cable",
    "connection",
    "port",
    "interface",
    "intf",
    "if",
    "oper",
    "operational",
    "admin",
    "administrative",
    "line",
    "protocol",
    "physical",
    "current",
    "local",
    "remote",
    "neighbor",
    "neighbour",
    "a",
    "b",
    "z",
    "value",
    "label",
];

const DOWN: [&str; 13] = [
    "down",
    "admindown",
    "disabled",
    "errdisabled",
    "shutdown",
    "disconnected",
    "notconnect",
    "notconnected",
    "unplugged",
    "offline",
    "inactive",
    "failed",
    "decommissioned",
];

/// How an attribute says it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Status {
    /// As in `Oper Status: down`.
    InWords,
    /// As in `is_up: false`.
    YesOrNo,
}

impl Status {
    pub fn of(name: &str) -> Option<Self> {
        let mut words = words(name);
        words.retain(|word| word != "is" && !QUALIFIERS.contains(&word.as_str()));
        match &words.join(" ")[..] {
            "status" | "state" | "operstate" | "operstatus" | "linkstate" | "linkstatus" => Some(Self::InWords),
            "up" | "enabled" | "connected" => Some(Self::YesOrNo),
            _ => None,
        }
    }

    pub fn is_down(self, value: &str) -> bool {
        let words = words(value);
        match self {
            Self::InWords => words.iter().chain([&words.concat()]).any(|word| DOWN.contains(&word.as_str())),
            Self::YesOrNo => words == ["false"] || words == ["no"],
        }
    }
}
