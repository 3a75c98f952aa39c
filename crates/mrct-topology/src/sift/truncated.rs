//! A switch prints only as much of a neighbour's name as its column holds, which is twenty letters on Cisco IOS.
//!
//! What is left of the name is a stub. Many switches may share one stub, so each row is settled by itself, by the row
//! that lists the same cable from the other end.

use std::collections::{HashMap, HashSet};

use super::sockets::{is_same_port, port_number};
use crate::{
    draft::{Draft, DraftLink},
    model::{
        error::{Result, count, quote},
        names::HostName,
    },
};

/// No switch's column is narrower.
const NARROWEST: usize = 12;
/// More rows than this that could answer one another leave no hope of telling them apart. It keeps the search linear.
const MOST_ALIKE: usize = 64;

pub(super) fn complete(draft: &mut Draft) -> Result<()> {
    if draft.links.iter().all(|link| link.port(1).is_none()) {
        return Ok(());
    }
    let names = Names::of(draft);
    if !names.is_a_stub.contains(&true) {
        return Ok(());
    }
    let claims = claims(draft, &names);
    refuse_what_stays_open(draft, &claims)?;

    let settled =
        claims.iter().filter_map(|&(row, claim)| if let Claim::One(node) = claim { Some((row, node)) } else { None });
    let settled: Vec<(usize, usize)> = settled.collect();
    let Some(&(row, node)) = settled.first() else { return Ok(()) };
    let stub = quote(&draft.nodes[draft.links[row].ends[1]].id);
    draft.notes.push(format!(
        "completed {} cut short, such as {stub} to {}, as the ports show; --literal keeps them",
        count(settled.len(), "name"),
        quote(&draft.nodes[node].id)
    ));
    draft.move_far_ends(&settled);
    Ok(())
}

/// Which nodes list the same two ports as a row, from the other side.
#[derive(Clone, Copy, PartialEq)]
enum Claim {
    Nobody,
    One(usize),
    Several,
}

struct Names {
    /// By node, in lower case and without the dots that mark a cut.
    plain: Vec<String>,
    /// By node, whether it reports nothing and its name is the start of one that does.
    is_a_stub: Vec<bool>,
}

impl Names {
    fn of(draft: &Draft) -> Self {
        let plain: Vec<String> =
            draft.nodes.iter().map(|node| node.id.trim_end_matches(['.', '…']).to_lowercase()).collect();
        let reports = draft.first_ends();
        let mut reporters: Vec<&str> =
            (0..plain.len()).filter(|&node| reports[node]).map(|node| &*plain[node]).collect();
        reporters.sort_unstable();
        let has_a_reporter_from = |start: &str| {
            let next = reporters.partition_point(|&reporter| reporter <= start);
            reporters.get(next).is_some_and(|reporter| reporter.starts_with(start))
        };
        // A name that lacks only its domain is whole.
        let begins_a_reporter = |name: &str| has_a_reporter_from(name) && !has_a_reporter_from(&format!("{name}."));
        let is_a_stub = |node: usize| {
            let is_silent = !reports[node] && !draft.nodes[node].declared;
            is_silent && plain[node].len() >= NARROWEST && begins_a_reporter(&plain[node])
        };
        let is_a_stub = (0..plain.len()).map(is_a_stub).collect();
        Self { plain, is_a_stub }
    }

    /// What all the spellings of a node's name have in common.
    fn stem(&self, node: usize) -> &[u8] {
        let host = self.plain[node].split(['.', '(']).next().unwrap_or_default();
        &host.as_bytes()[..host.len().min(NARROWEST)]
    }

    fn may_stand_for(&self, seen: usize, reporter: usize) -> bool {
        let [printed, own] = [seen, reporter].map(|node| self.plain[node].as_str());
        let differ_in_domain = || {
            HostName::of(printed).zip(HostName::of(own)).is_some_and(|(a, b)| a.is_a_form_of(&b) || b.is_a_form_of(&a))
        };
        seen == reporter || (self.is_a_stub[seen] && own.starts_with(printed)) || differ_in_domain()
    }
}

/// The claim on each row that ends at a stub.
fn claims(draft: &Draft, names: &Names) -> Vec<(usize, Claim)> {
    let socket = |row: usize, side: usize| {
        let link = &draft.links[row];
        (names.stem(link.ends[side]), link.port(side).map(port_number))
    };
    let mut by_sockets = HashMap::<_, Vec<&DraftLink>>::new();
    for (row, link) in draft.links.iter().enumerate() {
        let alike = by_sockets.entry([socket(row, 0), socket(row, 1)]).or_default();
        if alike.len() < MOST_ALIKE {
            alike.push(link);
        }
    }
    let mirrors = |link: &DraftLink, other: &DraftLink| {
        let ports = link.port(1).zip(other.port(0));
        names.may_stand_for(link.ends[1], other.ends[0]) && ports.is_some_and(|(seen, own)| is_same_port(seen, own))
    };
    let claim = |row: usize| {
        let link = &draft.links[row];
        let Some(alike) = by_sockets.get(&[socket(row, 1), socket(row, 0)]) else { return Claim::Nobody };
        let answers = alike.iter().filter(|other| mirrors(link, other) && mirrors(other, link));
        let mut nodes = answers.map(|answer| answer.ends[0]).filter(|&node| node != link.ends[0]);
        match nodes.next() {
            _ if alike.len() == MOST_ALIKE => Claim::Several,
            Some(first) if nodes.all(|node| node == first) => Claim::One(first),
            Some(_) => Claim::Several,
            None => Claim::Nobody,
        }
    };
    let to_stubs = (0..draft.links.len()).filter(|&row| names.is_a_stub[draft.links[row].ends[1]]);
    to_stubs.map(|row| (row, claim(row))).collect()
}

/// A stub that is left in two rows would join their switches through a node that may not exist.
fn refuse_what_stays_open(draft: &Draft, claims: &[(usize, Claim)]) -> Result<()> {
    let answered = claims.iter().filter(|(_, claim)| *claim != Claim::Nobody);
    let proven: HashSet<usize> = answered.map(|&(row, _)| draft.links[row].ends[1]).collect();
    let mut first_seen_from = HashMap::new();
    for &(row, claim) in claims.iter().filter(|(_, claim)| !matches!(claim, Claim::One(_))) {
        let link = &draft.links[row];
        let [near, stub] = link.ends;
        let joins_two = proven.contains(&stub) && *first_seen_from.entry(stub).or_insert(near) != near;
        if claim == Claim::Several || joins_two {
            return link.place.fail(format!(
                "{} is a name cut short, and the ports do not show which switch it stands for here; \
                 gather whole names, as `show lldp neighbors detail` prints them",
                quote(&draft.nodes[stub].id)
            ));
        }
    }
    Ok(())
}
