//! A link's weight as a config writes it.

use std::fmt;

use mrct_units::Weight;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A number, or the word `measured`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkWeight {
    /// Given.
    Fixed(Weight),
    /// The round-trip time in milliseconds.
    Measured,
}

impl LinkWeight {
    pub(crate) fn fixed(self) -> Option<Weight> {
        match self {
            Self::Fixed(weight) => Some(weight),
            Self::Measured => None,
        }
    }
}

impl fmt::Display for LinkWeight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(weight) => weight.fmt(f),
            Self::Measured => f.pad("measured"),
        }
    }
}

/// A TOML number is a float, so a weight with more digits than that holds is written as a string.
impl Serialize for LinkWeight {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let text = self.to_string();
        match text.parse::<f64>() {
            Ok(number) if number.to_string() == text => serializer.serialize_f64(number),
            _ => serializer.serialize_str(&text),
        }
    }
}

impl<'de> Deserialize<'de> for LinkWeight {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) if text == "measured" => return Ok(Self::Measured),
            toml::Value::String(text) => text,
            other => other.to_string(),
        };
        text.parse().map(Self::Fixed).map_err(|cause| de::Error::custom(format!("weight {text:?} {cause}")))
    }
}
