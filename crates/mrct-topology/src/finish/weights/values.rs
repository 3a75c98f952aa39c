//! Reads the weights, and brings them to one unit.

use mrct_units::{NumberError, Weight};

use crate::{
    DecimalMark, Link,
    draft::{Draft, DraftLink, attributes::FIRST_UNIT_KEY},
    input::{
        numbers,
        units::{self, Unit},
        words::words,
    },
    model::error::{Place, Result, count, quote},
};

/// A weight as the file has it.
#[derive(Clone, Copy)]
struct Value<'a> {
    text: &'a str,
    number: &'a str,
    unit: Option<&'static Unit>,
    place: Place,
}

impl Value<'_> {
    fn weight(self, mark: DecimalMark, common: Option<&Unit>) -> std::result::Result<(Weight, bool), NumberError> {
        let plain = numbers::plain(self.number, mark).ok_or(NumberError::NotANumber)?;
        match self.unit.zip(common).filter(|(own, common)| own != common) {
            Some((own, common)) => own.convert(&plain, common),
            None => Weight::parse_rounding(&plain),
        }
    }
}

/// Where the weights and their units are.
struct Source {
    key: Option<usize>,
    unit_key: Option<usize>,
    /// For values that name none.
    stated: Option<&'static Unit>,
}

impl Source {
    fn of(draft: &Draft, key: Option<usize>, name: &str) -> Self {
        let stated = draft.stated_units.iter().find(|(subject, _)| subject == name).map(|&(_, unit)| unit);
        Self { key, unit_key: unit_key(draft, name), stated: stated.or_else(|| Unit::in_name(name)) }
    }

    /// A unit in the value comes before one beside it, and that before the header's.
    fn value<'a>(&self, link: &'a DraftLink) -> Result<Option<Value<'a>>> {
        let Some(text) = self.key.and_then(|key| link.values.get(key)) else { return Ok(None) };
        let (number, own) = units::split(text);
        let beside = self.unit_key.and_then(|key| link.values.get(key)).map(|name| {
            Unit::named(name)
                .ok_or_else(|| link.place.problem(format!("{} is no unit of length or of time", quote(name))))
        });
        let unit = match (own, beside.transpose()?) {
            (Some(own), Some(beside)) if own != beside => {
                return link.place.fail(format!("weight {} has the unit {} beside it", quote(text), beside.symbol()));
            }
            (own, beside) => own.or(beside).or(self.stated),
        };
        Ok(Some(Value { text, number, unit, place: link.place }))
    }
}

/// The attribute that holds the units of `name`.
fn unit_key(draft: &Draft, name: &str) -> Option<usize> {
    let name_words = words(name);
    let measure = units::measure_of(name);
    let is_anothers = measure.is_none()
        && draft.numeric_names.iter().chain(&draft.weight_names).any(|other| units::measure_of(other).is_some());
    let fit = |index: usize| {
        let subject = units::subject_of(&draft.unit_names[index])?;
        let names = || draft.links.iter().filter_map(|link| link.values.get(FIRST_UNIT_KEY + index));
        let known = names().find_map(Unit::named);
        let is_named_for_it = !subject.is_empty() && subject.iter().all(|word| name_words.contains(word));
        // A word that all links share changes nothing, known or not; a plain `unit` may be a rack's.
        let fits = match known {
            None => is_named_for_it && names().zip(names().skip(1)).any(|(one, next)| one != next),
            Some(unit) if subject.is_empty() => !is_anothers && measure.is_none_or(|measure| measure == unit.measure),
            Some(_) => is_named_for_it || (measure.is_some() && measure == units::measure_of(&subject.join(" "))),
        };
        fits.then_some((!is_named_for_it, FIRST_UNIT_KEY + index))
    };
    (0..draft.unit_names.len()).filter_map(fit).min().map(|(_, key)| key)
}

/// The units in use, the smallest first.
fn units_of<'a>(values: impl Iterator<Item = Value<'a>> + Clone) -> Result<Vec<&'static Unit>> {
    let mut used: Vec<&Unit> = Vec::new();
    let Some(first) = values.clone().find(|value| value.unit.is_some()) else { return Ok(used) };
    for value in values {
        let text = || quote(value.text);
        match value.unit {
            Some(unit) if used.first().is_some_and(|known| known.measure != unit.measure) => {
                let one = unit.symbol();
                let other = used[0].symbol();
                return value.place.fail(format!(
                    "weight {} is in {one} and others in {other}; lengths and times cannot be mixed",
                    text()
                ));
            }
            Some(unit) if used.contains(&unit) => {}
            Some(unit) => used.push(unit),
            None if numbers::is_number(value.number) && value.number.contains(|c| ('1'..='9').contains(&c)) => {
                return value.place.fail(format!(
                    "weight {} has no unit, but {} has one; give it its own",
                    text(),
                    quote(first.text)
                ));
            }
            None => {}
        }
    }
    used.sort_by_key(|unit| unit.size);
    Ok(used)
}

/// The weight that `--default-weight` gives, in the unit of the others unless it names its own.
fn default_weight(draft: &Draft, common: Option<&Unit>) -> Result<Option<Weight>> {
    let Some(text) = draft.options.default_weight.as_deref() else { return Ok(None) };
    let (number, unit) = units::split(text.trim());
    if let Some((own, common)) = unit.zip(common).filter(|(own, common)| own.measure != common.measure) {
        return Place::File.fail(format!(
            "--default-weight is in {}, and the file's weights in {}",
            own.symbol(),
            common.symbol()
        ));
    }
    let mark = draft.options.decimal.filter(|_| number.contains(',')).unwrap_or(DecimalMark::Point);
    let weight = Value { text, number, unit, place: Place::File }.weight(mark, common);
    weight
        .map(|(weight, _)| Some(weight))
        .or_else(|cause| Place::File.fail(format!("--default-weight {} {cause}", quote(text))))
}

pub(super) fn read(draft: &mut Draft, key: Option<usize>, name: &str) -> Result<Vec<Link>> {
    let source = Source::of(draft, key, name);
    let values = draft.links.iter().map(|link| source.value(link)).collect::<Result<Vec<_>>>()?;
    let present = || values.iter().flatten().copied();
    let mark = match draft.options.decimal {
        Some(mark) => mark,
        None => numbers::decimal_mark(present().map(|value| (value.number, value.place)), draft.usual_decimal)?,
    };
    let used = units_of(present())?;
    let common = used.first().copied();
    let default = default_weight(draft, common)?;
    let mut rounded = 0;
    let mut vanished = 0;
    let mut links = Vec::with_capacity(draft.links.len());
    for (link, value) in draft.links.iter().zip(&values) {
        let (weight, was_rounded) = match (value, default) {
            (Some(value), _) => (value.weight(mark, common))
                .map_err(|cause| link.place.problem(format!("weight {} {cause}", quote(value.text))))?,
            (None, Some(default)) => (default, false),
            (None, None) => {
                let ends = draft.describe(link);
                let name = quote(name);
                let have = present().count();
                let all = values.len();
                return link.place.fail(format!(
                    "the link {ends} has no {name}, but {have} of {all} do; give it one, or pass --default-weight"
                ));
            }
        };
        rounded += usize::from(was_rounded);
        vanished += usize::from(was_rounded && weight < Weight(100));
        links.push(Link { ends: link.ends, weight });
    }
    let missing = values.len() - present().count();
    if let Some(default) = default.filter(|_| key.is_some() && missing > 0) {
        draft.notes.push(format!("gave the default weight of {default} to {}", count(missing, "link")));
    }
    if let [smallest, larger @ ..] = &used[..] {
        draft.account.unit = Some(smallest.symbol());
        let larger = larger.iter().map(|unit| unit.symbol()).collect::<Vec<_>>().join(", ");
        if used.len() > 1 {
            draft.notes.push(format!("converted weights in {larger} to {}", smallest.symbol()));
        }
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
