//! Matches the two rows that list one cable from its two ends. A socket is a port of a node.

use std::collections::{HashMap, HashSet};

use crate::draft::{Draft, DraftLink, attributes::PORT_KEYS, ends::is_like_a_port};

/// A port's kind in lower case, and its number. Junos adds the unit `.0` to some.
fn parts(port: &str) -> (String, &str) {
    let (kind, number) = port.split_at(port.find(|c: char| c.is_ascii_digit()).unwrap_or(port.len()));
    (kind.trim_end().to_lowercase(), number.strip_suffix(".0").unwrap_or(number))
}

pub(super) fn port_number(port: &str) -> &str {
    parts(port).1
}

/// Whether one is a short form of the other, as `Et1` is of `Ethernet1`, and `Gig 0/1` of `GigabitEthernet0/1`.
pub(super) fn is_same_port(one: &str, other: &str) -> bool {
    let [(one_kind, one_number), (other_kind, other_number)] = [one, other].map(parts);
    let shortens = |short: &str, long: &str| {
        let short = short.strip_suffix("gige").unwrap_or(short);
        short == long || (!short.is_empty() && !one_number.is_empty() && long.starts_with(short))
    };
    one_number == other_number && (shortens(&one_kind, &other_kind) || shortens(&other_kind, &one_kind))
}

/// The links by the socket at one of their ends.
struct Sockets<'d> {
    side: usize,
    by_number: HashMap<(usize, &'d str), Vec<&'d DraftLink>>,
}

impl<'d> Sockets<'d> {
    /// More ports than a node has with one number. It keeps the search linear.
    const MOST_ALIKE: usize = 8;

    fn at(side: usize, links: &'d [DraftLink]) -> Self {
        let mut by_number = HashMap::<_, Vec<_>>::new();
        for link in links {
            let Some(port) = link.port(side) else { continue };
            let alike = by_number.entry((link.ends[side], port_number(port))).or_default();
            if alike.len() < Self::MOST_ALIKE {
                alike.push(link);
            }
        }
        Self { side, by_number }
    }

    fn plugged_into(&self, node: usize, port: &'d str) -> Vec<&'d DraftLink> {
        let alike = self.by_number.get(&(node, port_number(port))).into_iter().flatten().copied();
        alike.filter(|link| link.port(self.side).is_some_and(|own| is_same_port(own, port))).collect()
    }
}

pub(super) fn match_ends(draft: &mut Draft) {
    if draft.links.iter().all(|link| link.port(1).is_none()) {
        return;
    }
    // In a sheet that lists each cable once, two rows for one socket are a slip.
    let arcs: HashSet<[usize; 2]> = draft.links.iter().map(|link| link.ends).collect();
    if arcs.iter().any(|&[near, far]| near != far && arcs.contains(&[far, near])) {
        name_neighbours(draft);
        name_far_ports(draft);
    }
}

/// `ash` sees `02:00:5e:00:00:01` on port 1, and `elm` says that it is on that port. Then the address is `elm`.
fn name_neighbours(draft: &mut Draft) {
    let reports = draft.first_ends();
    let [near, far] = [0, 1].map(|side| Sockets::at(side, &draft.links));
    let claimant = |link: &DraftLink| {
        let port = link.port(0)?;
        let [answer] = far.plugged_into(link.ends[0], port)[..] else { return None };
        let is_sole = near.plugged_into(link.ends[0], port).len() == 1;
        (is_sole && is_same_port(answer.port(0)?, link.port(1)?)).then_some(answer.ends[0])
    };
    let mut verdicts = HashMap::<usize, Option<usize>>::new();
    for link in draft.links.iter().filter(|link| !reports[link.ends[1]] && !draft.nodes[link.ends[1]].declared) {
        let found = claimant(link).filter(|&node| node != link.ends[0]);
        let verdict = verdicts.entry(link.ends[1]).or_insert(found);
        *verdict = verdict.filter(|_| *verdict == found);
    }
    let same_as = |node: usize| verdicts.get(&node).copied().flatten().unwrap_or(node);
    let same_as: Vec<usize> = (0..draft.nodes.len()).map(same_as).collect();
    draft.merge_aliases(&same_as);
}

/// Gives each far port the name that its own node has for it, so that the two rows are one cable.
fn name_far_ports(draft: &mut Draft) {
    let [near, far] = [0, 1].map(|side| Sockets::at(side, &draft.links));
    let mut by_ends = HashMap::<[usize; 2], Vec<&DraftLink>>::new();
    for link in &draft.links {
        by_ends.entry(link.ends).or_default().push(link);
    }
    let own_name = |link: &DraftLink| {
        let [here, there] = link.ends;
        let seen = link.port(1)?;
        let comes_back = |answer: &&DraftLink| answer.ends == [there, here];
        let mut answers: Vec<&DraftLink> = near.plugged_into(there, seen).into_iter().filter(comes_back).collect();
        // LLDP may give a port as an address or an index. Then the other row must name this end, or be the only one.
        if answers.is_empty() && !is_like_a_port(seen) {
            answers.extend(far.plugged_into(here, link.port(0)?).into_iter().filter(comes_back));
            let is_an_address = seen.chars().filter(char::is_ascii_hexdigit).count() == 12;
            if answers.is_empty() && is_an_address && by_ends[&link.ends].len() == 1 {
                answers.extend(by_ends.get(&[there, here])?.iter().take(2));
            }
            answers.retain(|answer| is_an_address || answer.port(0).is_some_and(is_like_a_port));
        }
        let [answer] = answers[..] else { return None };
        answer.port(0).filter(|&own| own != seen).map(str::to_owned)
    };
    let names: Vec<Option<String>> = draft.links.iter().map(own_name).collect();
    for (link, name) in draft.links.iter_mut().zip(names) {
        if let Some(name) = name {
            link.values.set(PORT_KEYS[1], name.into());
        }
    }
}
