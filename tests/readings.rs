//! A file that a release read rightly gives the same graph today. With `--nocapture`, every difference is listed.

use std::{collections::HashMap, fs, path::Path};

use serde_json::{Value, json};

use crate::support::*;

#[allow(dead_code)]
#[path = "../crates/mrct-topology/tests/reading/writers.rs"]
mod writers;

tests![
    generated_files_differ_only_where_a_release_refused_or_misread_them[Need::Releases],
    our_samples_give_what_they_gave[Need::Releases],
    listed_samples_differ_only_where_a_release_refused_or_misread_them[Need::Releases, Need::SampleFiles],
];

/// What the nodes make of a file, if it is read.
fn outcome(program: &str, file: &str) -> Option<Value> {
    let ran = run(program, &["simulate", file, "--no-refine", "--json"]);
    assert!(matches!(ran.code, Some(0 | 2)), "{ran:?}");
    (ran.code == Some(0)).then(|| ran.json())
}

/// Holds today's program to each release that read the file rightly, and says why it differs from any other.
fn compare(title: &str, file: &str, is_right: impl Fn(&Value) -> bool) {
    let today = outcome(MRCT, file);
    let text = || fs::read_to_string(file).unwrap_or_default();
    // Where the two releases differ, today's program cannot follow both. Only the names of nodes or of the weight may differ so.
    let is_named_as_by_release_2 = |then: &Value| {
        today.as_ref().is_some_and(|today| without_names(today) == without_names(then))
            && today == outcome(&Release(2).program("mrct"), file)
    };
    for release in RELEASES {
        let then = outcome(&release.program("mrct"), file);
        let reason = match &then {
            _ if then == today => continue,
            Some(result) if is_named_as_by_release_2(result) => "gave the same graph other names than release 2 did",
            Some(result) if is_right(result) => panic!("{title}: {release:?} gave {result}, not {today:?}\n{}", text()),
            Some(_) => "misread it",
            None => "refused it",
        };
        assert!(today.as_ref().is_none_or(&is_right), "{title}: {today:?}\n{}", text());
        println!(
            "{title}: release {} {reason}, and it is now {}",
            release.0,
            today.as_ref().map_or("refused", |_| "read")
        );
    }
}

fn without_names(result: &Value) -> Value {
    let tree: Vec<_> = result["tree"].as_array().unwrap().iter().map(|link| [&link["weight"], &link["load"]]).collect();
    json!([figures(result), tree])
}

/// What tells two small graphs apart, whatever their nodes are called.
fn figures(result: &Value) -> Value {
    json!(["nodes", "links", "lower_bound", "routing_cost"].map(|field| &result[field]))
}

fn generated_files_differ_only_where_a_release_refused_or_misread_them() {
    let scratch = Scratch::new();
    for seed in 0..std::env::var("MRCT_GRAPHS").map_or(4, |count| count.parse().unwrap()) {
        let network = writers::Network::random(&mut fastrand::Rng::with_seed(seed));
        let [hops, weighted] = [false, true].map(|has_weights| {
            let link = |&(a, b, weight): &(usize, usize, u32)| {
                json!({"source": a, "target": b, "weight": if has_weights { weight } else { 1 }})
            };
            let links: Vec<Value> = network.links.iter().map(link).collect();
            outcome(MRCT, &scratch.write("truth.json", json!({ "links": links }).to_string())).unwrap()
        });
        for writer in writers::ALL {
            let truth = if writer.has_weights { &weighted } else { &hops };
            // Ties between trees are broken by the order of the nodes, which differs between layouts.
            let is_right =
                |result: &Value| figures(result).as_array().unwrap()[..3] == figures(truth).as_array().unwrap()[..3];
            compare(
                &format!("{}, seed {seed}", writer.name),
                &scratch.write("net", (writer.write)(&network)),
                is_right,
            );
        }
    }
}

fn our_samples_give_what_they_gave() {
    for directory in ["deploy/topologies", "crates/mrct-topology/tests/reading/samples"] {
        for entry in fs::read_dir(repository(directory)).unwrap() {
            let file = text(&entry.unwrap().path());
            let today = outcome(MRCT, &file).expect(&file);
            compare(&file, &file, |result| figures(result) == figures(&today));
        }
    }
    let scratch = Scratch::new();
    let triangle = |third: &str| {
        format!(
            r#"{{"nodes":[{{"id":"a"}},{{"id":"b"}},{{"id":"c"}}],"links":[{{"source":"a","target":"b"}},{{"source":"b","target":"c"}},{{"source":"a","target":"c",{third}}}]}}"#
        )
    };
    for (content, cost) in [
        ("from,to,Cable Length\na,b,short\nb,c,long\na,c,long\n".to_owned(), 8),
        ("source,target,source_device,target_device,weight\na,b,mx,ex,2\nb,c,qfx,ex,3\n".to_owned(), 20),
        (triangle(r#""seen":{"latency":9}"#), 8),
        (triangle(r#""label":{"distance":9}"#), 8),
    ] {
        let file = scratch.write("net", content);
        assert_eq!(outcome(&Release(1).program("mrct"), &file).unwrap()["routing_cost"], cost);
        compare("a file of release 1", &file, |result| result["routing_cost"] == cost);
    }
}

fn listed_samples_differ_only_where_a_release_refused_or_misread_them() {
    for (file, row) in listed_samples() {
        let is_right = |result: &Value| is_as_listed(result, &row);
        compare(&row["file"], &file, is_right);
    }
}

/// Each file that an `expected.csv` lists, with its row.
pub fn listed_samples() -> Vec<(String, HashMap<String, String>)> {
    let mut samples = Vec::new();
    for directory in sample_directories() {
        for row in csv::Reader::from_path(directory.join("expected.csv")).unwrap().deserialize() {
            let row: HashMap<String, String> = row.unwrap();
            samples.push((text(&Path::join(&directory, &row["file"])), row));
        }
    }
    samples
}

/// A row may leave the cost open.
pub fn is_as_listed(result: &Value, row: &HashMap<String, String>) -> bool {
    let is_same = |field: &str| row[field].parse::<Value>().is_ok_and(|listed| result[field] == listed);
    is_same("nodes") && is_same("links") && (row["routing_cost"].is_empty() || is_same("routing_cost"))
}
