//! What the formats in YAML share.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{
    draft::Draft,
    input::memory,
    model::{
        error::{Place, Result},
        limits::MAX_DEPTH,
    },
};

/// Whether keys are nested, as they are in no table or adjacency list.
pub(super) fn recognise(text: &str) -> bool {
    const LINES_SEEN: usize = 50;
    let has_a_key = |line: &str| line.contains(": ") || line.ends_with(':');
    let lines =
        || text.lines().map(str::trim_end).filter(|line| !line.is_empty() && !line.starts_with('#')).take(LINES_SEEN);
    let opens = |line: &str| line.ends_with(':') || line == "---" || (line.starts_with("- ") && has_a_key(line));
    let indent = |line: &str| line.len() - line.trim_start().len();
    let is_inside = |above: &str, line: &str| indent(line) > indent(above) || line.starts_with("- ");
    lines().zip(lines().skip(1)).any(|(above, line)| opens(above) && is_inside(above, line) && has_a_key(line))
}

pub(super) fn parse<T: DeserializeOwned>(text: &str, format: &str, draft: &Draft) -> Result<T> {
    draft.budget.check(memory::values_in(text), memory::PER_YAML_VALUE)?;
    // Aliases may repeat parts of the file, but not without bound.
    let items = 4 * text.len() + 10_000;
    let options = serde_saphyr::options! {
        budget: serde_saphyr::budget! { max_depth: MAX_DEPTH, max_nodes: items, max_events: 2 * items, max_total_scalar_bytes: 4 * items },
        strict_booleans: true,
        with_snippet: false,
    };
    serde_saphyr::from_str_with_options(text, options)
        .map_err(|cause| Place::File.problem(format!("not a {format} topology: {cause}")))
}

pub(super) fn scalar(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}
