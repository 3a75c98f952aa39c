//! A map that keeps the file's order, on which the numbering of nodes depends.

use std::{fmt, marker::PhantomData};

use serde::{Deserialize, Deserializer, de};

pub(super) struct Entries<V>(pub Vec<(String, V)>);

impl<V> Default for Entries<V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<V> Entries<V> {
    /// The value of the first of `keys` that is present, in any case but preferably the one given.
    pub fn get(&self, keys: &[&str]) -> Option<&V> {
        let by =
            |same: fn(&str, &str) -> bool| keys.iter().find_map(|key| self.0.iter().find(|(held, _)| same(held, key)));
        by(|a, b| a == b).or_else(|| by(str::eq_ignore_ascii_case)).map(|(_, value)| value)
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Entries<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<V>(PhantomData<V>);

        impl<'de, V: Deserialize<'de>> de::Visitor<'de> for Visitor<V> {
            type Value = Entries<V>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a map")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Entries<V>, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Entries)
            }
        }

        deserializer.deserialize_map(Visitor(PhantomData))
    }
}
