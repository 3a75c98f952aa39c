//! JSON: tells which of the usual shapes a document has.

mod adjacency;
mod links;
mod tables;
mod value;

use serde_json::value::RawValue;
pub(super) use value::with_non_numbers_as_null;
use value::{Object, array, members, name, object};

use super::{foreign, table};
use crate::{
    Shape,
    draft::{Draft, attributes::NodeValues, ends},
    model::error::{Place, Result, list},
};

const LINK_LISTS: [&str; 2] = ["links", "edges"];
/// Taken only if neither of those is there. `tree` is in mrct's own result.
const OTHER_LINK_LISTS: [&str; 6] = ["arcs", "connections", "cables", "tree", "results", "data"];
const GRIDS: [&str; 8] =
    ["adjacency", "adj", "matrix", "distances", "weights", "adjacency_matrix", "distance_matrix", "data"];

pub(super) fn recognise(text: &str) -> bool {
    let starts = |open: char, next: [char; 2]| {
        text.trim_start().strip_prefix(open).is_some_and(|rest| rest.trim_start().starts_with(next))
    };
    starts('{', ['"', '}']) || starts('[', ['{', '['])
}

struct Document<'a> {
    text: &'a str,
    shape: Option<Shape>,
}

pub(super) fn read(text: &mut String, shape: Option<Shape>, draft: &mut Draft) -> Result<()> {
    if let Some(valid) = value::with_non_numbers_quoted(text) {
        *text = valid;
    }
    draft.account.format = "JSON".to_owned();
    let values = serde_json::Deserializer::from_str(text).into_iter().collect::<serde_json::Result<Vec<&RawValue>>>();
    let values = values.map_err(|cause| Place::File.problem(format!("not a JSON graph: {cause}")))?;
    let document = Document { text, shape };
    match values[..] {
        [top] => document.any(top, 0, draft),
        // JSON Lines.
        _ => document.list(&values, draft),
    }
}

impl<'a> Document<'a> {
    fn place(&self, value: &RawValue) -> Place {
        Place::of(value.get(), self.text)
    }

    fn any(&self, whole: &'a RawValue, depth: usize, draft: &mut Draft) -> Result<()> {
        const MOST_WRAPPERS: usize = 3;
        if let Some(items) = array(whole) {
            return self.list(&items, draft);
        }
        let top =
            object(whole).ok_or_else(|| Place::File.problem("not a JSON graph: neither an object nor an array"))?;
        if top.get(&["project_id"]).is_some() && top.get(&["topology"]).is_some() {
            return foreign::gns3();
        }
        if top.get(&["type"]).is_some_and(|kind| name(kind) == "FeatureCollection") {
            return foreign::geojson();
        }
        let nodes = top.get(&["nodes"]).copied().filter(|nodes| !value::is_plain(nodes));
        let lists = |names: &[&str]| -> Vec<&RawValue> {
            let is_list = |(key, value): &&(String, &RawValue)| {
                !value::is_plain(value) && names.iter().any(|name| name.eq_ignore_ascii_case(key))
            };
            top.0.iter().filter(is_list).map(|&(_, list)| list).collect()
        };
        let wrapped = match lists(&["graphs"]).first().and_then(|graphs| array(graphs)).as_deref() {
            Some(&[only]) => Some(only),
            Some([_, second, ..]) => return self.place(second).fail("a second graph; a file may hold only one"),
            _ => lists(&["elements", "graph", "network", "topology"]).into_iter().find(|inner| inner.get().len() > 2),
        };
        match lists(&LINK_LISTS)[..] {
            [_, second, ..] => {
                return self.place(second).fail("a second list of links; keep either \"links\" or \"edges\"");
            }
            [links] => return self.node_link(nodes, links, draft),
            [] if nodes.is_none() && adjacency::recognise(&top) => return self.map(&top, draft),
            [] => {}
        }
        if let Some(inner) = wrapped.filter(|_| nodes.is_none() && depth < MOST_WRAPPERS) {
            return self.any(inner, depth + 1, draft);
        }
        // JSON Lines with one line.
        if top.get(&["nodes"]).is_none()
            && ends::pairs(top.0.iter().filter(|(_, end)| value::is_plain(end)).map(|(key, _)| key.as_str())).len() == 1
        {
            return self.join(None, &[whole], draft);
        }
        let names = lists(&["nodes", "labels", "names", "columns"]).first().copied();
        match (&lists(&GRIDS)[..], &lists(&OTHER_LINK_LISTS)[..]) {
            (&[grid], _)
                if names.is_some() && array(grid).is_some_and(|rows| rows.iter().all(|row| array(row).is_some())) =>
            {
                self.grid(names, grid, top.get(&["columns"]).is_some(), draft)
            }
            (_, &[links]) if nodes.is_some() || links.get().starts_with('[') => self.node_link(nodes, links, draft),
            (&[inner], _) if depth < MOST_WRAPPERS => self.any(inner, depth + 1, draft),
            _ => self.unlisted(&top, draft),
        }
    }

    /// An object that has none of the usual keys.
    fn unlisted(&self, top: &Object<'a>, draft: &mut Draft) -> Result<()> {
        if self.shape == Some(Shape::Neighbours) {
            return self.map(top, draft);
        }
        let has_ends =
            draft.options.columns.is_some() || !ends::pairs(top.0.iter().map(|(key, _)| key.as_str())).is_empty();
        match has_ends.then(|| tables::of_columns(top, self.text, false)).flatten() {
            Some(rows) => self.table(rows, Some(Shape::Links), draft),
            None => {
                // Any object can be read as nodes and their neighbours, so that is advised only where it looks so.
                let holds_names =
                    |list| array(list).is_some_and(|items| items.iter().all(|item| value::is_plain(item)));
                let advice = if top.0.iter().all(|(_, list)| holds_names(list)) {
                    "if each key is a node with its neighbours, pass --format adjlist".to_owned()
                } else {
                    format!("its keys are {}", list(top.0.iter().map(|(key, _)| key.as_str())))
                };
                Place::File.fail(format!("there is no \"links\" or \"edges\" array; {advice}"))
            }
        }
    }

    fn table(&self, rows: Vec<table::Row>, shape: Option<Shape>, draft: &mut Draft) -> Result<()> {
        table::read_rows(rows, shape, draft)?;
        draft.account.format.insert_str(0, "JSON with ");
        Ok(())
    }

    /// Nodes as keys, with their neighbours.
    fn map(&self, top: &Object<'a>, draft: &mut Draft) -> Result<()> {
        match adjacency::is_matrix(top).then(|| tables::of_columns(top, self.text, true)).flatten() {
            Some(rows) => self.table(rows, Some(Shape::Matrix), draft),
            None => {
                draft.has_no_node_list = true;
                adjacency::read(top.0.iter().map(|(node, list)| (node.as_str(), *list)), self.text, draft)
            }
        }
    }

    /// An array for each of the `names`, or under them if they `are_columns`.
    fn grid(
        &self,
        names: Option<&'a RawValue>,
        grid: &'a RawValue,
        are_columns: bool,
        draft: &mut Draft,
    ) -> Result<()> {
        let nodes = self.nodes(names)?;
        let rows = array(grid).unwrap_or_default();
        let ids: Vec<String> = nodes.iter().map(|(id, _)| id.clone()).collect();
        let plain = tables::of_arrays(&rows, self.text);
        let is_square = |rows: &[table::Row]| rows.len() == ids.len() && rows.iter().all(|row| row.width == ids.len());
        match plain {
            Some(rows) if are_columns => self.table(tables::named(&ids, rows, false), self.shape, draft),
            Some(rows) if is_square(&rows) => self.table(tables::named(&ids, rows, true), Some(Shape::Matrix), draft),
            _ if rows.len() != ids.len() => {
                self.place(grid).fail(format!("{} rows are given for {} nodes", rows.len(), ids.len()))
            }
            _ => {
                self.declare(&nodes, draft)?;
                adjacency::read(ids.iter().map(String::as_str).zip(rows), self.text, draft)?;
                draft.require_declarations()
            }
        }
    }

    /// An array at the top: of rows, of links, or of Cytoscape's nodes and links together.
    fn list(&self, items: &[&'a RawValue], draft: &mut Draft) -> Result<()> {
        if let Some(rows) = tables::of_arrays(items, self.text) {
            return self.table(rows, self.shape, draft);
        }
        let is_node = |item: &&RawValue| {
            let data = object(item).and_then(|item| object(item.get(&["data"])?));
            data.is_some_and(|data| data.get(&["id"]).is_some() && data.get(&["source", "target"]).is_none())
        };
        let (nodes, links): (Vec<&RawValue>, Vec<&RawValue>) = items.iter().copied().partition(is_node);
        let nodes = nodes
            .into_iter()
            .enumerate()
            .map(|(index, node)| Ok((self.id_of(node, index)?, node)))
            .collect::<Result<Vec<_>>>()?;
        self.join(Some(nodes).filter(|nodes| !nodes.is_empty()), &links, draft)
    }

    fn node_link(&self, nodes: Option<&'a RawValue>, links: &'a RawValue, draft: &mut Draft) -> Result<()> {
        // Some writers key the links by their ids.
        let by_id = || object(links).map(|links| links.0.into_iter().map(|(_, link)| link).collect::<Vec<_>>());
        let links = array(links).or_else(by_id).unwrap_or_default();
        self.join(nodes.map(|nodes| self.nodes(Some(nodes))).transpose()?, &links, draft)
    }

    fn join(&self, nodes: Option<Vec<(String, &RawValue)>>, links: &[&RawValue], draft: &mut Draft) -> Result<()> {
        let Some(nodes) = nodes else {
            draft.has_no_node_list = true;
            return links::read(links, self.text, None, draft);
        };
        let ids: Vec<String> = nodes.iter().map(|(id, _)| id.clone()).collect();
        // The file's order numbers the nodes, and a writer that sorts its keys puts the links first.
        let links_first =
            links.first().zip(nodes.first()).is_some_and(|(link, (_, node))| link.get().as_ptr() < node.get().as_ptr());
        if links_first {
            links::read(links, self.text, Some(&ids), draft)?;
        }
        self.declare(&nodes, draft)?;
        if !links_first {
            links::read(links, self.text, Some(&ids), draft)?;
        }
        draft.require_declarations()
    }

    /// Each node with its id, from an array or, as in JSON Graph Format, from an object.
    fn nodes(&self, nodes: Option<&'a RawValue>) -> Result<Vec<(String, &'a RawValue)>> {
        if let Some(by_id) = nodes.and_then(object) {
            return Ok(by_id.0.into_iter().map(|(id, node)| (id.trim().to_owned(), node)).collect());
        }
        let nodes = nodes.and_then(array).unwrap_or_default().into_iter().enumerate();
        nodes.map(|(index, node)| Ok((self.id_of(node, index)?, node))).collect()
    }

    fn id_of(&self, node: &RawValue, index: usize) -> Result<String> {
        if !node.get().starts_with('{') {
            return Ok(name(node));
        }
        Ok(members(node, self.place(node))?.get(&["id", "key", "name"]).map_or(index.to_string(), |id| name(id)))
    }

    fn declare(&self, nodes: &[(String, &RawValue)], draft: &mut Draft) -> Result<()> {
        for (id, node) in nodes {
            let mut values = NodeValues::default();
            let place = self.place(node);
            if node.get().starts_with('{') {
                for (key, value) in &members(node, place)?.0 {
                    draft.node_value(&mut values, key, &name(value), place)?;
                }
            }
            draft.declare(id, values, place)?;
        }
        Ok(())
    }
}
