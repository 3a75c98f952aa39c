//! Evidence or a question: the one place that decides between the ways to read a file.

use std::collections::BTreeSet;

use mrct_units::Weight;

use crate::{
    Graph, Node,
    draft::Draft,
    finish::weights,
    input::memory::{self, Budget},
    model::error::{Place, Result, choice, count, quote},
    sift,
};

/// How much speaks for a reading, before it is tried. One is sound if it gives a connected graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Evidence {
    /// It is suggested if nothing better is sound.
    Slight,
    /// If it is sound, no reading with another graph is taken unasked; nor is it itself.
    Possible,
    /// It is taken if it is sound, and nothing else that is sound disagrees.
    Fair,
    /// Chance would not produce such a file, so lesser readings are not tried.
    Plain,
}

type Fill<'r> = Box<dyn Fn(&mut Draft) -> Result<()> + 'r>;

/// One way to understand a file.
pub(crate) struct Reading<'r> {
    pub evidence: Evidence,
    /// Completes "read as".
    meaning: String,
    /// How a user chooses it.
    remedy: String,
    stands_disconnected: bool,
    fill: Fill<'r>,
}

impl<'r> Reading<'r> {
    pub fn new(
        evidence: Evidence,
        meaning: impl Into<String>,
        remedy: impl Into<String>,
        fill: impl Fn(&mut Draft) -> Result<()> + 'r,
    ) -> Self {
        Self {
            evidence,
            meaning: meaning.into(),
            remedy: remedy.into(),
            stands_disconnected: false,
            fill: Box::new(fill),
        }
    }

    /// For a reading that a disconnected graph does not speak against.
    pub fn even_if_disconnected(self) -> Self {
        Self { stands_disconnected: self.evidence >= Evidence::Fair, ..self }
    }

    pub fn take(&self, draft: &mut Draft) -> Result<()> {
        (self.fill)(draft)
    }

    fn graph(&self, draft: &Draft) -> Result<Graph> {
        let mut draft = draft.clone();
        self.take(&mut draft)?;
        sift::correct(&mut draft)?;
        let (links, _) = weights::weigh(&mut draft)?;
        Ok(Graph::new(draft.nodes.iter().map(|node| Node::new(&node.id)).collect(), links))
    }
}

struct Trial<'a> {
    reading: &'a Reading<'a>,
    graph: Result<Graph>,
    parts: usize,
}

impl<'a> Trial<'a> {
    /// It fails only if the file is too large. The graph is kept, and so counts against the memory for the next.
    fn of(reading: &'a Reading, draft: &Draft, kept: &mut Budget) -> Result<Self> {
        let mut draft = draft.clone();
        draft.budget = kept.clone();
        let graph = match reading.graph(&draft) {
            Err(problem) if problem.is_beyond_a_limit => return Err(problem),
            graph => graph,
        };
        if let Ok(graph) = &graph {
            kept.borrow(graph.links().len() + graph.nodes.len(), memory::PER_VALUE)?;
        }
        Ok(Self { reading, parts: graph.as_ref().map_or(0, |graph| graph.components().len()), graph })
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let is_lesser = self.reading.evidence < other.reading.evidence;
        let (Ok(one), Ok(other)) = (&self.graph, &other.graph) else { return false };
        let is_same_by = |name: fn(&Graph, usize) -> (usize, &str)| links_by(one, name) == links_by(other, name);
        // The same links under other names, as ids beside labels are, only if it is clear whose names count.
        one.nodes.len() == other.nodes.len()
            && (is_same_by(|graph, node| (0, &graph.nodes[node].id)) || (is_lesser && is_same_by(|_, node| (node, ""))))
    }

    fn line(&self) -> String {
        let outcome = match &self.graph {
            Ok(graph) => {
                let example = graph.links().first().map_or(String::new(), |link| {
                    let [a, b] = link.ends.map(|end| quote(&graph.nodes[end].id));
                    format!(", the first {a} - {b} of weight {}", link.weight)
                });
                let split =
                    if self.parts > 1 { format!("disconnected, in {} parts; ", self.parts) } else { String::new() };
                format!("{split}{}, {}{example}", count(graph.nodes.len(), "node"), count(graph.links().len(), "link"))
            }
            Err(problem) => problem.cause().lines().next().unwrap_or("").to_owned(),
        };
        choice(&self.reading.meaning, &outcome, &self.reading.remedy)
    }
}

type Name<'g> = (usize, &'g str);

fn links_by(graph: &Graph, name: fn(&Graph, usize) -> Name<'_>) -> BTreeSet<(Name<'_>, Name<'_>, Weight)> {
    let named = graph.links().iter().map(|link| (link.ends.map(|end| name(graph, end)), link.weight));
    named.map(|([a, b], weight)| (a.min(b), a.max(b), weight)).collect()
}

fn ask<'a>(trials: impl IntoIterator<Item = &'a Trial<'a>>) -> Result<()> {
    let lines: String = trials.into_iter().map(Trial::line).collect();
    Place::File.fail(format!("the file can be read in more than one way, so choose one:{lines}"))
}

/// Fills `draft` by the reading that the evidence picks, or refuses. The usual reading comes first.
pub(crate) fn choose(mut readings: Vec<Reading>, draft: &mut Draft) -> Result<()> {
    let is_plain = readings.iter().any(|reading| reading.evidence == Evidence::Plain);
    readings.retain(|reading| !is_plain || reading.evidence == Evidence::Plain);
    if readings.len() < 2 {
        return readings.first().map_or(Ok(()), |only| only.take(draft));
    }
    let (slight, serious): (Vec<_>, Vec<_>) = readings.iter().partition(|reading| reading.evidence == Evidence::Slight);
    let mut kept = draft.budget.clone();
    let mut trials = Vec::new();
    for reading in serious {
        trials.push(Trial::of(reading, draft, &mut kept)?);
    }
    let is_eligible = |trial: &Trial| trial.reading.evidence >= Evidence::Fair;
    let may_be_split = draft.options.largest_component;
    let is_sound = |trial: &Trial| trial.parts == 1 || (may_be_split && trial.parts > 1 && is_eligible(trial));

    let standing = || {
        trials
            .iter()
            .filter(|trial| is_plain || is_sound(trial) || (trial.parts > 1 && trial.reading.stands_disconnected))
    };
    if let Some(best) = standing().find(|trial| is_eligible(trial)) {
        let rivals: Vec<&Trial> =
            standing().filter(|trial| !std::ptr::eq(*trial, best) && !trial.agrees_with(best)).collect();
        return if rivals.is_empty() { best.reading.take(draft) } else { ask([best].into_iter().chain(rivals)) };
    }

    // Nothing may be taken. The likeliest reading says what is wrong, beside any that would have worked.
    for reading in slight {
        trials.push(Trial::of(reading, draft, &mut kept)?);
    }
    let likeliest = trials.iter().find(|trial| is_eligible(trial) && trial.graph.is_ok()).unwrap_or(&trials[0]);
    let others: Vec<&Trial> = trials.iter().filter(|trial| is_sound(trial)).collect();
    match likeliest.reading.graph(draft) {
        _ if others.is_empty() => likeliest.reading.take(draft),
        Ok(_) => ask([likeliest].into_iter().chain(others)),
        Err(problem) => {
            let lines: String = others.into_iter().map(Trial::line).collect();
            Err(problem.and(&format!("\nor the file may be laid out otherwise:{lines}")))
        }
    }
}
