//! Signs of a wrong reading that hold whatever the nodes are called.

use std::collections::{HashMap, HashSet};

use crate::{
    draft::Draft,
    model::{
        error::{Result, count, quote},
        names::near_twins,
    },
};

pub(super) fn look_for(draft: &mut Draft) -> Result<()> {
    if !draft.options.literal {
        refuse_a_portless_junction(draft)?;
    }
    let warnings = [twins(draft), one_sided_links(draft), a_crowded_port(draft), a_silent_hub(draft)];
    draft.warnings.extend(warnings.into_iter().flatten());
    Ok(())
}

/// Where all devices have ports, a word without any that joins two of them is more likely a remark, like "patch later".
fn refuse_a_portless_junction(draft: &Draft) -> Result<()> {
    let mut is_suspect: Vec<bool> =
        draft.nodes.iter().map(|node| !node.id.contains(|c: char| c.is_ascii_digit())).collect();
    for link in &draft.links {
        is_suspect[link.ends[0]] = false;
        is_suspect[link.ends[1]] &= link.port(0).is_some() && link.port(1).is_none();
    }
    let mut others = draft.links.iter().filter(|link| !is_suspect[link.ends[1]]).peekable();
    if others.peek().is_none() || !others.all(|link| link.port(0).is_some() && link.port(1).is_some()) {
        return Ok(());
    }
    let mut first_seen_from = HashMap::new();
    for link in draft.links.iter().filter(|link| is_suspect[link.ends[1]]) {
        let first = *first_seen_from.entry(link.ends[1]).or_insert(link.ends[0]);
        if first != link.ends[0] {
            let [word, one, other] = [link.ends[1], first, link.ends[0]].map(|node| quote(&draft.nodes[node].id));
            return link.place.fail(format!(
                "{word} would join {one} and {other}, but unlike the other nodes it has no ports; \
                 empty its cells if it is no device, and pass --literal if it is one"
            ));
        }
    }
    Ok(())
}

fn twins(draft: &Draft) -> Option<String> {
    let [first, second] = near_twins(draft.nodes.iter().map(|node| node.id.as_str()))?.map(quote);
    Some(format!("{first} and {second} differ only in case, spacing, punctuation or a suffix, and are two nodes"))
}

/// Where most links are listed from both ends, the others are stale, misspelt, or lead to a device that was not asked.
fn one_sided_links(draft: &Draft) -> Option<String> {
    let arcs: HashSet<[usize; 2]> = draft.links.iter().map(|link| link.ends).collect();
    let lonely = || draft.links.iter().filter(|link| !arcs.contains(&[link.ends[1], link.ends[0]]));
    let example = draft.describe(lonely().next()?);
    let one_sided = lonely().count();
    // A link that both ends list takes two rows.
    let two_sided = (draft.links.len() - one_sided) / 2;
    let links = count(one_sided, "link");
    (two_sided > one_sided).then(|| format!("most links are listed from both ends, but not {links}, such as {example}"))
}

/// A port has one cable. Several neighbours there are behind a switch that the file lacks, or devices share a name.
fn a_crowded_port(draft: &Draft) -> Option<String> {
    let mut peers = HashMap::new();
    for link in &draft.links {
        for side in [0, 1] {
            let Some(port) = link.port(side) else { continue };
            let peer = link.ends[1 - side];
            let first = *peers.entry((link.ends[side], port)).or_insert(peer);
            if first != peer {
                let [node, one, other] = [link.ends[side], first, peer].map(|node| quote(&draft.nodes[node].id));
                let port = quote(port);
                return Some(format!(
                    "port {port} of {node} leads to both {one} and {other}, and each is read as a link"
                ));
            }
        }
    }
    None
}

/// A value from some other column, like "router", is at the far end of a link from nearly every node.
fn a_silent_hub(draft: &Draft) -> Option<String> {
    // In a smaller network, it is usual for one node to be next to all others.
    const LEAST_DEGREE: usize = 6;
    let mut degrees = vec![0; draft.nodes.len()];
    for end in draft.links.iter().flat_map(|link| link.ends) {
        degrees[end] += 1;
    }
    let hub = (0..degrees.len()).max_by_key(|&node| degrees[node])?;
    let degree = std::mem::take(&mut degrees[hub]);
    let mut its_links = draft.links.iter().filter(|link| link.ends.contains(&hub));
    let is_silent = its_links.all(|link| link.ends[0] != hub && link.port(1).is_none());
    let stands_out = degree >= LEAST_DEGREE && degrees.iter().all(|&other| 2 * other <= degree);
    let is_a_star = degree == draft.links.len();
    (is_silent && stands_out && 2 * degree > degrees.len() && !is_a_star).then(|| {
        let name = quote(&draft.nodes[hub].id);
        format!("{name} is the second end of {degree} links, far more than any other node has; is it a node?")
    })
}
