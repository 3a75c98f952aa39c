//! JSON values stay slices of the text, so that numbers keep every digit and errors have a line.

use std::borrow::Cow;

use serde_json::value::RawValue;

use crate::{
    draft::{Draft, attributes::LinkValues},
    formats::entries::Entries,
    model::error::{Place, Result, quote},
};

pub(super) type Object<'a> = Entries<&'a RawValue>;

/// Objects whose members count as those of the node or link that holds them.
const NESTED: [&str; 6] = ["data", "properties", "attributes", "metadata", "position", "location"];

/// What Python writes and JSON lacks, each with a string that no writer would spell so.
const NON_NUMBERS: [(&str, &str); 3] =
    [("NaN", r#""\u004eaN""#), ("-Infinity", r#""-\u0049nfinity""#), ("Infinity", r#""\u0049nfinity""#)];

/// Makes valid JSON of Python's, with the same lines. It is `None` if there is nothing to quote.
pub(super) fn with_non_numbers_quoted(text: &str) -> Option<String> {
    with_bare_words_replaced(text, NON_NUMBERS)
}

/// As [`with_non_numbers_quoted`], for an inventory, in which NaN or Infinity only says that there is no value.
pub(crate) fn with_non_numbers_as_null(text: &str) -> Option<String> {
    with_bare_words_replaced(text, NON_NUMBERS.map(|(word, _)| (word, "null")))
}

fn with_bare_words_replaced(text: &str, replacements: [(&str, &str); 3]) -> Option<String> {
    if !replacements.iter().any(|(word, _)| text.contains(word)) {
        return None;
    }
    let mut valid = String::with_capacity(text.len());
    let mut rest = text;
    let mut is_in_string = false;
    let mut is_escaped = false;
    while let Some(c) = rest.chars().next() {
        let (found, replacement) = (replacements.into_iter().find(|(word, _)| !is_in_string && rest.starts_with(word)))
            .unwrap_or((&rest[..c.len_utf8()], &rest[..c.len_utf8()]));
        is_in_string ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        valid += replacement;
        rest = &rest[found.len()..];
    }
    Some(valid)
}

pub(super) fn object(value: &RawValue) -> Option<Object<'_>> {
    value.get().starts_with('{').then(|| serde_json::from_str(value.get()).ok())?
}

pub(super) fn array(value: &RawValue) -> Option<Vec<&RawValue>> {
    value.get().starts_with('[').then(|| serde_json::from_str(value.get()).ok())?
}

pub(super) fn is_plain(value: &RawValue) -> bool {
    !value.get().starts_with(['{', '['])
}

/// A string's content, nothing for null, and any other value as it is written.
pub(super) fn scalar(value: &RawValue) -> Cow<'_, str> {
    match value.get() {
        "null" => Cow::Borrowed(""),
        raw if raw.starts_with('"') && !raw.contains('\\') => Cow::Borrowed(&raw[1..raw.len() - 1]),
        raw if raw.starts_with('"') => serde_json::from_str(raw).map_or(Cow::Borrowed(raw), Cow::Owned),
        // networkx writes a node that is a tuple as an array, indented to wherever it stands.
        raw if raw.starts_with('[') => Cow::Owned(raw.lines().map(str::trim).collect::<String>().replace(", ", ",")),
        raw => Cow::Borrowed(raw),
    }
}

/// As [`scalar`], where NaN only says that there is no value.
pub(super) fn name(value: &RawValue) -> String {
    if value.get() == NON_NUMBERS[0].1 { String::new() } else { scalar(value).trim().to_owned() }
}

pub(super) fn members(value: &RawValue, place: Place) -> Result<Object<'_>> {
    let mut all =
        object(value).ok_or_else(|| place.problem(format!("expected an object, found {}", quote(value.get()))))?;
    for _ in 0..2 {
        let is_nested = |(key, value): &(String, &RawValue)| {
            value.get().starts_with('{') && NESTED.iter().any(|name| name.eq_ignore_ascii_case(key))
        };
        let (nested, own): (Vec<_>, Vec<_>) = all.0.into_iter().partition(is_nested);
        all = Entries(own);
        all.0.extend(nested.into_iter().filter_map(|(_, value)| object(value)).flat_map(|inner| inner.0));
    }
    Ok(all)
}

/// A link's attributes. Those inside other objects get dotted names.
pub(super) fn link_values<'a>(
    members: impl IntoIterator<Item = &'a (String, &'a RawValue)>,
    draft: &mut Draft,
    place: Place,
) -> Result<LinkValues> {
    fn offer(
        name: &str,
        value: &RawValue,
        depth: usize,
        values: &mut LinkValues,
        draft: &mut Draft,
        place: Place,
    ) -> Result<()> {
        const MOST_LEVELS: usize = 3;
        const LONGEST_PREFIX: usize = 100;
        let Some(inner) = object(value).filter(|_| depth < MOST_LEVELS && name.len() <= LONGEST_PREFIX) else {
            return draft.link_value(values, name, &scalar(value), place);
        };
        for (key, value) in &inner.0 {
            offer(&format!("{name}.{key}"), value, depth + 1, values, draft, place)?;
        }
        Ok(())
    }

    let mut values = LinkValues::default();
    for (key, value) in members {
        offer(key, value, 0, &mut values, draft, place)?;
    }
    Ok(values)
}

/// The attributes of a link that is given as a weight alone, or as an object of them.
pub(super) fn weight_or_values(value: Option<&RawValue>, draft: &mut Draft, place: Place) -> Result<LinkValues> {
    match value {
        Some(value) if value.get().starts_with('{') => link_values(&members(value, place)?.0, draft, place),
        Some(value) => draft.sole_weight(&scalar(value), place),
        None => Ok(LinkValues::default()),
    }
}
