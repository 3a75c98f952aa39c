//! What `show lldp neighbors` and `show cdp neighbors` print, alone or in the log of a terminal, or saved as CSV.

use super::{
    fields::{self, Fields},
    sighting::Sighting,
    terminal::{as_shown, asks_for_neighbours, is_a_pager, prompt},
    unread::Unread,
};
use crate::{
    draft::{
        attributes::weight_rank,
        ends::{self, is_like_a_port},
    },
    formats::table::cells_of,
    model::error::{Place, Result, quote},
};

/// No switch prints a longer header.
const LONGEST_HEADER: usize = 400;

/// The words of a line, each with the column at which it starts. A bar between two columns is no word.
fn words(line: &str) -> Vec<(usize, String)> {
    let mut words: Vec<(usize, String)> = Vec::new();
    let mut is_in_word = false;
    for (at, c) in line.chars().enumerate() {
        match words.last_mut() {
            _ if c.is_whitespace() => {}
            Some((_, word)) if is_in_word => word.push(c),
            _ => words.push((at, c.to_string())),
        }
        is_in_word = !c.is_whitespace();
    }
    words.retain(|(_, word)| word != "|");
    words
}

/// The titles of a header that is laid out with blanks. `Neighbor Port ID` is one, since it is a known name.
fn titles(line: &str) -> Vec<(usize, String)> {
    let words = words(line);
    let mut titles = Vec::new();
    let mut rest = &words[..];
    while let Some((start, _)) = rest.first() {
        let joined = |length: usize| rest[..length].iter().map(|(_, word)| &**word).collect::<Vec<_>>().join(" ");
        let is_a_title = |&length: &usize| {
            let (last_start, last) = &rest[length - 1];
            last_start + last.len() == start + joined(length).len() && fields::is_known(&fields::plain(&joined(length)))
        };
        let length = (2..=rest.len().min(3)).rev().find(is_a_title).unwrap_or(1);
        titles.push((*start, joined(length)));
        rest = &rest[length..];
    }
    titles
}

enum Columns {
    Delimited(char),
    /// Where each starts.
    Aligned(Vec<usize>),
}

struct Header {
    columns: Columns,
    fields: Fields,
}

impl Header {
    fn of(line: &str) -> Option<Self> {
        if line.len() > LONGEST_HEADER || line.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let lower = line.to_lowercase();
        if !lower.contains("port") && !lower.contains("int") {
            return None;
        }
        let mut delimited = ['\t', ',', ';', '|'].into_iter().filter(|&delimiter| line.contains(delimiter));
        delimited.find_map(|delimiter| Self::with(&cells_of(line, delimiter), Columns::Delimited(delimiter))).or_else(
            || {
                let (starts, names): (Vec<usize>, Vec<String>) = titles(line).into_iter().unzip();
                Self::with(&names, Columns::Aligned(starts)).filter(|_| !line.contains(['\t', ',', ';']))
            },
        )
    }

    fn with(names: &[String], columns: Columns) -> Option<Self> {
        let names = || names.iter().map(String::as_str);
        let fields = Fields::among(names());
        // The table reader does more with a sheet that names both ends, or a weight. But it splits titles at blanks.
        let has_torn_titles = matches!(columns, Columns::Aligned(_)) && names().any(|name| name.contains(' '));
        let is_printed = has_torn_titles && fields.host.is_some();
        let is_a_sheet = !ends::pairs(names()).is_empty() && !is_printed;
        let has_weights = names().any(|name| weight_rank(name).is_some());
        (fields.port.is_some() && fields.name_a_neighbour() && !is_a_sheet && !has_weights)
            .then_some(Self { columns, fields })
    }

    fn cells(&self, line: &str) -> Vec<String> {
        let starts = match &self.columns {
            Columns::Delimited(delimiter) => return cells_of(line, *delimiter),
            Columns::Aligned(starts) => starts,
        };
        let mut cells = vec![String::new(); starts.len()];
        for (start, word) in words(&self.unglued(line, starts)) {
            // A value may start one place before its title.
            let cell = &mut cells[starts.partition_point(|&title| title <= start + 1).saturating_sub(1)];
            *cell = if cell.is_empty() { word } else { format!("{cell} {word}") };
        }
        cells
    }

    /// IOS cuts a long name at the column's edge and prints the port right after it: `elm.corp.example.comGi0/1`.
    fn unglued(&self, line: &str, starts: &[usize]) -> String {
        let mut line = line.to_owned();
        let mut edges: Vec<usize> =
            self.fields.port.iter().chain(&self.fields.neighbour_port).map(|&at| starts[at]).collect();
        edges.sort_unstable();
        for edge in edges.into_iter().filter(|&edge| edge > 0) {
            let Some((before, after)) = line.split_at_checked(edge) else { continue };
            let port = after.split("  ").next().unwrap_or("");
            if !before.ends_with(' ') && port.starts_with(char::is_uppercase) && is_like_a_port(port) {
                // One blank of the padding makes room, so that the later columns stay where they are.
                line = format!("{before} {}", after.replacen("  ", " ", 1));
            }
        }
        line
    }

    /// `Gi0/1` or `Gig 0/1`, and a name that has not swallowed a port.
    fn lines_up(&self, sighting: &Sighting) -> bool {
        let is_one_port = match sighting.port.split(' ').collect::<Vec<_>>()[..] {
            [port] => !port.is_empty(),
            [_, _] => is_like_a_port(&sighting.port),
            _ => false,
        };
        let is_one_name = !sighting.neighbour.split(' ').skip(1).any(is_like_a_port);
        let is_whole = !sighting.neighbour.is_empty() || !sighting.neighbour_port.is_empty();
        matches!(self.columns, Columns::Delimited(_)) || (is_one_port && is_one_name && is_whole)
    }
}

/// The table that is being read.
struct Table {
    header: Header,
    host: Option<String>,
    /// A name that is too long for its column has a line of its own, above the rest of its row.
    wrapped_name: Option<String>,
    is_after_blank: bool,
}

/// It is `None` if no line is such a header.
pub(super) fn parse(text: &str) -> Result<Option<Vec<Sighting>>> {
    let mut sightings = None;
    let mut host = None;
    let mut open: Option<Table> = None;
    let mut unread = Unread::default();
    for logged in text.lines() {
        let place = Place::of(logged, text);
        let shown = as_shown(logged);
        let line = shown.trim_end();
        let name = prompt(line);
        let is_a_question = asks_for_neighbours(line);
        if name.is_some() || is_a_question {
            host = name.map(str::to_owned);
            open = None;
            unread.end_answer();
            if is_a_question {
                unread.begin_answer(host.clone(), place);
            }
        } else if let Some(header) = Header::of(line) {
            unread.note_a_table(host.clone());
            // A prompt is good for one table. A second one below it is most likely another switch's.
            open = Some(Table { header, host: host.take(), wrapped_name: None, is_after_blank: false });
            sightings.get_or_insert_with(Vec::new);
        } else if let (Some(table), Some(sightings)) = (&mut open, &mut sightings) {
            if !table.take(line, place, sightings)? {
                open = None;
            }
        } else {
            unread.note_a_line(line);
        }
    }
    if sightings.is_some() {
        unread.refuse()?;
    }
    Ok(sightings)
}

impl Table {
    /// Returns whether the table goes on.
    fn take(&mut self, line: &str, place: Place, sightings: &mut Vec<Sighting>) -> Result<bool> {
        let is_after_blank = std::mem::replace(&mut self.is_after_blank, line.is_empty());
        if !line.contains(char::is_alphanumeric) || is_a_pager(line) {
            return Ok(true);
        }
        if line.trim_start().get(..6).is_some_and(|start| start.eq_ignore_ascii_case("total ")) {
            return Ok(false);
        }
        let is_aligned = matches!(self.header.columns, Columns::Aligned(_));
        if is_aligned && !line.trim_start().contains(' ') && self.header.fields.neighbour[0] == 0 {
            self.wrapped_name = Some(line.trim_start().to_owned());
            return Ok(true);
        }
        let cells = self.header.cells(line);
        let mut sighting = self.header.fields.read(|at| cells.get(at).map_or("", String::as_str), place);
        if let Some(name) = self.wrapped_name.take().filter(|_| sighting.neighbour.is_empty()) {
            sighting.neighbour = name;
        }
        let lines_up = self.header.lines_up(&sighting);
        let has_a_port = is_like_a_port(&sighting.port) || sighting.port.parse::<u16>().is_ok();
        if is_aligned && is_after_blank && !has_a_port && !line.split_whitespace().any(is_like_a_port) {
            return Ok(false);
        }
        if !lines_up {
            return place.fail(format!(
                "{} does not line up under the header of this table of neighbours; keep the blanks as the switch printed them",
                quote(line)
            ));
        }
        sightings.push(Sighting { host: sighting.host.or_else(|| self.host.clone()), ..sighting });
        Ok(true)
    }
}
