//! Where a table's links start, and what its columns could mean.

use super::{
    guess::Grid,
    header::{self, column_name},
    rows::Row,
    sample::{mostly, sample, usual_width},
    view::Table,
};
use crate::{
    Options,
    draft::{
        attributes::port_end,
        ends::{self, Pair, is_like_a_port},
        is_bookkeeping, same_name,
    },
    input::{units::is_quantity, words::words},
    model::error::{Place, Result, list, quote},
};

pub(super) struct Layout<'t> {
    /// What stands above the header, or above the first link.
    pub titles: &'t [Row<'t>],
    pub header: Option<&'t Row<'t>>,
    pub links: &'t [Row<'t>],
    /// By column. Without a header, its number from 1.
    pub names: Vec<String>,
    /// What could be the ends, the likeliest first.
    pub pairs: Vec<Pair>,
    /// Neither the user nor the header has named the ends.
    pub is_guessed: bool,
}

impl<'t> Layout<'t> {
    pub fn find(Table { rows, .. }: Table<'t>, options: &Options) -> Result<Self> {
        let (width, _) = usual_width(sample(rows));
        let may_skip = options.skip_rows != Some(0);
        let named = header::find_named(rows, width, options).filter(|_| may_skip);
        let start = named.unwrap_or_else(|| if may_skip { header::after_titles(rows, width) } else { 0 });
        let has_header = named.is_some() || (may_skip && header::is_unnamed(&rows[start..], width));
        let header = rows.get(start).filter(|_| has_header);
        let names: Vec<String> = match header {
            Some(header) => (0..header.cells.len()).map(|column| column_name(header, column).to_owned()).collect(),
            None => (1..=width).map(|number| number.to_string()).collect(),
        };
        let links = &rows[start + usize::from(has_header)..];
        let is_guessed = named.is_none() && options.columns.is_none();
        let mut layout = Self { titles: &rows[..start], header, links, names, pairs: Vec::new(), is_guessed };
        let grid = Grid { links, names: &layout.names, has_header };
        layout.pairs = match (&options.columns, header) {
            (Some(asked), _) => vec![grid.with_ports([layout.column(&asked[0])?, layout.column(&asked[1])?])],
            (None, Some(header)) if named.is_some() => layout.without_details(header::named_ends(header, options)),
            (None, _) => grid.guess_ends(),
        };
        layout.refuse_ports_as_nodes()?;
        Ok(layout)
    }

    /// `host, local_interface, neighbor_interface`: the sheet has both ends' ports, and has lost one end's device.
    fn refuse_ports_as_nodes(&self) -> Result<()> {
        let ports: Vec<usize> =
            (0..self.names.len()).filter(|&column| ends::names_a_port(&self.names[column])).collect();
        let Some(pair) = self.pairs.first().filter(|_| self.is_guessed && ports.len() == 2) else { return Ok(()) };
        let Some([device, port]) = [pair.ends, [pair.ends[1], pair.ends[0]]]
            .into_iter()
            .find(|[device, port]| ports.contains(port) && !ports.contains(device))
        else {
            return Ok(());
        };
        let [device, port] = [device, port].map(|column| quote(&self.names[column]));
        Place::File.fail(format!(
            "{port} holds ports, and no column is known to name the device across from {device}; add one, or name the two with --columns"
        ))
    }

    /// The column with this name or number.
    pub fn column(&self, asked: &str) -> Result<usize> {
        let by_name = self.names.iter().position(|name| same_name(name, asked));
        let by_number = || asked.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < self.names.len());
        let columns = || list(self.names.iter().map(String::as_str));
        by_name.or_else(by_number).ok_or_else(|| {
            Place::File.problem(format!("there is no column {}; the columns are {}", quote(asked), columns()))
        })
    }

    /// Beside `source,target`, the columns `source_device,target_device` only say more about those ends. It is the
    /// other way round where `source` and `target` hold ports.
    fn without_details(&self, mut pairs: Vec<Pair>) -> Vec<Pair> {
        let details = |detail: &Pair, bare: &Pair| {
            (0..2).all(|side| {
                let [long, short] = [detail, bare].map(|pair| words(&self.names[pair.ends[side]]));
                short.len() == 1 && long.len() > 1 && long.contains(&short[0])
            })
        };
        let all = || 0..pairs.len();
        let mut both = all().flat_map(|detail| all().map(move |bare| (detail, bare)));
        let Some((detail, bare)) = both.find(|&(detail, bare)| details(&pairs[detail], &pairs[bare])) else {
            return pairs;
        };
        if pairs[bare].ends.iter().all(|&end| mostly(self.links, end, is_like_a_port)) {
            pairs[detail].ports = pairs[detail].ports.or(Some(pairs[bare].ends));
            pairs.remove(bare);
        } else {
            pairs.remove(detail);
        }
        pairs
    }

    /// The columns that could be weights: not the ends, not ids or ports, and mostly numbers.
    pub fn numeric_columns(&self, pair: Pair) -> Vec<usize> {
        let is_other = |column: usize| match (self.header, &self.names[column]) {
            (Some(_), name) => {
                is_bookkeeping(name) || is_a_hold_time(name) || port_end(name).is_some() || ends::is_about_an_end(name)
            }
            (None, _) => column < pair.ends[0],
        };
        let is_taken =
            |column: &usize| pair.ends.contains(column) || pair.ports.is_some_and(|ports| ports.contains(column));
        (0..self.names.len())
            .filter(|&column| !is_taken(&column) && !is_other(column) && mostly(self.links, column, is_quantity))
            .collect()
    }
}

/// How long a switch remembers its neighbour says nothing about the link.
fn is_a_hold_time(name: &str) -> bool {
    ["holdtime", "holdtme", "hldtme", "ttl", "timetolive"].contains(&words(name).concat().as_str())
}
