//! What a reader has found, before any choice is made.

pub(crate) mod attributes;
pub(crate) mod ends;
pub(crate) mod status;

use std::collections::HashMap;

use crate::{
    Account, DecimalMark, NameIndex, Options, canonical,
    draft::{
        attributes::{DOWN_KEY, FIRST_UNIT_KEY, LinkValues, NodeValues, PORT_KEYS, Role, port_end, weight_rank},
        status::Status,
    },
    input::{
        memory::{self, Budget},
        placeholders::Placeholder,
        units::{self, Unit},
    },
    model::{
        error::{Place, Problem, Result, count, quote},
        limits::{MAX_LINKS, MAX_NODES, MAX_VALUE_BYTES},
    },
};

/// How many attribute names are remembered for messages and as possible weights.
pub(crate) const MAX_NAMES: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct DraftNode {
    pub id: String,
    pub values: NodeValues,
    /// Its declaration, or else its first mention.
    pub place: Place,
    pub declared: bool,
    /// A box that a drawing program puts around nodes; it is a node only if it has links.
    pub is_group: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct DraftLink {
    pub ends: [usize; 2],
    pub values: LinkValues,
    pub place: Place,
}

impl DraftLink {
    pub fn port(&self, end: usize) -> Option<&str> {
        self.values.get(PORT_KEYS[end])
    }

    pub fn is_down(&self) -> bool {
        self.values.get(DOWN_KEY).is_some()
    }

    pub fn may_have_a_weight(&self) -> bool {
        self.values.keys().any(|key| key < FIRST_UNIT_KEY && self.values.get(key).is_some_and(units::is_quantity))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Draft<'a> {
    pub options: &'a Options,
    /// In the order in which the file first names them.
    pub nodes: Vec<DraftNode>,
    pub links: Vec<DraftLink>,
    index: NameIndex,
    /// The link attributes that are kept, as the file first spells them.
    pub weight_names: Vec<String>,
    /// Other link attributes that held a number.
    pub numeric_names: Vec<String>,
    /// The link attributes that hold units.
    pub unit_names: Vec<String>,
    /// Units that the file gives once for a whole attribute, other than in its name.
    pub stated_units: Vec<(String, &'static Unit)>,
    /// What each link attribute is for, so that its name is studied once.
    uses: HashMap<String, Use>,
    /// As in DOT, where `len` is the length and `weight` only guides the layout.
    pub weight_is_a_hint: bool,
    /// A table's reader has chosen the columns, so a gap in one is a fault and no sign of some other attribute.
    pub has_weight_columns: bool,
    /// Only the links name the nodes, as in a table.
    pub has_no_node_list: bool,
    /// What was left out that may have held the graph together.
    pub last_cut: Option<String>,
    /// The file's own list.
    pub terminals: Option<Vec<(String, Place)>>,
    pub budget: Budget,
    pub usual_decimal: DecimalMark,
    pub account: Account,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
enum Use {
    /// A possible weight, or a unit, with its key.
    Kept(usize),
    Port(usize),
    Status(Status),
    /// Nothing, but messages name it if it holds a number.
    Other,
    Bookkeeping,
}

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b) || (!a.is_ascii() && canonical(a).to_lowercase() == canonical(b).to_lowercase())
}

pub(crate) fn too_many_nodes(place: Place) -> Problem {
    place.beyond_limit(format!("more nodes than the limit of {MAX_NODES}"))
}

fn bounded(text: &str, place: Place) -> Result<&str> {
    if text.len() > MAX_VALUE_BYTES {
        return place.fail(format!("{} is longer than the limit of {MAX_VALUE_BYTES} bytes", quote(text)));
    }
    Ok(text)
}

impl<'a> Draft<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self {
            options,
            nodes: Vec::new(),
            links: Vec::new(),
            index: NameIndex::default(),
            weight_names: Vec::new(),
            numeric_names: Vec::new(),
            unit_names: Vec::new(),
            stated_units: Vec::new(),
            uses: HashMap::new(),
            weight_is_a_hint: false,
            has_weight_columns: false,
            has_no_node_list: false,
            last_cut: None,
            terminals: None,
            budget: Budget::new(options),
            usual_decimal: DecimalMark::Point,
            account: Account::default(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Records what was left out, and why.
    pub fn skip(&mut self, note: String) {
        self.notes.push(note.clone());
        self.account.skipped.push(note);
    }

    /// Records links that were left out though the file gives both their ends.
    pub fn skip_links(&mut self, note: String) {
        self.last_cut = Some(note.clone());
        self.skip(note);
    }

    /// A link by its ends, for a message.
    pub fn describe(&self, link: &DraftLink) -> String {
        link.ends.map(|end| quote(&self.nodes[end].id)).join(" - ")
    }

    pub fn find(&self, id: &str) -> Option<usize> {
        self.index.by_id(id)
    }

    /// The node's number, which its first mention fixes.
    pub fn mention(&mut self, id: &str, place: Place) -> Result<usize> {
        if let Some(node) = self.find(bounded(id, place)?) {
            return Ok(node);
        }
        if id.is_empty() {
            return place.fail("a node's id is empty");
        }
        if self.nodes.len() == MAX_NODES {
            return Err(too_many_nodes(place));
        }
        self.budget.spend(1, memory::PER_NODE + 4 * id.len() as u64)?;
        self.index.add_id(id, self.nodes.len());
        self.nodes.push(DraftNode {
            id: id.to_owned(),
            values: NodeValues::default(),
            place,
            declared: false,
            is_group: false,
        });
        Ok(self.nodes.len() - 1)
    }

    pub fn declare(&mut self, id: &str, values: NodeValues, place: Place) -> Result<usize> {
        let number = self.mention(id, place)?;
        let node = &mut self.nodes[number];
        if node.declared {
            return place.fail(format!("node {} is declared twice", quote(id)));
        }
        node.declared = true;
        node.values = values;
        node.place = place;
        Ok(number)
    }

    /// For formats that list their nodes: a link to any other is a slip.
    pub fn require_declarations(&self) -> Result<()> {
        match self.nodes.iter().find(|node| !node.declared) {
            Some(node) => node.place.fail(format!("a link names node {}, which is not declared", quote(&node.id))),
            None => Ok(()),
        }
    }

    pub fn link(&mut self, ends: [&str; 2], values: LinkValues, place: Place) -> Result<()> {
        let ends = [self.mention(ends[0], place)?, self.mention(ends[1], place)?];
        self.join(ends, values, place)
    }

    pub fn join(&mut self, ends: [usize; 2], values: LinkValues, place: Place) -> Result<()> {
        if self.links.len() == MAX_LINKS {
            return Err(place.beyond_limit(format!("more links than the limit of {MAX_LINKS}")));
        }
        self.budget.spend(1, memory::PER_LINK + memory::PER_VALUE * values.keys().count() as u64)?;
        self.links.push(DraftLink { ends, values, place });
        Ok(())
    }

    /// Keeps a node's attribute in `values` if anything uses it.
    pub fn node_value(&self, values: &mut NodeValues, name: &str, value: &str, place: Place) -> Result<()> {
        let name = name.trim();
        let value = value.trim();
        if name.len() > MAX_VALUE_BYTES || value.is_empty() {
            return Ok(());
        }
        if self.options.reads_vlans && name.eq_ignore_ascii_case("vlans") {
            // GML gives a list as the same key again and again. We keep just enough to tell that one is too long.
            let earlier = values.get(Role::Vlans).unwrap_or_default();
            let list: String = earlier.chars().chain([' ']).chain(value.chars()).take(MAX_VALUE_BYTES + 1).collect();
            values.set(Role::Vlans, list.into());
        }
        let is_demand = self.options.demand.as_ref().is_some_and(|demand| same_name(demand, name));
        for role in Role::of(name).into_iter().chain(is_demand.then_some(Role::Demand)) {
            // A label is only decoration, so one that holds a whole page is dropped.
            if role != Role::Label || value.len() <= MAX_VALUE_BYTES {
                values.set(role, bounded(value, place)?.into());
            }
        }
        Ok(())
    }

    /// Keeps a link's attribute in `values` if it may be the weight, or is a port or a status.
    pub fn link_value(&mut self, values: &mut LinkValues, name: &str, value: &str, place: Place) -> Result<()> {
        let name = name.trim();
        let value = value.trim();
        if name.len() > MAX_VALUE_BYTES || value.is_empty() {
            return Ok(());
        }
        let key = match self.use_of(name) {
            Use::Kept(key) => key,
            Use::Port(end) => return self.link_port(values, end, value, place),
            Use::Status(status) if status.is_down(value) => {
                values.set(DOWN_KEY, "".into());
                return Ok(());
            }
            Use::Status(_) | Use::Bookkeeping => return Ok(()),
            Use::Other => {
                let is_new =
                    self.numeric_names.len() < MAX_NAMES && !self.numeric_names.iter().any(|known| known == name);
                if is_new && units::is_quantity(value) {
                    self.numeric_names.push(name.to_owned());
                }
                return Ok(());
            }
        };
        if values.get(key).is_some_and(|earlier| earlier != value) {
            return place.fail(format!("the link has two different values of {}", quote(name)));
        }
        values.set(key, bounded(value, place)?.into());
        Ok(())
    }

    /// Keeps the port at one end of a link.
    pub fn link_port(&self, values: &mut LinkValues, end: usize, port: &str, place: Place) -> Result<()> {
        let port = port.trim();
        let is_of_use = self.options.ports.is_some() || port.len() <= MAX_VALUE_BYTES;
        if is_of_use && !port.is_empty() && Placeholder::of(port) != Some(Placeholder::Sure) {
            values.set(PORT_KEYS[end], bounded(port, place)?.into());
        }
        Ok(())
    }

    /// The values of a link whose only attribute is its weight.
    pub fn sole_weight(&mut self, value: &str, place: Place) -> Result<LinkValues> {
        let mut values = LinkValues::default();
        self.link_value(&mut values, "weight", value, place)?;
        Ok(values)
    }

    /// Whether the link attribute `name` may be the weight.
    pub fn may_weigh(&mut self, name: &str) -> bool {
        matches!(self.use_of(name), Use::Kept(key) if key < FIRST_UNIT_KEY)
    }

    /// Makes `name` a possible weight, though it is not a usual name for one.
    pub fn adopt_weight(&mut self, name: &str) {
        self.weight_names.push(name.to_owned());
    }

    fn use_of(&mut self, name: &str) -> Use {
        const MOST_REMEMBERED: usize = 256;
        if let Some(&known) = self.uses.get(name) {
            return known;
        }
        let key_in = |names: &mut Vec<String>, is_wanted: bool| {
            names.iter().position(|known| same_name(known, name)).or_else(|| {
                (is_wanted && names.len() < MAX_NAMES).then(|| {
                    names.push(name.to_owned());
                    names.len() - 1
                })
            })
        };
        let may_weigh = match &self.options.weight {
            Some(asked) => {
                same_name(asked, name) || name.rsplit_once('.').is_some_and(|(_, last)| same_name(asked, last))
            }
            None => weight_rank(name).is_some(),
        };
        let found = (key_in(&mut self.weight_names, may_weigh))
            .or_else(|| Some(FIRST_UNIT_KEY + key_in(&mut self.unit_names, units::subject_of(name).is_some())?))
            .map(Use::Kept)
            .or_else(|| port_end(name).map(Use::Port))
            .or_else(|| Status::of(name).map(Use::Status))
            .unwrap_or_else(|| if is_bookkeeping(name) { Use::Bookkeeping } else { Use::Other });
        if self.uses.len() < MOST_REMEMBERED {
            self.uses.insert(name.to_owned(), found);
        }
        found
    }

    /// Where nodes are not declared, 2 and 2.0 are one: pandas turns a column with a gap into floats.
    pub fn merge_whole_numbers(&mut self) {
        let twin_of = |node: &DraftNode| {
            let (whole, fraction) = node.id.split_once('.')?;
            (whole.parse::<i64>().is_ok() && fraction.bytes().all(|digit| digit == b'0')).then(|| whole.to_owned())
        };
        let has_twin = |node: &&DraftNode| twin_of(node).is_some_and(|whole| self.find(&whole).is_some());
        let Some(example) = self.nodes.iter().find(has_twin) else { return };
        // Beside 1.1, an id 1.0 is more likely a name than a number.
        if self.nodes.iter().any(|node| node.id.contains('.') && twin_of(node).is_none()) {
            return;
        }
        self.notes.push(format!("took ids like {} as whole numbers", quote(&example.id)));
        for node in &mut self.nodes {
            if let Some(whole) = twin_of(node) {
                node.id = whole;
            }
        }
        self.renumber(|_| true);
    }

    /// By node, whether it is the first end of a link. In a table of neighbours, those are the nodes that report.
    pub fn first_ends(&self) -> Vec<bool> {
        let mut is_first = vec![false; self.nodes.len()];
        for link in &self.links {
            is_first[link.ends[0]] = true;
        }
        is_first
    }

    /// Makes each node one with the node that `same_as` gives for it, under the name of that one.
    pub fn merge_aliases(&mut self, same_as: &[usize]) {
        let aliases: Vec<usize> = (0..same_as.len()).filter(|&node| same_as[node] != node).collect();
        let Some(&first) = aliases.first() else { return };
        let [alias, name] = [first, same_as[first]].map(|node| quote(&self.nodes[node].id));
        let more = if aliases.len() > 1 {
            format!(", and {} likewise", count(aliases.len() - 1, "name"))
        } else {
            String::new()
        };
        self.notes.push(format!("took {alias} for {name}{more}, as the links show; --literal keeps them apart"));
        for node in aliases {
            self.nodes[node].id = self.nodes[same_as[node]].id.clone();
        }
        self.renumber(|_| true);
    }

    /// Removes links, and returns how many. Where only links name nodes, a node goes with the last of its links.
    pub fn remove_links(&mut self, is_removed: impl Fn(&DraftLink) -> bool) -> usize {
        let before = self.links.len();
        let mut is_kept = vec![true; self.nodes.len()];
        for link in self.links.extract_if(.., |link| is_removed(link)) {
            for end in link.ends {
                is_kept[end] = !self.has_no_node_list || self.nodes[end].declared;
            }
        }
        self.keep_nodes(is_kept);
        before - self.links.len()
    }

    /// Gives each of these links, by its number, another second end. A node that is left without links goes.
    pub fn move_far_ends(&mut self, moves: &[(usize, usize)]) {
        let mut is_kept = vec![true; self.nodes.len()];
        for &(link, node) in moves {
            is_kept[std::mem::replace(&mut self.links[link].ends[1], node)] = false;
        }
        self.keep_nodes(is_kept);
    }

    /// Keeps the nodes that are marked, and those that have a link.
    fn keep_nodes(&mut self, mut is_kept: Vec<bool>) {
        for end in self.links.iter().flat_map(|link| link.ends) {
            is_kept[end] = true;
        }
        self.renumber(|node| is_kept[node]);
    }

    /// Numbers the nodes that are kept anew, in the same order. Those with one id become one.
    fn renumber(&mut self, is_kept: impl Fn(usize) -> bool) {
        self.index = NameIndex::default();
        let mut numbers = vec![0; self.nodes.len()];
        for (old, node) in std::mem::take(&mut self.nodes).into_iter().enumerate().filter(|&(old, _)| is_kept(old)) {
            numbers[old] = self.find(&node.id).unwrap_or(self.nodes.len());
            if numbers[old] == self.nodes.len() {
                self.index.add_id(&node.id, self.nodes.len());
                self.nodes.push(node);
            }
        }
        for link in &mut self.links {
            link.ends = link.ends.map(|end| numbers[end]);
        }
    }
}

/// Whether an attribute of this name only numbers the links.
pub(crate) fn is_bookkeeping(name: &str) -> bool {
    let name = name.to_lowercase();
    let last_word = name.rsplit(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty()).unwrap_or("");
    ["", "id", "link", "edge", "linkid", "edgeid", "suid", "key", "index", "no", "nr", "number", "row"]
        .contains(&last_word)
        || name.starts_with("unnamed")
}
