//! The kinds of topology file, and their names.

/// A kind of topology file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Graph Modelling Language.
    Gml,
    /// GraphML.
    Graphml,
    /// Graphviz's language.
    Dot,
    /// CSV, TSV or an edge list.
    Table,
    /// networkx node-link, NetJSON NetworkGraph or Cytoscape JSON.
    Json,
    /// SNDlib's native format.
    Sndlib,
    /// SteinLib's STP, as PACE 2018 uses it too.
    Steinlib,
    /// The DIMACS challenges' graphs.
    Dimacs,
    /// A containerlab topology.
    Containerlab,
}

impl Format {
    /// Every name that `--format` takes, which are also the extensions that hint at a format.
    pub(crate) const NAMES: [(&str, Self); 20] = [
        ("gml", Self::Gml),
        ("graphml", Self::Graphml),
        ("dot", Self::Dot),
        ("gv", Self::Dot),
        ("csv", Self::Table),
        ("tsv", Self::Table),
        ("edgelist", Self::Table),
        ("edges", Self::Table),
        ("json", Self::Json),
        ("node-link", Self::Json),
        ("netjson", Self::Json),
        ("cyjs", Self::Json),
        ("sndlib", Self::Sndlib),
        ("steinlib", Self::Steinlib),
        ("stp", Self::Steinlib),
        ("pace", Self::Steinlib),
        ("dimacs", Self::Dimacs),
        ("containerlab", Self::Containerlab),
        ("yaml", Self::Containerlab),
        ("yml", Self::Containerlab),
    ];

    /// The format of this name, in any case.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, format)| format)
    }
}
