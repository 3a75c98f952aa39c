//! The kinds of file that `--format` can name.

use crate::Format;

/// A [`Format`], or a finer or further kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// Whichever variant of this format the content shows.
    Any(Format),
    /// A table in this layout.
    Table(Shape),
    /// A netlab topology.
    Netlab,
    /// A Repetita graph.
    Repetita,
}

/// How a table's rows describe a graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// A link a row.
    Links,
    /// A link a row, with an arrow or a dash between its ends.
    Arrows,
    /// A row and a column for each node.
    Matrix,
    /// A node, then its neighbours.
    Neighbours,
    /// The neighbours of the first node, then of the second, and so on, as METIS has them.
    Metis,
    /// Trivial Graph Format: nodes, a line with `#`, then links.
    Tgf,
    /// The counts of nodes and links, a line for each node, then links.
    Inet,
}

impl Syntax {
    /// Names that are also extensions.
    const OWN_NAMES: [(&str, Self); 8] = [
        ("arrows", Self::Table(Shape::Arrows)),
        ("matrix", Self::Table(Shape::Matrix)),
        ("adjlist", Self::Table(Shape::Neighbours)),
        ("metis", Self::Table(Shape::Metis)),
        ("tgf", Self::Table(Shape::Tgf)),
        ("inet", Self::Table(Shape::Inet)),
        ("netlab", Self::Netlab),
        ("repetita", Self::Repetita),
    ];

    /// Every name that `--format` takes.
    pub fn names() -> impl Iterator<Item = &'static str> {
        Format::NAMES.map(|(name, _)| name).into_iter().chain(Self::OWN_NAMES.map(|(name, _)| name))
    }

    /// What `--format` means by this name, in any case.
    pub fn named(name: &str) -> Option<Self> {
        let is_edge_list = ["edgelist", "edges"].iter().any(|known| known.eq_ignore_ascii_case(name));
        if is_edge_list { Some(Self::Table(Shape::Links)) } else { Self::of_extension(name) }
    }

    /// People call any table `.edges`, so that settles less than the flag does.
    pub(crate) fn of_extension(extension: &str) -> Option<Self> {
        let own = Self::OWN_NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(extension));
        own.map(|&(_, syntax)| syntax).or_else(|| Format::named(extension).map(Self::Any))
    }
}
