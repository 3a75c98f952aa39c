//! Where a table's links start, and what its columns could mean.

use std::collections::HashSet;

use super::{
    header::{self, column_name},
    rows::Row,
    sample::{mostly, sample, usual_width},
    view::Table,
};
use crate::{
    Request,
    draft::{
        attributes::{port_end, weight_rank},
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
    pub fn find(Table { rows, .. }: Table<'t>, request: &Request) -> Result<Self> {
        let (width, _) = usual_width(sample(rows));
        let may_skip = request.skip_rows != Some(0);
        let named = header::find_named(rows, width, &request.options).filter(|_| may_skip);
        let start = named.unwrap_or_else(|| if may_skip { header::after_titles(rows, width) } else { 0 });
        let has_header = named.is_some() || (may_skip && header::is_unnamed(&rows[start..], width));
        let header = rows.get(start).filter(|_| has_header);
        let names: Vec<String> = match header {
            Some(header) => (0..header.cells.len()).map(|column| column_name(header, column).to_owned()).collect(),
            None => (1..=width).map(|number| number.to_string()).collect(),
        };
        let links = &rows[start + usize::from(has_header)..];
        let is_guessed = named.is_none() && request.options.columns.is_none();
        let mut layout = Self { titles: &rows[..start], header, links, names, pairs: Vec::new(), is_guessed };
        layout.pairs = match (&request.options.columns, header) {
            (Some(asked), _) => vec![layout.with_ports([layout.column(&asked[0])?, layout.column(&asked[1])?])],
            (None, Some(header)) if named.is_some() => {
                layout.without_details(header::named_ends(header, &request.options))
            }
            (None, _) => layout.guess_ends(),
        };
        Ok(layout)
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

    fn holds_ports(&self, column: usize) -> bool {
        self.names.get(column).is_some_and(|name| ends::names_a_port(name))
            || mostly(self.links, column, is_like_a_port)
    }

    /// These ends, with the ports that the header gives them, or else those in the columns after them.
    fn with_ports(&self, ends: [usize; 2]) -> Pair {
        let named = ends::pairs(self.names.iter().map(String::as_str)).into_iter().find_map(|pair| match pair.ends {
            [near, far] if [far, near] == ends => pair.ports.map(|[near, far]| [far, near]),
            known => pair.ports.filter(|_| known == ends),
        });
        let next = ends.map(|end| end + 1);
        let are_next = next.iter().all(|&column| !ends.contains(&column) && self.holds_ports(column));
        Pair { ports: named.or(are_next.then_some(next)), ..Pair::of(ends) }
    }

    /// The first two columns that are neither empty nor a link's own id, and then any rivals.
    fn guess_ends(&self) -> Vec<Pair> {
        const MOST_COLUMNS: usize = 12;
        const MOST_PAIRS: usize = 4;
        let cells = |column: usize| sample(self.links).map(move |row| row.cell(column)).filter(|cell| !cell.is_empty());
        let used: Vec<usize> =
            (0..self.names.len()).filter(|&column| cells(column).next().is_some()).take(MOST_COLUMNS).collect();
        let is_id = |column: usize| self.header.is_some() && is_bookkeeping(&self.names[column]);
        let first = match used[..] {
            [id, a, b, ..] if is_id(id) && !is_id(a) => [a, b],
            [id, a, b, _, ..] if holds_link_ids(self.links, id, [a, b]) => [a, b],
            [a, b, ..] => [a, b],
            _ => [0, 1],
        };
        let (ports, others): (Vec<usize>, Vec<usize>) = used.iter().partition(|&&column| self.holds_ports(column));
        // Each end stands before its port.
        if let [near, far] = ports[..]
            && near > 0
            && far > near + 1
        {
            return vec![self.with_ports([near - 1, far - 1])];
        }

        let overlap = |[a, b]: [usize; 2]| {
            let firsts: HashSet<&str> = cells(a).collect();
            cells(b).any(|cell| firsts.contains(cell))
        };
        // Numbers may be the ends if a word stands before them, as a link's kind may.
        let is_numeric = |column: usize| mostly(self.links, column, is_quantity);
        let takes_numbers = !is_numeric(first[0]) && is_numeric(first[1]) && !overlap(first);
        let is_name = |&column: &usize| {
            !is_numeric(column)
                || (takes_numbers && column <= first[1] + 1 && weight_rank(&self.names[column]).is_none())
        };
        let names: Vec<usize> = others.into_iter().filter(is_name).collect();
        let is_rival = |&[a, b]: &[usize; 2]| {
            let loops = sample(self.links).filter(|row| row.cell(a) == row.cell(b)).count();
            let varies = |column| cells(column).any(|cell| Some(cell) != cells(column).next());
            // Between leaves and spines no name is in both columns, so that cannot rule a pair out.
            let is_next = a == first[1] && !is_numeric(b) && !overlap(first) && varies(a) && varies(b);
            [a, b] != first && 4 * loops <= cells(a).count() && (overlap([a, b]) || is_next)
        };
        let all = names.iter().flat_map(|&a| names.iter().filter(move |&&b| a < b).map(move |&b| [a, b]));
        [first].into_iter().chain(all.filter(is_rival)).take(MOST_PAIRS).map(Pair::of).collect()
    }

    /// The columns that could be weights: not the ends, not ids or ports, and mostly numbers.
    pub fn numeric_columns(&self, pair: Pair) -> Vec<usize> {
        let is_other = |column: usize| match (self.header, &self.names[column]) {
            (Some(_), name) => is_bookkeeping(name) || port_end(name).is_some() || ends::is_about_an_end(name),
            (None, _) => column < pair.ends[0],
        };
        let is_taken =
            |column: &usize| pair.ends.contains(column) || pair.ports.is_some_and(|ports| ports.contains(column));
        (0..self.names.len())
            .filter(|&column| !is_taken(&column) && !is_other(column) && mostly(self.links, column, is_quantity))
            .collect()
    }
}

/// Whether a column's values are all different and none of them is a node.
fn holds_link_ids(links: &[Row], column: usize, ends: [usize; 2]) -> bool {
    let rows = || links.iter().filter(|row| !row.remark);
    let mut ids = HashSet::new();
    rows().count() > 1
        && rows().all(|row| ids.insert(row.cell(column)))
        && !rows().any(|row| ends.iter().any(|&end| ids.contains(row.cell(end))))
}
