//! A switch calls itself `ash`, and its neighbours call it `ash.corp.example` or `ash(SERIAL)`.
//!
//! Names alone never show that two nodes are one. The evidence is a link that both ends list.

use std::collections::{HashMap, HashSet};

use crate::{draft::Draft, model::names::HostName};

pub(super) fn merge(draft: &mut Draft) {
    let reports = draft.first_ends();
    let hosts: Vec<Option<HostName>> = draft.nodes.iter().map(|node| HostName::of(&node.id)).collect();
    let mut same_as = candidates(&hosts, &without_respellings(&reports, &hosts, draft));
    if same_as.iter().enumerate().all(|(node, &other)| node == other) {
        return;
    }
    if keep_confirmed(&mut same_as, &reports, draft) {
        join_silent_ones(&mut same_as, &hosts, &reports);
        draft.merge_aliases(&same_as);
    }
}

fn has_ports(draft: &Draft) -> bool {
    draft.links.iter().all(|link| link.port(0).is_some())
}

/// In a sheet that was typed by hand, a switch may be `ASH` in some of its own rows and `ash` in others. Only one of
/// those spellings counts as a reporting node: the one that the neighbours use, or else the first.
fn without_respellings(reports: &[bool], hosts: &[Option<HostName>], draft: &Draft) -> Vec<bool> {
    let mut counts = reports.to_vec();
    if !has_ports(draft) {
        return counts;
    }
    let is_seen: HashSet<usize> = draft.links.iter().map(|link| link.ends[1]).collect();
    let reporters = (0..hosts.len()).filter(|&node| reports[node]);
    let (seen, unseen): (Vec<usize>, Vec<usize>) = reporters.partition(|node| is_seen.contains(node));
    let spelling = |node: usize| hosts[node].as_ref().map(|host| (&host.name, &host.serial));
    let mut taken: HashSet<_> = seen.into_iter().filter_map(spelling).collect();
    for node in unseen {
        counts[node] = spelling(node).is_none_or(|name| taken.insert(name));
    }
    counts
}

/// For each node, the only reporting node whose name it could be a form of, or else itself.
fn candidates(hosts: &[Option<HostName>], reports: &[bool]) -> Vec<usize> {
    // A name that two nodes share points to neither.
    let mut by_name = HashMap::<&str, Option<usize>>::new();
    let mut by_shorter_name = HashMap::<&str, Option<usize>>::new();
    for (node, host) in hosts.iter().enumerate().filter(|&(node, _)| reports[node]) {
        let Some(host) = host else { continue };
        by_name.entry(&host.name).and_modify(|held| *held = None).or_insert(Some(node));
        for shorter in host.shorter_forms() {
            by_shorter_name.entry(shorter).and_modify(|held| *held = None).or_insert(Some(node));
        }
    }
    let candidate = |node: usize| {
        let host = hosts[node].as_ref().filter(|_| !reports[node])?;
        let as_written = || by_name.get(&*host.name).or_else(|| by_shorter_name.get(&*host.name));
        *as_written().or_else(|| host.shorter_forms().rev().find_map(|shorter| by_name.get(shorter)))?
    };
    (0..hosts.len()).map(|node| candidate(node).unwrap_or(node)).collect()
}

/// Keeps the candidates that list a link in turn, and says whether the table lists its links from both ends at all.
fn keep_confirmed(same_as: &mut [usize], reports: &[bool], draft: &Draft) -> bool {
    let arcs: HashSet<[usize; 2]> = draft.links.iter().map(|link| link.ends.map(|end| same_as[end])).collect();
    let is_answered = |&[near, far]: &[usize; 2]| near != far && arcs.contains(&[far, near]);
    let answered = arcs.iter().filter(|arc| is_answered(arc)).count();
    let answerable = arcs.iter().filter(|&&[_, far]| reports[far]).count();
    let mut is_confirmed = vec![false; same_as.len()];
    for link in draft.links.iter().filter(|link| is_answered(&link.ends.map(|end| same_as[end]))) {
        for end in link.ends {
            is_confirmed[end] = true;
        }
    }
    for node in (0..same_as.len()).filter(|&node| !is_confirmed[node]) {
        same_as[node] = node;
    }
    // One link that is listed twice may be chance, unless it comes with ports.
    let is_enough = answered > 2 || has_ports(draft);
    is_enough && 2 * answered > answerable
}

/// A device that reports nothing confirms nothing. But where the table is known to spell names in several ways,
/// `oak`, `oak(SERIAL)` and `oak.corp.example` are one too, unless two of them contradict each other.
fn join_silent_ones(same_as: &mut [usize], hosts: &[Option<HostName>], reports: &[bool]) {
    let mut families = HashMap::<&str, Vec<(usize, &HostName)>>::new();
    for (node, host) in hosts.iter().enumerate().filter(|&(node, _)| !reports[node] && same_as[node] == node) {
        if let Some(host) = host {
            families.entry(host.shorter_forms().next().unwrap_or(&host.name)).or_default().push((node, host));
        }
    }
    for mut family in families.into_values() {
        family.sort_by_key(|(_, host)| (host.name.len(), host.serial.is_some()));
        let serials: HashSet<_> = family.iter().filter_map(|(_, host)| host.serial.as_ref()).collect();
        if serials.len() < 2 && family.windows(2).all(|pair| pair[0].1.is_a_form_of(pair[1].1)) {
            for &(node, _) in &family {
                same_as[node] = family[0].0;
            }
        }
    }
}
