//! Guesses which columns hold the ends, where no header names them. Each rule has an example of what it is for.

use std::collections::{HashMap, HashSet};

use super::{
    rows::Row,
    sample::{mostly, sample},
};
use crate::{
    draft::{
        attributes::weight_rank,
        ends::{self, Pair, is_like_a_port},
        is_bookkeeping,
    },
    input::units::is_quantity,
};

/// The ends are not looked for further to the right.
const MOST_COLUMNS: usize = 12;
/// A question offers no more choices than this.
const MOST_PAIRS: usize = 4;

/// A table's links, with its columns' names or numbers.
#[derive(Clone, Copy)]
pub(super) struct Grid<'t> {
    pub links: &'t [Row<'t>],
    pub names: &'t [String],
    pub has_header: bool,
}

impl<'t> Grid<'t> {
    /// The likeliest pair, and then its rivals.
    pub fn guess_ends(self) -> Vec<Pair> {
        let is_used = |&column: &usize| self.cells(column).next().is_some();
        let used: Vec<usize> = (0..self.names.len()).filter(is_used).take(MOST_COLUMNS).collect();
        if let Some(pair) = self.ends_before_ports(&used) {
            return vec![pair];
        }
        let first = self.first_two(&used);
        let sockets = self.sockets(&used);
        if let Some(pair) = sockets.filter(|pair| self.overlap(pair.ends)) {
            return vec![pair];
        }
        let rivals = self.rivals(first, &used).into_iter().filter(|&ends| sockets.is_none_or(|pair| pair.ends != ends));
        let first = Some(Pair::of(first)).filter(|first| sockets.is_none_or(|pair| pair.ends != first.ends));
        sockets.into_iter().chain(first).chain(rivals.map(Pair::of)).take(MOST_PAIRS).collect()
    }

    /// These ends, with the ports that the header gives them, or else those in the columns after them.
    pub fn with_ports(self, ends: [usize; 2]) -> Pair {
        let named = ends::pairs(self.names.iter().map(String::as_str)).into_iter().find_map(|pair| match pair.ends {
            [near, far] if [far, near] == ends => pair.ports.map(|[near, far]| [far, near]),
            known => pair.ports.filter(|_| known == ends),
        });
        let next = ends.map(|end| end + 1);
        let are_next = next.iter().all(|&column| !ends.contains(&column) && self.holds_ports(column));
        let sockets = || self.socket_pair(ends, next).filter(|_| ends[0] + 2 == ends[1])?.ports;
        Pair { ports: named.or(are_next.then_some(next)).or_else(sockets), ..Pair::of(ends) }
    }

    fn cells(self, column: usize) -> impl Iterator<Item = &'t str> {
        sample(self.links).map(move |row| row.cell(column)).filter(|cell| !cell.is_empty())
    }

    fn holds_ports(self, column: usize) -> bool {
        self.names.get(column).is_some_and(|name| ends::names_a_port(name))
            || mostly(self.links, column, is_like_a_port)
    }

    fn holds_numbers(self, column: usize) -> bool {
        mostly(self.links, column, is_quantity)
    }

    /// Whether some name is in both columns, as it is in the two ends of most networks.
    fn overlap(self, [one, other]: [usize; 2]) -> bool {
        let names: HashSet<&str> = self.cells(one).collect();
        self.cells(other).any(|cell| names.contains(cell))
    }

    fn varies(self, column: usize) -> bool {
        self.cells(column).any(|cell| Some(cell) != self.cells(column).next())
    }

    /// `hq, ash, Gi0/1, elm, Gi0/2`: two columns plainly hold ports, and each end stands before its port.
    fn ends_before_ports(self, used: &[usize]) -> Option<Pair> {
        let ports: Vec<usize> = used.iter().copied().filter(|&column| self.holds_ports(column)).collect();
        let [near, far] = ports[..] else { return None };
        (near > 0 && far > near + 1).then(|| self.with_ports([near - 1, far - 1]))
    }

    /// `ash 1 elm 7`, `ash p1 p7 elm` or `ash elm e1 e7`: four columns in a row that behave like two sockets.
    fn sockets(self, used: &[usize]) -> Option<Pair> {
        used.windows(4).find_map(|four| {
            let &[a, b, c, d] = four else { return None };
            let after_both = || self.socket_pair([a, b], [c, d]).filter(|_| self.holds_ports(c) && self.holds_ports(d));
            let around = || self.socket_pair([a, d], [b, c]).filter(|_| self.overlap([a, d]));
            self.socket_pair([a, c], [b, d]).or_else(around).or_else(after_both)
        })
    }

    /// The ports are numbered and name no node, and none of them has two cables.
    fn socket_pair(self, ends: [usize; 2], ports: [usize; 2]) -> Option<Pair> {
        let is_numbered = |column| mostly(self.links, column, |cell| cell.ends_with(|c: char| c.is_ascii_digit()));
        let are_ports =
            ports.iter().all(|&port| is_numbered(port) && !ends.iter().any(|&end| self.overlap([port, end])))
                && self.holds_numbers(ports[0]) == self.holds_numbers(ports[1]);
        let are_nodes = ends.iter().all(|&end| !self.holds_numbers(end));
        let mut peers = HashMap::new();
        let have_one_cable = sample(self.links).all(|row| {
            let [near, far] = [0, 1].map(|side| (row.cell(ends[side]), row.cell(ports[side])));
            *peers.entry(near).or_insert(far.0) == far.0 && *peers.entry(far).or_insert(near.0) == near.0
        });
        // In `leaf1 spine1 fibre 10` the word that never changes is no end, and the columns beside it are no ports.
        let is_a_kind = !self.overlap(ends) && !self.varies(ends[1]) && !self.holds_numbers(ports[0]);
        (are_ports && are_nodes && have_one_cable && !is_a_kind)
            .then_some(Pair { ports: Some(ports), ..Pair::of(ends) })
    }

    /// `ash elm 3`, or `L1 ash elm 3`: the first two columns that are not the links' own ids.
    fn first_two(self, used: &[usize]) -> [usize; 2] {
        let is_called_an_id = |column: usize| self.has_header && is_bookkeeping(&self.names[column]);
        match *used {
            [id, a, b, ..] if is_called_an_id(id) && !is_called_an_id(a) => [a, b],
            [id, a, b, _, ..] if self.holds_link_ids(id, [a, b]) => [a, b],
            [a, b, ..] => [a, b],
            _ => [0, 1],
        }
    }

    /// Whether a column's values are all different and none of them is a node.
    fn holds_link_ids(self, column: usize, ends: [usize; 2]) -> bool {
        let rows = || self.links.iter().filter(|row| !row.remark);
        let mut ids = HashSet::new();
        // In `leaf1 spine1 fibre 4` each leaf may occur once, but then the rest would be one link many times over.
        ends.iter().any(|&end| self.varies(end))
            && rows().all(|row| ids.insert(row.cell(column)))
            && !rows().any(|row| ends.iter().any(|&end| ids.contains(row.cell(end))))
    }

    /// `hq ash elm 3`: other columns that share names, or that follow a first column which shares none.
    fn rivals(self, first: [usize; 2], used: &[usize]) -> Vec<[usize; 2]> {
        let is_apart = !self.overlap(first);
        // In `fibre 1 2 40` the numbers after the link's kind may be the ends.
        let is_after_a_kind = is_apart && !self.holds_numbers(first[0]) && self.holds_numbers(first[1]);
        let may_be_an_end = |&column: &usize| {
            let may_be_numbered =
                is_after_a_kind && column <= first[1] + 1 && weight_rank(&self.names[column]).is_none();
            !self.holds_ports(column) && (!self.holds_numbers(column) || may_be_numbered)
        };
        let is_rival = |&[a, b]: &[usize; 2]| {
            // Between leaves and spines no name is in both columns, so that cannot rule a pair out.
            let is_next = is_apart && a == first[1] && !self.holds_numbers(b) && self.varies(a) && self.varies(b);
            [a, b] != first && !self.often_agree([a, b]) && (self.overlap([a, b]) || is_next)
        };
        let names: Vec<usize> = used.iter().copied().filter(may_be_an_end).collect();
        let all = names.iter().flat_map(|&a| names.iter().filter(move |&&b| a < b).map(move |&b| [a, b]));
        all.filter(is_rival).collect()
    }

    /// `hq hq`: columns that hold the same in over a quarter of the rows are the ends' sites or kinds, since few
    /// links lead from a node to itself.
    fn often_agree(self, [one, other]: [usize; 2]) -> bool {
        4 * sample(self.links).filter(|row| row.cell(one) == row.cell(other)).count() > self.cells(one).count()
    }
}
