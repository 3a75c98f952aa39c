//! The cables or the interfaces that NetBox's and Nautobot's APIs return, turned into a cabling sheet.

use std::borrow::Cow;

use super::{
    table::{self, Row},
    tree::Tree,
};
use crate::{
    Shape,
    draft::Draft,
    model::error::{Place, Result},
};

const HEADER: [&str; 9] =
    ["Device A", "Port A", "A Type", "Device B", "Port B", "B Type", "Status", "Length", "Length unit"];

/// Where an interface has its far ends. Older versions have one, and those that trace through panels come first.
const FAR_ENDS: [&str; 5] = ["connected_endpoints", "connected_endpoint", "link_peers", "link_peer", "cable_peer"];

/// The pages of an answer, if that is what `text` holds.
pub(super) fn pages(text: &str) -> Option<Vec<Tree>> {
    let marks = ["\"a_terminations\"", "\"termination_a\"", "\"connected_endpoint", "\"link_peer"];
    let is_a_mark = |(at, _): (usize, &str)| {
        marks.iter().any(|mark| text.get(at..at + mark.len()).is_some_and(|word| word.eq_ignore_ascii_case(mark)))
    };
    let documents = text.match_indices("\"").any(is_a_mark).then(|| Tree::of_json(text))??;
    let pages: Vec<Tree> = match <[Tree; 1]>::try_from(documents) {
        Ok([Tree::List(items)]) => items,
        Ok([only]) => vec![only],
        Err(several) => several,
    };
    let is_known = |record: &Tree| {
        let has_an_object = |key: &str| record.get(key).is_some_and(|end| !end.items().is_empty());
        has_an_object("a_terminations")
            || has_an_object("termination_a")
            || (has_an_object("device") && FAR_ENDS.iter().any(|key| record.get(key).is_some()))
    };
    let is_netbox = records(&pages).any(is_known);
    is_netbox.then_some(pages)
}

/// A client library returns the records without their pages.
fn records(pages: &[Tree]) -> impl Iterator<Item = &Tree> {
    pages.iter().flat_map(|page| page.get("results").unwrap_or(page).items())
}

pub(super) fn read(pages: &[Tree], draft: &mut Draft) -> Result<()> {
    let found = records(pages).count();
    if let Some(all) = pages[0].text(&["count"]).parse::<usize>().ok().filter(|&all| all > found) {
        return Place::File.fail(format!(
            "this answer from NetBox holds {found} of {all} records; ask with ?limit=0, or append the other pages"
        ));
    }
    let mut rows = vec![Row::new(HEADER.map(Cow::Borrowed).into(), Place::File)];
    for (index, record) in records(pages).enumerate() {
        let place = Place::Link(index + 1);
        let [near, far] = sockets(record, place)?;
        let status = if record.text(&["enabled"]) == "false" { "disabled" } else { record.text(&["status"]) };
        let cable = record.get("cable").unwrap_or(record);
        let details = [status, cable.text(&["length"]), cable.text(&["length_unit"])];
        // A breakout cable has one socket at one end and several at the other.
        let strands = if near.is_empty() || far.is_empty() { 0 } else { near.len().max(far.len()) };
        for strand in 0..strands {
            let [a, b] = [&near, &far].map(|sockets| sockets[strand * sockets.len() / strands]);
            rows.push(Row::new([a, b, details].concat().into_iter().map(Cow::Borrowed).collect(), place));
        }
    }
    table::read_rows(rows, Some(Shape::Links), draft)?;
    draft.account.format = "an answer from NetBox's API".to_owned();
    draft.account.ends = None;
    draft.account.ports = None;
    Ok(())
}

/// The device, the port and its type, for each socket at each end.
fn sockets(record: &Tree, place: Place) -> Result<[Vec<[&str; 3]>; 2]> {
    let of_cable = |side: &str| -> Result<Vec<[&str; 3]>> {
        match record.get(&format!("{side}_terminations")) {
            Some(ends) => (ends.items().iter())
                .map(|end| socket(end.get("object").unwrap_or(end), end.text(&["object_type"]), place))
                .collect(),
            None => (record.get(&format!("termination_{side}")).into_iter().flat_map(Tree::items))
                .map(|end| socket(end, record.text(&[&format!("termination_{side}_type")]), place))
                .collect(),
        }
    };
    let is_an_interface = record.get("device").is_some();
    if !is_an_interface {
        return Ok([of_cable("a")?, of_cable("b")?]);
    }
    let Some((key, ends)) = FAR_ENDS.iter().find_map(|key| Some((key, record.get(key)?))) else {
        return Ok([vec![], vec![]]);
    };
    let kind = record.text(&[&format!("{key}_type")]);
    let far = ends.items().iter().map(|end| socket(end, kind, place)).collect::<Result<_>>()?;
    Ok([vec![socket(record, "dcim.interface", place)?], far])
}

fn socket<'t>(object: &'t Tree, kind: &'t str, place: Place) -> Result<[&'t str; 3]> {
    let device = [&["device", "name"], &["device", "display"]].map(|path| object.text(path));
    let device = device.into_iter().find(|name| !name.is_empty()).unwrap_or("");
    if device.is_empty() && (kind.is_empty() || kind.ends_with("interface")) {
        return place
            .fail("the answer gives an end's id but not its device; ask without ?brief, and Nautobot with ?depth=2");
    }
    // A provider's network is like a circuit: what lies beyond it is not in the answer.
    let kind = if kind.starts_with("circuits.") { "circuits.circuittermination" } else { kind };
    Ok([device, object.text(&["name"]), kind])
}
