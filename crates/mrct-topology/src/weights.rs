//! Chooses the attribute that weighs the links, and reads it.

use std::collections::HashMap;

use mrct_units::{NumberError, Weight};

use crate::{
    Link,
    attributes::weight_rank,
    draft::{Draft, DraftLink},
    error::{Place, Result, count, list, quote},
    numbers,
};

pub(crate) const HOPS: &str = "hops";
pub(crate) const GEO: &str = "geo";

/// Returns the links, and the name of their weight. Under `geo` they are weighed later.
pub(crate) fn weigh(draft: &mut Draft) -> Result<(Vec<Link>, String)> {
    // A self-loop is dropped anyway, so it needs no weight.
    draft.links.retain(|link| link.ends[0] != link.ends[1]);
    let asked = draft.options.weight.as_deref();
    let special = [HOPS, GEO].into_iter().find(|name| asked.is_some_and(|asked| asked.eq_ignore_ascii_case(name)));
    let key = if special.is_some() || draft.links.is_empty() { None } else { choose(draft)? };
    let Some(key) = key else {
        let links = draft.links.iter().map(|link| Link { ends: link.ends, weight: Weight::ONE });
        return Ok((links.collect(), special.unwrap_or(HOPS).to_owned()));
    };
    let links = read(draft, key)?;
    warn_of_asymmetry(draft, &links);
    Ok((links, draft.weight_names[key].clone()))
}

fn choose(draft: &mut Draft) -> Result<Option<usize>> {
    let values = |key| draft.links.iter().map(move |link| link.values.get(key));
    let mut keys: Vec<usize> =
        (0..draft.weight_names.len()).filter(|&key| values(key).any(|value| value.is_some())).collect();
    let others = list(draft.numeric_names.iter().map(String::as_str));
    if let Some(asked) = &draft.options.weight {
        let choices = if others.is_empty() { String::new() } else { format!("{others}, ") };
        let unknown =
            || Place::File.problem(format!("no link has {}; --weight can be {choices}hops or geo", quote(asked)));
        return keys.first().map(|&key| Some(key)).ok_or_else(unknown);
    }
    let rank = |key: &usize| weight_rank(&draft.weight_names[*key]).unwrap_or(0);
    let best = keys.iter().map(rank).min();
    keys.retain(|key| Some(rank(key)) == best);
    let Some(&first) = keys.first() else {
        if others.is_empty() {
            draft.notes.push("the links have no weights, so each counts as one hop".to_owned());
        } else {
            draft.warnings.push(format!(
                "no link attribute is plainly a weight, so each link counts as one hop; --weight can name {others}"
            ));
        }
        return Ok(None);
    };
    if keys.iter().any(|&key| values(key).ne(values(first))) {
        let names = list(keys.iter().map(|&key| draft.weight_names[key].as_str()));
        return Place::File.fail(format!("{names} could each be the weight; choose one with --weight"));
    }
    draft.notes.push(format!("weights are from {}", quote(&draft.weight_names[first])));
    Ok(Some(first))
}

fn read(draft: &mut Draft, key: usize) -> Result<Vec<Link>> {
    let present = || draft.links.iter().filter_map(|link| Some((link.values.get(key)?, link.place)));
    let mark = match draft.options.decimal {
        Some(mark) => mark,
        None => numbers::decimal_mark(present(), draft.usual_decimal)?,
    };
    let (mut rounded, mut vanished) = (0, 0);
    let mut links = Vec::with_capacity(draft.links.len());
    for link in &draft.links {
        let Some(text) = link.values.get(key) else {
            let (name, have) = (quote(&draft.weight_names[key]), present().count());
            return link.place.fail(format!(
                "the link {} has no {name}, but {have} of {} do; give it one, or pass --weight hops",
                describe(draft, link),
                draft.links.len()
            ));
        };
        let (weight, was_rounded) = (numbers::plain(text, mark).ok_or(NumberError::NotANumber))
            .and_then(|plain| Weight::parse_rounding(&plain))
            .map_err(|cause| link.place.problem(format!("weight {} {cause}", quote(text))))?;
        rounded += usize::from(was_rounded);
        vanished += usize::from(was_rounded && weight < Weight(100));
        links.push(Link { ends: link.ends, weight });
    }
    if vanished > 0 {
        draft.warnings.push(format!(
            "rounding to six decimals left little or nothing of {}; use a smaller unit",
            count(vanished, "weight")
        ));
    } else if rounded > 0 {
        draft.notes.push(format!("rounded {} to six decimals", count(rounded, "weight")));
    }
    Ok(links)
}

fn warn_of_asymmetry(draft: &mut Draft, links: &[Link]) {
    let mut lightest = HashMap::new();
    for link in links {
        let held = lightest.entry(link.ends).or_insert(link.weight);
        *held = link.weight.min(*held);
    }
    let mut differing = draft.links.iter().filter_map(|link| {
        let [a, b] = link.ends;
        let (there, back) = (lightest.remove(&[a, b])?, lightest.remove(&[b, a])?);
        (there != back).then_some((link, there, back))
    });
    if let Some((link, there, back)) = differing.next() {
        let (total, example) = (count(1 + differing.count(), "link"), describe(draft, link));
        draft.warnings.push(format!("the two directions of {total} have different weights, and the lighter counts: {example} has {there} and {back}"));
    }
}

fn describe(draft: &Draft, link: &DraftLink) -> String {
    link.ends.map(|end| quote(&draft.nodes[end].id)).join(" - ")
}
