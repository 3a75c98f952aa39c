//! A list of links, each an object or an array.

use serde_json::value::RawValue;

use super::value::{Object, array, link_values, members, name, weight_or_values};
use crate::{
    draft::{Draft, attributes::LinkValues, ends, same_name},
    formats::readings::{self, Evidence, Reading},
    model::error::{Place, Result, argument, quote},
};

/// The keys of the two ends, and of their ports.
struct Keys {
    ends: [String; 2],
    ports: Option<[String; 2]>,
}

/// What the first link's keys could mean, the likeliest first.
fn keys(first: &Object, draft: &Draft) -> Vec<Keys> {
    let key = |at: usize| first.0[at].0.clone();
    let found = ends::pairs(first.0.iter().map(|(key, _)| key.as_str())).into_iter();
    let mut found: Vec<Keys> =
        found.map(|pair| Keys { ends: pair.ends.map(key), ports: pair.ports.map(|ports| ports.map(key)) }).collect();
    // `source` is a node's id, whatever `source_name` beside it says.
    let is_usual = |[from, to]: &[&str; 2]| first.get(&[from]).is_some() && first.get(&[to]).is_some();
    let usual = [["source", "target"], ["from", "to"]]
        .into_iter()
        .find(is_usual)
        .or(found.is_empty().then_some(["source", "target"]));
    let asked = draft.options.columns.clone();
    if let Some(ends) = asked.clone().or(usual.map(|ends| ends.map(str::to_owned))) {
        let is_akin = |keys: &Keys| keys.ends[0].to_lowercase().contains(&ends[0].to_lowercase());
        let ports = found.iter().find(|keys| is_akin(keys)).and_then(|keys| keys.ports.clone());
        found.retain(|keys| asked.is_none() && !is_akin(keys));
        found.insert(0, Keys { ends, ports });
    }
    found
}

/// `ids` are those of the file's nodes, if it lists them.
pub(super) fn read(links: &[&RawValue], text: &str, ids: Option<&[String]>, draft: &mut Draft) -> Result<()> {
    // D3 and networkx 1 refer to a node by its position. That is plain only if no id is a number.
    let by_position = ids.filter(|ids| ids.iter().all(|id| id.parse::<usize>().is_err()));
    let node = |value: &RawValue, place: Place| {
        if let Some(id) = by_position.zip(value.get().parse::<usize>().ok()).and_then(|(ids, index)| ids.get(index)) {
            return Ok((id.clone(), String::new()));
        }
        if !value.get().starts_with('{') {
            return Ok((name(value), String::new()));
        }
        let end = members(value, place)?;
        let id = end.get(&["node", "device", "id", "name", "hostname"]).filter(|id| !id.get().starts_with('{'));
        let id = id.ok_or_else(|| place.problem(format!("the end {} names no node", quote(value.get()))))?;
        Ok((name(id), end.get(&["port", "interface", "interfaceName"]).map_or(String::new(), |port| name(port))))
    };
    let fill = |keys: Option<&Keys>, draft: &mut Draft| {
        draft.account.ends = keys.map(|keys| keys.ends.clone());
        draft.account.ports = keys.and_then(|keys| keys.ports.clone());
        for link in links {
            let place = Place::of(link.get(), text);
            let (ends, mut values) = match keys {
                Some(keys) => of_object(link, keys, draft, place)?,
                None => of_array(link, draft, place)?,
            };
            let ends = [node(ends[0], place)?, node(ends[1], place)?];
            for (end, (_, port)) in ends.iter().enumerate() {
                draft.link_port(&mut values, end, port, place)?;
            }
            draft.link([&ends[0].0, &ends[1].0], values, place)?;
        }
        Ok(())
    };
    let Some(first) = links.first().filter(|first| !first.get().starts_with('[')) else { return fill(None, draft) };
    let keys = keys(&members(first, Place::of(first.get(), text))?, draft);
    // Where nodes are listed, the usual keys must name them, and nothing else can be meant.
    let offered = keys.iter().take(if ids.is_some() { 1 } else { keys.len() });
    let fill = &fill;
    let reading = offered.enumerate().map(|(rank, keys)| {
        let [from, to] = &keys.ends;
        let meaning = format!("ends in {} and {}", quote(from), quote(to));
        let remedy = format!("--columns {}", argument(&format!("{from},{to}")));
        Reading::new(if rank == 0 { Evidence::Fair } else { Evidence::Possible }, meaning, remedy, move |draft| {
            fill(Some(keys), draft)
        })
    });
    readings::choose(reading.collect(), draft)
}

fn of_object<'a>(
    link: &'a RawValue,
    keys: &Keys,
    draft: &mut Draft,
    place: Place,
) -> Result<([&'a RawValue; 2], LinkValues)> {
    let members = members(link, place)?;
    let end = |side: usize| {
        let is_usual = draft.options.columns.is_none() && ["source", "from"].contains(&keys.ends[0].as_str());
        let usual = [["source", "from"], ["target", "to"]][side];
        (members.get(&[&keys.ends[side]]).or_else(|| members.get(&usual).filter(|_| is_usual)).copied())
            .ok_or_else(|| place.problem(format!("the link has no {}", quote(&keys.ends[side]))))
    };
    let ends = [end(0)?, end(1)?];
    let is_end = |key: &str| {
        keys.ends.iter().any(|end| same_name(end, key)) || ["source", "target", "from", "to"].contains(&key)
    };
    let mut values = link_values(members.0.iter().filter(|(key, _)| !is_end(key)), draft, place)?;
    for (end, key) in keys.ports.iter().flatten().enumerate() {
        draft.link_port(&mut values, end, &members.get(&[key]).map_or(String::new(), |port| name(port)), place)?;
    }
    Ok((ends, values))
}

fn of_array<'a>(link: &'a RawValue, draft: &mut Draft, place: Place) -> Result<([&'a RawValue; 2], LinkValues)> {
    match array(link).unwrap_or_default()[..] {
        [a, b] => Ok(([a, b], LinkValues::default())),
        [a, b, values] => Ok(([a, b], weight_or_values(Some(values), draft, place)?)),
        // A multigraph's key comes third.
        [a, b, _, values] if values.get().starts_with('{') => {
            Ok(([a, b], weight_or_values(Some(values), draft, place)?))
        }
        _ => place.fail(format!("expected two ends and perhaps a weight, found {}", quote(link.get()))),
    }
}
