//! Chooses the attribute that weighs the links.

use crate::{
    draft::{
        Draft,
        attributes::{DESCRIBED, weight_rank},
        same_name,
    },
    input::units::is_quantity,
    model::error::{Place, Result, argument, choice, list, quote},
};

fn values<'a>(draft: &'a Draft, key: usize) -> impl Iterator<Item = Option<&'a str>> {
    draft.links.iter().map(move |link| link.values.get(key))
}

/// The key of the weight, or nothing if the links have none.
pub(super) fn key(draft: &mut Draft) -> Result<Option<usize>> {
    let keys = likeliest(draft);
    let has_numbers = |&key: &usize| values(draft, key).flatten().any(is_quantity);
    let passed_over = (0..draft.weight_names.len()).filter(has_numbers).map(|key| &draft.weight_names[key]);
    let others = list(passed_over.chain(&draft.numeric_names).map(String::as_str));
    let Some(&first) = keys.first() else {
        if let Some(asked) = &draft.options.weight {
            let choices = if others.is_empty() { String::new() } else { format!("{others}, ") };
            return Place::File.fail(format!("no link has {}; --weight can be {choices}hops or geo", quote(asked)));
        }
        let each = if draft.options.default_weight.is_some() { "has the default weight" } else { "counts as one hop" };
        if others.is_empty() {
            draft.notes.push(format!("the links have no weights, so each {each}"));
        } else {
            draft.warnings.push(format!(
                "no link attribute is plainly a weight, so each link {each}; --weight can name {others}"
            ));
        }
        return Ok(None);
    };
    if keys.iter().any(|&key| values(draft, key).ne(values(draft, first))) {
        let line = |&key: &usize| {
            let name = &draft.weight_names[key];
            let examples = list(values(draft, key).flatten().take(3));
            choice(&quote(name), &format!("starts with {examples}"), &format!("--weight {}", argument(name)))
        };
        let names = list(keys.iter().map(|&key| draft.weight_names[key].as_str()));
        let lines: String = keys.iter().map(line).collect();
        return Place::File.fail(format!("{names} could each be the weight; choose one with --weight:{lines}"));
    }
    if draft.options.weight.is_none() {
        draft.notes.push(format!("weights are from {}", quote(&draft.weight_names[first])));
    }
    Ok(Some(first))
}

/// Whether an attribute has the values that its name needs. An obvious name needs only one. A name like
/// `metrics.latency` needs a number on every link, unless the user gives a weight for the gaps.
fn is_in_use(draft: &Draft, key: usize) -> bool {
    let is_obvious = weight_rank(&draft.weight_names[key]).is_none_or(|rank| rank < DESCRIBED);
    if values(draft, key).all(|value| value.is_none()) {
        return false;
    }
    if is_obvious || draft.options.weight.is_some() || draft.has_weight_columns {
        return true;
    }
    values(draft, key).all(|value| value.map_or(draft.options.default_weight.is_some(), is_quantity))
}

/// The attributes in use whose names are the most like a weight's.
fn likeliest(draft: &Draft) -> Vec<usize> {
    let mut keys: Vec<usize> = (0..draft.weight_names.len()).filter(|&key| is_in_use(draft, key)).collect();
    let is_named = |key: usize, name: &str| same_name(&draft.weight_names[key], name);
    let varies = |key: usize| values(draft, key).zip(values(draft, key).skip(1)).any(|(one, next)| one != next);
    let has_lengths = draft.weight_is_a_hint && keys.iter().any(|&key| is_named(key, "len") && varies(key));
    keys.retain(|&key| !has_lengths || !is_named(key, "weight") || varies(key));
    let rank = |&key: &usize| match &draft.options.weight {
        Some(asked) => usize::from(!is_named(key, asked)),
        None if has_lengths && is_named(key, "len") => 0,
        None => weight_rank(&draft.weight_names[key]).unwrap_or(0),
    };
    let best = keys.iter().map(rank).min();
    keys.retain(|key| Some(rank(key)) == best);
    keys
}
