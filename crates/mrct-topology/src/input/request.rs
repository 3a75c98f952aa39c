//! All that can be asked about how to read a file.

use crate::{Format, Options};

/// All that can be said about how to read a file. The default leaves every choice to the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// The choices that [`load`](crate::load) takes too.
    pub options: Options,
    /// Overrides detection, and [`Options::format`].
    pub syntax: Option<Syntax>,
    /// The weight of links that have none, with or without a unit.
    pub default_weight: Option<String>,
    /// How many of a table's first rows to pass over. Zero says that even the first is no header.
    pub skip_rows: Option<usize>,
    /// Asks for the cables, and says what to do about their ports.
    pub ports: Option<Ports>,
    /// Asks which nodes are in which VLANs.
    pub reads_vlans: bool,
    /// Takes every name as a node of its own and every row as a link, even `N/A` and one that is down.
    pub literal: bool,
    /// The name of a workbook's sheet, or its number from 1.
    pub sheet: Option<String>,
    /// The bytes of memory that reading may take. A file that would need more is refused.
    pub memory: Option<u64>,
}

impl From<Options> for Request {
    fn from(options: Options) -> Self {
        Self { options, ..Self::default() }
    }
}

/// What to do about a cable whose ports the file does not name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ports {
    /// Refuse the file.
    Required,
    /// Leave them out.
    Optional,
}

/// A [`Format`], or a finer or further kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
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
#[non_exhaustive]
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
