//! Puts the differences between two configs into words.

use mrct_proto::{Settings, Terms};
use mrct_units::Weight;

use crate::LinkWeight;

fn of_settings(&Settings { sampling, effort }: &Settings) -> Vec<(&'static str, String)> {
    vec![
        ("run.epsilon", sampling.map_or("unset".to_owned(), |sampling| Weight(sampling.epsilon).to_string())),
        ("run.seed", sampling.map_or(0, |sampling| sampling.seed.cast_signed()).to_string()),
        ("run.delay_is_weight", sampling.is_some_and(|sampling| sampling.delay_is_weight).to_string()),
        ("run.effort", effort.starts.to_string()),
    ]
}

fn of_terms(terms: &Terms) -> Vec<(&'static str, String)> {
    let mut values = vec![
        ("the weight", terms.weight.map_or(LinkWeight::Measured, LinkWeight::Fixed).to_string()),
        ("the delay", terms.delay.to_string()),
    ];
    values.extend(of_settings(&terms.settings));
    values.push(("run.round_time", humantime::format_duration(terms.round_time).to_string()));
    values
}

fn differences(ours: Vec<(&str, String)>, theirs: Vec<(&str, String)>, place: &str) -> Vec<String> {
    let differing = ours.into_iter().zip(theirs).filter(|(ours, theirs)| ours != theirs);
    differing.map(|((what, ours), (_, theirs))| format!("{what} is {ours} here and {theirs} {place}")).collect()
}

pub(crate) fn between_ends(ours: &Terms, theirs: &Terms) -> Vec<String> {
    if ours == theirs { Vec::new() } else { differences(of_terms(ours), of_terms(theirs), "at the peer") }
}

pub(crate) fn with_the_run(ours: &Settings, in_force: &Settings) -> Vec<String> {
    differences(of_settings(ours), of_settings(in_force), "in the run, which follows another node's config")
}
