//! Errors that name the file, the place and the cause.

/// A file that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    File,
    /// An offset into the text. It becomes a line number only if something goes wrong.
    Byte(usize),
    /// For readers that have no offsets; counted from 1.
    Link(usize),
}

#[derive(Debug)]
pub(crate) struct Problem {
    place: Place,
    cause: String,
    /// The file is too large to be read in this way, which says nothing for any other way to read it.
    pub is_beyond_a_limit: bool,
}

pub(crate) type Result<T> = std::result::Result<T, Problem>;

impl Place {
    /// The place of `part`, which is a slice of `text`.
    pub fn of(part: &str, text: &str) -> Self {
        Self::Byte((part.as_ptr() as usize).saturating_sub(text.as_ptr() as usize))
    }

    pub fn problem(self, cause: impl Into<String>) -> Problem {
        Problem { place: self, cause: cause.into(), is_beyond_a_limit: false }
    }

    pub fn beyond_limit(self, cause: String) -> Problem {
        Problem { place: self, cause, is_beyond_a_limit: true }
    }

    pub fn fail<T>(self, cause: impl Into<String>) -> Result<T> {
        Err(self.problem(cause))
    }
}

impl Problem {
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// The same problem, with more said at its end.
    pub fn and(self, more: &str) -> Self {
        Self { cause: self.cause + more, ..self }
    }

    pub fn locate(self, name: &str, text: &str) -> Error {
        let cause = self.cause;
        Error(match self.place {
            Place::File => format!("{name}: {cause}"),
            Place::Link(number) => format!("{name}, link {number}: {cause}"),
            Place::Byte(offset) => {
                let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
                format!("{name}, line {line}: {cause}")
            }
        })
    }
}

/// The user's text, cut short and with control characters escaped, for a message.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of `items`, quoted.
pub(crate) fn list<'a>(items: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 6;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(SHOWN).map(quote).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// "1 node", "2 nodes".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The user's text as one word of a shell's command.
pub(crate) fn argument(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "_-.,".contains(c)) {
        return text.to_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''").replace(char::is_control, " "))
}

/// One line of a question.
pub(crate) fn choice(meaning: &str, outcome: &str, remedy: &str) -> String {
    format!("\n  {meaning} ({outcome}): {remedy}")
}
