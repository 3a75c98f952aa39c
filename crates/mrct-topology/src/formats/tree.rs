//! A JSON or YAML document in the file's order, for readers that search it at any depth.

use std::fmt;

use serde::{Deserialize, Deserializer, de};

use super::json;

/// Numbers and truth values are text here, and null is empty text.
#[derive(Debug)]
pub(super) enum Tree {
    Text(Box<str>),
    List(Vec<Tree>),
    Map(Vec<(Box<str>, Tree)>),
}

impl Tree {
    /// Each of the documents in `text`, if all are valid.
    pub fn of_json(text: &str) -> Option<Vec<Self>> {
        let valid = json::with_non_numbers_as_null(text);
        let text = valid.as_deref().unwrap_or(text);
        serde_json::Deserializer::from_str(text).into_iter().collect::<serde_json::Result<_>>().ok()
    }

    pub fn entries(&self) -> &[(Box<str>, Self)] {
        if let Self::Map(entries) = self { entries } else { &[] }
    }

    /// Tools write a list of one as the item alone, and an empty one as null.
    pub fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            Self::Map(_) => std::slice::from_ref(self),
            Self::Text(_) => &[],
        }
    }

    /// The value of a key, in this map or in the first of this list.
    pub fn get(&self, key: &str) -> Option<&Self> {
        self.items().first()?.entries().iter().find(|(held, _)| held.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    }

    /// The text at the end of a path of keys, which may be wrapped as a `value`. It is empty if there is none.
    pub fn text(&self, path: &[&str]) -> &str {
        match (self, path) {
            (Self::Text(text), []) => text.trim(),
            (_, []) => self.get("value").map_or("", |value| value.text(&[])),
            (_, [key, rest @ ..]) => self.get(key).map_or("", |value| value.text(rest)),
        }
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_str<E>(self, text: &str) -> Result<Tree, E> {
        Ok(Tree::Text(text.into()))
    }

    fn visit_unit<E>(self) -> Result<Tree, E> {
        Ok(Tree::Text("".into()))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Tree, E> {
        Ok(Tree::Text(value.to_string().into()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Tree, E> {
        Ok(Tree::Text(value.to_string().into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Tree, E> {
        Ok(Tree::Text(value.to_string().into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Tree, E> {
        // This form has an exponent where the plain one would have hundreds of digits.
        Ok(Tree::Text(format!("{value:?}").into()))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Tree, A::Error> {
        let mut items = std::iter::from_fn(|| list.next_element().transpose()).collect::<Result<Vec<_>, _>>()?;
        items.shrink_to_fit();
        Ok(Tree::List(items))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Tree, A::Error> {
        let mut entries = std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<Vec<_>, _>>()?;
        entries.shrink_to_fit();
        Ok(Tree::Map(entries))
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}
