//! Gives each link its weight.

mod choice;
mod values;

use std::collections::HashMap;

use mrct_units::Weight;

use crate::{
    Link,
    draft::Draft,
    model::error::{Result, count},
};

pub(crate) const HOPS: &str = "hops";
pub(crate) const GEO: &str = "geo";

/// `hops` or `geo`, if that is what was asked for.
pub(crate) fn special(draft: &Draft) -> Option<&'static str> {
    let asked = draft.options.weight.as_deref()?;
    [HOPS, GEO].into_iter().find(|name| asked.eq_ignore_ascii_case(name))
}

/// Returns the links, and the name of their weight. Under `geo` they are weighed later.
pub(crate) fn weigh(draft: &mut Draft) -> Result<(Vec<Link>, String)> {
    // A self-loop is dropped anyway, so it needs no weight.
    let listed = draft.links.len();
    draft.links.retain(|link| link.ends[0] != link.ends[1]);
    if draft.links.len() < listed {
        draft
            .account
            .skipped
            .push(format!("left out {} from a node to itself", count(listed - draft.links.len(), "link")));
    }
    let special = special(draft);
    let key = if special.is_some() || draft.links.is_empty() { None } else { choice::key(draft)? };
    let name = match key {
        Some(key) => draft.weight_names[key].clone(),
        None if special.is_none() && draft.options.default_weight.is_some() => "default".to_owned(),
        None => {
            let links = draft.links.iter().map(|link| Link { ends: link.ends, weight: Weight::ONE });
            return Ok((links.collect(), special.unwrap_or(HOPS).to_owned()));
        }
    };
    let links = values::read(draft, key, &name)?;
    warn_of_asymmetry(draft, &links);
    Ok((links, name))
}

fn warn_of_asymmetry(draft: &mut Draft, links: &[Link]) {
    let mut lightest = HashMap::new();
    for link in links {
        let held = lightest.entry(link.ends).or_insert(link.weight);
        *held = link.weight.min(*held);
    }
    let mut differing = draft.links.iter().filter_map(|link| {
        let [a, b] = link.ends;
        let there = lightest.remove(&[a, b])?;
        let back = lightest.remove(&[b, a])?;
        (there != back).then_some((link, there, back))
    });
    if let Some((link, there, back)) = differing.next() {
        let total = count(1 + differing.count(), "link");
        let example = draft.describe(link);
        draft.warnings.push(format!("the two directions of {total} have different weights, and the lighter counts: {example} has {there} and {back}"));
    }
}
