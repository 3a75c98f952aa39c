//! The flags that say how to read a topology.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use mrct_topology::{DecimalMark, Options, Syntax, Topology};

use crate::{
    input::{name_of, open, read_text},
    memory,
    terminal::{
        console,
        failure::{Failure, Result},
    },
};

#[derive(Debug, clap::Args)]
pub struct Reading {
    /// The topology file, a folder with each host's table of neighbours, or - for standard input
    pub file: PathBuf,

    /// The link attribute or column to use as weight; or hops; or geo, for great-circle km
    #[arg(long, value_name = "NAME", help_heading = "Network")]
    weight: Option<String>,

    /// The weight of links that have none, with or without a unit
    #[arg(long, value_name = "W", allow_negative_numbers = true, help_heading = "Network")]
    default_weight: Option<String>,

    /// The terminals, by id or label, or @FILE with one a line [default: the file's, else all nodes]
    #[arg(long, value_name = "A,B,C", allow_hyphen_values = true, help_heading = "Network")]
    terminals: Option<String>,

    /// A whole-number node attribute that says how many terminals a node counts as
    #[arg(long, value_name = "ATTR", help_heading = "Network")]
    demand: Option<String>,

    /// Keep the largest part of a disconnected graph
    #[arg(long, help_heading = "Network")]
    largest_component: bool,

    /// The file's format, or a table's layout [default: told by content and extension]
    #[arg(long, ignore_case = true, value_parser = format_parser(), help_heading = "Reading the file")]
    format: Option<Syntax>,

    /// The text encoding, such as windows-1250 [default: as marked, else UTF-8]
    #[arg(long, value_name = "LABEL", help_heading = "Reading the file")]
    encoding: Option<String>,

    /// The decimal mark, where a number like 1,234 leaves it open
    #[arg(long, value_name = "MARK", value_parser = decimal_parser(), help_heading = "Reading the file")]
    decimal: Option<DecimalMark>,

    /// What separates a table's columns: one character, tab or space
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter, help_heading = "Reading the file")]
    delimiter: Option<u8>,

    /// The names or numbers of the two columns that hold a link's ends
    #[arg(long, value_name = "FROM,TO", value_parser = parse_columns, help_heading = "Reading the file")]
    columns: Option<[String; 2]>,

    /// Pass over a table's first N rows; 0 says that the first row is no header
    #[arg(long, value_name = "N", help_heading = "Reading the file")]
    skip_rows: Option<usize>,

    /// The name or number of a workbook's sheet [default: the one that holds links]
    #[arg(long, value_name = "NAME", help_heading = "Reading the file")]
    sheet: Option<String>,

    /// Take every name as a node of its own and every row as a link, even N/A and one that is down
    #[arg(long, help_heading = "Reading the file")]
    literal: bool,
}

fn format_parser() -> impl TypedValueParser<Value = Syntax> {
    PossibleValuesParser::new(Syntax::names()).try_map(|name| Syntax::named(&name).ok_or("unknown format"))
}

fn decimal_parser() -> impl TypedValueParser<Value = DecimalMark> {
    PossibleValuesParser::new(["point", "comma"])
        .map(|mark| if mark == "point" { DecimalMark::Point } else { DecimalMark::Comma })
}

fn parse_delimiter(text: &str) -> std::result::Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[delimiter] if !b"\"\n\r".contains(&delimiter) => Ok(delimiter),
        _ => Err("expected one ASCII character, tab or space"),
    }
}

fn parse_columns(text: &str) -> std::result::Result<[String; 2], &'static str> {
    let pair = text.split_once(',').map(|(from, to)| [from, to].map(|name| name.trim().to_owned()));
    pair.filter(|[from, to]| from != to).ok_or("expected two different columns, as in from,to or 2,3")
}

impl Reading {
    /// What a picture of the network is called.
    pub fn title(&self) -> String {
        self.file.file_name().map_or_else(String::new, |name| name_of(name.as_ref()))
    }

    /// Reads the file, and tells the user what was chosen for them.
    pub fn load(&self) -> Result<Topology> {
        self.load_with(&self.options()?)
    }

    /// As [`Self::load`], for a caller that asks for more than the flags do.
    pub fn load_with(&self, options: &Options) -> Result<Topology> {
        self.read(options).inspect(|topology| self.tell_of(topology))
    }

    /// Reads the file, and says nothing.
    pub fn read(&self, options: &Options) -> Result<Topology> {
        if self.file.is_dir() && self.file != Path::new("-") {
            return mrct_topology::read_folder(&self.file, options).map_err(Failure::input);
        }
        mrct_topology::load(&name_of(&self.file), open(&self.file)?, options).map_err(Failure::input)
    }

    /// What the flags ask for.
    pub fn options(&self) -> Result<Options> {
        let terminals = self.terminals.as_ref().map(|list| match list.strip_prefix('@') {
            Some(file) => {
                read_text(Path::new(file), self.encoding.as_deref()).map(|text| mrct_topology::split_names(&text))
            }
            None => Ok(vec![list.clone()]),
        });
        Ok(Options {
            format: self.format,
            encoding: self.encoding.clone(),
            weight: self.weight.clone(),
            terminals: terminals.transpose()?,
            demand: self.demand.clone(),
            largest_component: self.largest_component,
            decimal: self.decimal,
            delimiter: self.delimiter,
            columns: self.columns.clone(),
            default_weight: self.default_weight.clone(),
            skip_rows: self.skip_rows,
            literal: self.literal,
            sheet: self.sheet.clone(),
            memory: memory::available(),
            ports: None,
            reads_vlans: false,
        })
    }

    fn tell_of(&self, topology: &Topology) {
        let name = name_of(&self.file);
        for note in &topology.notes {
            console::tell("note", format!("{name}: {note}"));
        }
        for warning in &topology.warnings {
            console::tell("warning", format!("{name}: {warning}"));
        }
    }
}
