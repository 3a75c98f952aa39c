//! How to read a file. Most fields are the flags of the same names.

use crate::Syntax;

/// The default leaves every choice to the file.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Overrides detection.
    pub format: Option<Syntax>,
    /// The label of the text encoding, for a file with no byte-order mark.
    pub encoding: Option<String>,
    /// A link attribute, a column's name or number, `hops` or `geo`.
    pub weight: Option<String>,
    /// Ids or labels.
    pub terminals: Option<Vec<String>>,
    /// The node attribute that says how many terminals a node counts as.
    pub demand: Option<String>,
    /// Keep the largest part of a disconnected graph.
    pub largest_component: bool,
    /// Settles numbers like `1,234`.
    pub decimal: Option<DecimalMark>,
    /// What separates a table's columns; a space stands for any run of blanks.
    pub delimiter: Option<u8>,
    /// The names or numbers of the two columns that hold a link's ends.
    pub columns: Option<[String; 2]>,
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

/// What to do about a cable whose ports the file does not name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ports {
    /// Refuse the file.
    Required,
    /// Leave them out.
    Optional,
}

/// What separates a number's whole part from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}
