//! A graph's links as cables: parallel ones kept apart, each with the ports at its ends.

use std::collections::{HashMap, HashSet};

use crate::{
    Cable, Graph, Link, NameIndex, Ports,
    draft::Draft,
    model::error::{Place, Result, quote},
};

/// In the order of the file. `links` are the draft's, weighed. A cable that is listed from both its
/// ends is one: known by its ports, or without them by matching a row in the other direction.
pub(crate) fn list(draft: &Draft, links: &[Link], graph: &Graph, ports: Ports) -> Result<Vec<Cable>> {
    let names = NameIndex::new(&graph.nodes);
    let ports_of = |link: usize| [0, 1].map(|end| draft.links[link].port(end));
    if ports == Ports::Required && !links.is_empty() && (0..links.len()).all(|link| ports_of(link) == [None; 2]) {
        return Place::File
            .fail("the file names no ports; give each link a from_port and a to_port, or pass a pattern with --port");
    }
    let mut cables: Vec<Cable> = Vec::new();
    let mut by_ports = HashMap::new();
    let mut unmatched = HashMap::<[usize; 2], Vec<usize>>::new();
    let mut plugged = HashSet::new();
    for (index, (link, listed)) in links.iter().zip(&draft.links).enumerate() {
        let ids = link.ends.map(|end| draft.nodes[end].id.as_str());
        let [Some(a), Some(b)] = ids.map(|id| names.by_id(id)) else { continue };
        let named = match ports_of(index) {
            [Some(from), Some(to)] => Some([from, to]),
            [from, _] if ports == Ports::Required => {
                let [a, b, bare] = [ids[0], ids[1], ids[usize::from(from.is_some())]].map(quote);
                return listed.place.fail(format!("the link {a} - {b} names no port at {bare}"));
            }
            _ => None,
        };
        let ends = [a.min(b), a.max(b)];
        let ordered = named.map(|[from, to]| if a < b { [from, to] } else { [to, from] });
        let same = match ordered {
            Some(ordered) => {
                Some(*by_ports.entry((ends, ordered)).or_insert(cables.len())).filter(|&known| known < cables.len())
            }
            None => unmatched.get_mut(&[b, a]).and_then(Vec::pop),
        };
        if let Some(known) = same {
            cables[known].weight = cables[known].weight.min(link.weight);
            continue;
        }
        let mut sockets = named.into_iter().flatten().zip(ids).filter(|_| ports == Ports::Required);
        if let Some((port, id)) = sockets.find(|&socket| !plugged.insert(socket)) {
            return listed.place.fail(format!("port {} of {} already has another cable", quote(port), quote(id)));
        }
        if named.is_none() {
            unmatched.entry([a, b]).or_default().push(cables.len());
        }
        cables.push(Cable { ends, weight: link.weight, ports: ordered.map(|ports| ports.map(str::to_owned)) });
    }
    Ok(cables)
}
