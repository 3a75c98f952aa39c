//! Finds a node by what a file or a user calls it.

use std::{borrow::Cow, collections::HashMap};

use unicode_normalization::UnicodeNormalization;

use crate::Node;

/// Text that looks the same is the same, however its accents are composed and whatever its kind of blank.
pub fn canonical(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        Cow::Borrowed(text)
    } else {
        Cow::Owned(text.nfc().map(|c| if c.is_whitespace() { ' ' } else { c }).collect())
    }
}

/// Node numbers by id and by label, compared in [`canonical`] form.
#[derive(Clone, Debug, Default)]
pub struct NameIndex {
    ids: HashMap<String, usize>,
    labels: HashMap<String, Vec<usize>>,
}

impl NameIndex {
    /// The index of a graph's nodes.
    pub fn new(nodes: &[Node]) -> Self {
        let mut index = Self::default();
        for (number, node) in nodes.iter().enumerate() {
            index.add_id(&node.id, number);
            if let Some(label) = &node.label {
                index.labels.entry(canonical(label).into_owned()).or_default().push(number);
            }
        }
        index
    }

    pub(crate) fn add_id(&mut self, id: &str, number: usize) {
        self.ids.insert(canonical(id).into_owned(), number);
    }

    /// The node with this id.
    pub fn by_id(&self, id: &str) -> Option<usize> {
        self.ids.get(&*canonical(id)).copied()
    }

    /// The node with this id, or else all that have it as their label.
    pub fn by_id_or_label(&self, name: &str) -> &[usize] {
        let name = canonical(name);
        let labelled = || self.labels.get(&*name).map_or(&[][..], Vec::as_slice);
        self.ids.get(&*name).map_or_else(labelled, std::slice::from_ref)
    }
}

/// A name as neighbour discovery may give it, like `Ash.corp.example(FDO2112)`.
pub(crate) struct HostName {
    /// In lower case, with its domain but no serial number.
    pub name: String,
    pub serial: Option<String>,
}

impl HostName {
    /// Numbers and addresses are no such names.
    pub fn of(id: &str) -> Option<Self> {
        const LONGEST: usize = 255;
        if id.len() > LONGEST || !id.contains(char::is_alphabetic) {
            return None;
        }
        let bracketed = id.strip_suffix(')').and_then(|rest| rest.split_once('('));
        // With a blank before it, as in "Paris (Texas)", the bracket is part of the name.
        let (name, serial) = match bracketed.filter(|(name, _)| !name.is_empty() && !name.ends_with(' ')) {
            Some((name, serial)) => (name, Some(serial.to_owned())),
            None => (id, None),
        };
        Some(Self { name: name.trim_end_matches('.').to_lowercase(), serial })
    }

    /// The name without some or all of its domain, the shortest first.
    pub fn shorter_forms(&self) -> impl DoubleEndedIterator<Item = &str> {
        let dots = self.name.match_indices('.').map(|(at, _)| at);
        dots.filter(|&at| at > 0 && self.name[at + 1..].starts_with(char::is_alphabetic)).map(|at| &self.name[..at])
    }

    pub fn is_a_form_of(&self, longer: &Self) -> bool {
        self.name == longer.name || longer.shorter_forms().any(|form| form == self.name)
    }
}

/// Two ids that differ only in case, spacing or closing punctuation, or in a domain or serial number that one lacks.
pub(crate) fn near_twins<'a>(ids: impl Iterator<Item = &'a str> + Clone) -> Option<[&'a str; 2]> {
    let folded = |id: &str| {
        let plain = id.nfkc().collect::<String>().to_lowercase();
        plain.trim_end_matches(['.', ',', ';', ':']).split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let mut seen = HashMap::new();
    for (position, id) in ids.clone().enumerate() {
        if let Some((_, earlier)) = seen.insert(folded(id), (position, id)) {
            return Some([earlier, id]);
        }
    }
    ids.enumerate().filter(|(_, id)| id.contains(['.', '('])).find_map(|(position, id)| {
        let host = HostName::of(id)?;
        let mut plainer = host.shorter_forms().chain(host.serial.as_ref().map(|_| host.name.as_str()));
        let &(other_position, other) = plainer.find_map(|form| seen.get(form))?;
        Some(if other_position < position { [other, id] } else { [id, other] })
    })
}
