//! What to read, and what was read.

use crate::{Cable, Format, Loaded, Options, Ports};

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
}

impl From<Options> for Request {
    fn from(options: Options) -> Self {
        Self { options, ..Self::default() }
    }
}

/// A file, read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Topology {
    /// The graph, with its notes and warnings.
    pub loaded: Loaded,
    /// The cables that the links stand for, if [`Request::ports`] asked.
    pub cables: Vec<Cable>,
    /// How the file was understood.
    pub account: Account,
}

/// How a file was understood.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Account {
    /// The format and layout, in words.
    pub format: String,
    /// The columns or keys that hold a link's ends, where the format leaves a choice.
    pub ends: Option<[String; 2]>,
    /// Those that hold its ports.
    pub ports: Option<[String; 2]>,
    /// The symbol of the weights' unit, if the file states one.
    pub unit: Option<&'static str>,
    /// What was left out, and why.
    pub skipped: Vec<String>,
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
