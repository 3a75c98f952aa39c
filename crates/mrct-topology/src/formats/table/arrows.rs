//! Lines like `a -> b 3`.

use super::{
    rows::{DELIMITERS, lines},
    sample::SAMPLE_ROWS,
};
use crate::{
    draft::{
        Draft,
        attributes::weight_rank,
        ends::{is_like_a_port, split_port},
    },
    formats::readings::{Evidence, Reading},
    input::units::is_quantity,
    model::error::{Result, quote},
};

/// Those that may touch the names. The longest come first, where one holds another.
const ARROWS: [&str; 15] = [
    "<-->", "<->", "<=>", "-->", "<--", "---", "->", "<-", "=>", "--", "\u{2192}", "\u{2194}", "\u{2014}", "\u{2013}",
    "-",
];

pub(super) fn is_arrow(cell: &str) -> bool {
    !cell.is_empty() && cell.chars().all(|c| "-=<>~\u{2190}\u{2192}\u{2194}\u{21d2}\u{2014}\u{2013}".contains(c))
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || DELIMITERS.contains(&c)
}

/// A line, cut at its arrow.
pub(super) struct Cut<'a> {
    pub left: &'a str,
    pub right: &'a str,
    /// The arrow touches both names and has no head, so it may be part of one name.
    pub is_doubtful: bool,
}

pub(super) fn cut(line: &str) -> Option<Cut<'_>> {
    // A dash alone may be part of a name, so any other arrow comes first.
    let arrow = line.split(is_gap).skip(1).filter(|word| is_arrow(word)).min_by_key(|word| *word == "-");
    let spaced = arrow.map(|arrow| (arrow.as_ptr() as usize - line.as_ptr() as usize, arrow.len(), false));
    let glued = |arrow: &&str| {
        let at = line.split(is_gap).next()?.find(arrow)?;
        Some((at, arrow.len(), !arrow.contains(['<', '>', '\u{2192}', '\u{2194}'])))
    };
    let (at, length, is_doubtful) = spaced.or_else(|| ARROWS.iter().find_map(glued))?;
    let left = line[..at].trim_end_matches(is_gap);
    let right = line[at + length..].trim_matches(is_gap);
    (!left.is_empty() && !right.is_empty() && !left.contains(DELIMITERS)).then_some(Cut { left, right, is_doubtful })
}

fn unquoted(name: &str) -> &str {
    name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(name)
}

/// The name and the weight after an arrow. Where names end in numbers, the first number is the name's.
fn name_and_weight(right: &str, is_numbered: bool) -> (&str, &str) {
    let at_number = || {
        let starts_a_number = |&at: &usize| right[at + 1..].split(' ').next().is_some_and(is_quantity);
        right.match_indices(' ').map(|(at, _)| at).filter(starts_a_number).nth(usize::from(is_numbered))
    };
    let after_quote = right.strip_prefix('"').and_then(|rest| rest.find('"')).map(|at| at + 2);
    let at_mark =
        [": ", " (", " [", " {", "="].iter().filter_map(|mark| right.find(mark)).chain(right.find(DELIMITERS)).min();
    let (name, rest) = right.split_at(after_quote.or(at_mark).or_else(at_number).unwrap_or(right.len()));
    let weight = rest.trim_matches(|c| is_gap(c) || ":=()[]{}".contains(c));
    // As in `a -> b weight=3`.
    let labelled = |(label, value): (&str, &'_ str)| weight_rank(label.trim_matches(['\'', '"'])).map(|_| value.len());
    let weight = weight
        .split_once(['=', ':'])
        .and_then(labelled)
        .map_or(weight, |length| weight[weight.len() - length..].trim());
    let name = name
        .trim_end()
        .rsplit_once(' ')
        .filter(|(_, last)| rest.starts_with('=') && weight_rank(last).is_some())
        .map_or(name, |(name, _)| name);
    (unquoted(name.trim_end()), weight)
}

/// A first line with no arrow and no number, which is a title or a header.
fn title(text: &str) -> Option<&str> {
    lines(text).next().map(|(line, _)| line).filter(|line| cut(line).is_none() && !line.split(is_gap).any(is_quantity))
}

pub(super) fn reading(text: &str, is_asked: bool) -> Option<Reading<'_>> {
    let evidence = if is_asked { Evidence::Plain } else { evidence(text)? };
    Some(Reading::new(evidence, "ends joined by an arrow or a dash", "--format arrows", |draft| fill(text, draft)))
}

fn evidence(text: &str) -> Option<Evidence> {
    let sample = lines(text).skip(usize::from(title(text).is_some())).take(SAMPLE_ROWS);
    let cuts: Vec<Cut> =
        sample.map(|(line, _)| cut(line)).collect::<Option<_>>().filter(|cuts: &Vec<_>| !cuts.is_empty())?;
    let is_link = |cut: &Cut| {
        let (name, weight) = name_and_weight(cut.right, false);
        (weight.is_empty() || weight.split(' ').next().is_some_and(is_quantity))
            && !(cut.is_doubtful && name.contains([' ', '-']))
    };
    let is_doubtful = cuts.iter().any(|cut| cut.is_doubtful);
    cuts.iter().all(is_link).then_some(if is_doubtful { Evidence::Possible } else { Evidence::Plain })
}

fn fill(text: &str, draft: &mut Draft) -> Result<()> {
    draft.account.format = "links written with arrows".to_owned();
    let title = title(text).inspect(|title| draft.skip(format!("skipped {} as a title", quote(title))));
    let links = lines(text).skip(usize::from(title.is_some()));
    let ends_in_a_number = |name: &str| name.rsplit_once(' ').is_some_and(|(_, last)| is_quantity(last));
    let is_numbered = links.clone().filter_map(|(line, _)| cut(line)).any(|cut| ends_in_a_number(cut.left));
    for (line, place) in links {
        let refuse = || place.fail(format!("{} is not two ends with one arrow between them", quote(line)));
        let Some(Cut { left, right, .. }) = cut(line) else { return refuse() };
        let (name, weight) = name_and_weight(right, is_numbered);
        if cut(name).is_some_and(|again| !again.is_doubtful) && !right.starts_with('"') {
            return refuse();
        }
        let mut values = draft.sole_weight(weight, place)?;
        let mut ends = [unquoted(left), name];
        for (side, end) in ends.iter_mut().enumerate() {
            if let Some((node, port)) = split_port(end, ':').filter(|(_, port)| is_like_a_port(port)) {
                draft.link_port(&mut values, side, port, place)?;
                *end = node;
            }
        }
        draft.link(ends, values, place)?;
    }
    draft.has_no_node_list = true;
    Ok(())
}
