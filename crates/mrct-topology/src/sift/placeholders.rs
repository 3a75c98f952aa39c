//! A neighbour called `N/A` is no node.

use std::collections::BTreeMap;

use crate::{
    draft::{Draft, DraftLink},
    input::placeholders::Placeholder,
    model::error::{count, list},
};

/// What a node's links say about it.
#[derive(Default)]
struct Evidence {
    /// Whether it is a link's first end, and whether its second.
    sides: [bool; 2],
    links: usize,
    with_weight: usize,
    with_port: usize,
    /// Links whose port at this node only repeats the node's name.
    with_echo: usize,
}

impl Evidence {
    fn add(&mut self, link: &DraftLink, side: usize, name: &str) {
        let port = link.port(side);
        let is_echo = port.is_some_and(|port| port.eq_ignore_ascii_case(name));
        self.sides[side] = true;
        self.links += 1;
        self.with_weight += usize::from(link.may_have_a_weight());
        self.with_echo += usize::from(is_echo);
        self.with_port += usize::from(!is_echo && port.is_some_and(|port| Placeholder::of(port).is_none()));
    }

    fn shows_no_node(&self, name: &str, file_has_ports: bool) -> bool {
        let is_like_any_node = self.with_weight == self.links || self.with_port == self.links;
        match Placeholder::of(name) {
            // A node may be called "-" if it has links from it and to it, each with a weight or a port.
            Some(Placeholder::Sure) => !(self.sides == [true; 2] && is_like_any_node),
            Some(Placeholder::Likely) if file_has_ports => self.with_port == 0,
            Some(Placeholder::Likely) => !self.sides[0] && self.with_weight == 0,
            // In any language, `frei,frei` fills two cells. A host that gives its address as both has digits.
            None => self.with_echo == self.links && !name.contains(|c: char| c.is_ascii_digit()),
        }
    }
}

pub(super) fn leave_out(draft: &mut Draft) {
    let file_has_ports = draft.links.iter().any(|link| link.port(0).is_some() && link.port(1).is_some());
    let is_suspect: Vec<bool> = (draft.nodes.iter())
        .map(|node| !node.declared && (file_has_ports || Placeholder::of(&node.id).is_some()))
        .collect();
    let mut suspects = BTreeMap::<usize, Evidence>::new();
    for link in &draft.links {
        for (side, node) in link.ends.into_iter().enumerate().filter(|&(_, node)| is_suspect[node]) {
            suspects.entry(node).or_default().add(link, side, &draft.nodes[node].id);
        }
    }
    suspects.retain(|&node, evidence| evidence.shows_no_node(&draft.nodes[node].id, file_has_ports));
    if suspects.is_empty() {
        return;
    }
    let names = list(suspects.keys().map(|&node| draft.nodes[node].id.as_str()));
    let removed = draft.remove_links(|link| link.ends.iter().any(|end| suspects.contains_key(end)));
    let links = count(removed, "link");
    draft.skip_links(format!("left out {links} to {names}, which is taken for no node; --literal keeps every name"));
}
