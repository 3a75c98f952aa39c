//! Reading files: every sample holds one ring, and untidiness must not change it.

mod cables;
mod choices;
mod refusals;
mod untidy;

use mrct_topology::{Error, Graph, Loaded, Options};

const RING: &str = "0-1 1.5, 0-3 0, 1-2 20, 2-3 300.25";
const NAMES: [&str; 4] = ["Köln", "New York", "graph", "d"];

fn samples() -> Vec<(String, String)> {
    let files =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reading/samples")).unwrap().map(Result::unwrap);
    let mut samples: Vec<_> = files
        .map(|file| (file.file_name().into_string().unwrap(), std::fs::read_to_string(file.path()).unwrap()))
        .collect();
    samples.sort();
    samples
}

fn load(content: impl AsRef<[u8]>, options: &Options) -> Result<Loaded, Error> {
    mrct_topology::load("net", content.as_ref(), options)
}

fn read(content: impl AsRef<[u8]>) -> Graph {
    load(&content, &Options::default())
        .unwrap_or_else(|cause| panic!("{cause}\n{}", String::from_utf8_lossy(content.as_ref())))
        .graph
}

fn weighted_by(name: &str) -> Options {
    Options { weight: Some(name.to_owned()), ..Options::default() }
}

fn links(graph: &Graph) -> String {
    let from = |a: usize| {
        graph.neighbours(a).iter().filter(move |(b, _)| a < *b).map(move |(b, weight)| format!("{a}-{b} {weight}"))
    };
    (0..graph.nodes.len()).flat_map(from).collect::<Vec<_>>().join(", ")
}

fn names(graph: &Graph) -> Vec<&str> {
    graph.nodes.iter().map(|node| node.name()).collect()
}

#[test]
fn every_format_is_told_by_content_and_gives_the_same_graph() {
    assert_eq!(samples().len(), 12);
    for (name, text) in samples() {
        let graph = read(&text);
        assert_eq!(links(&graph), RING, "{name}");
        let expected = match name.rsplit('.').next().unwrap() {
            "gr" => ["1", "2", "3", "4"],
            "sndlib" => ["a", "b", "c", "d"],
            "yml" => ["y", "no", "3", "d"],
            _ => NAMES,
        };
        assert_eq!(names(&graph), expected, "{name}");
        assert_eq!(
            graph.terminals().collect::<Vec<_>>(),
            if name == "pace.gr" { vec![1, 3] } else { vec![0, 1, 2, 3] },
            "{name}"
        );
    }
}

#[test]
fn mutated_samples_never_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut read, mut refused) = (0, 0);
    for (name, text) in samples() {
        for _ in 0..2500 {
            let mut bytes = text.clone().into_bytes();
            for _ in 0..rng.usize(1..4) {
                let (at, from) = (rng.usize(..=bytes.len()), rng.usize(..text.len()));
                let piece = match rng.u8(..3) {
                    0 => vec![],
                    1 => vec![*rng.choice(b"\"'[]{}()<>&#\\,;:-+.e09 \t\n\xff").unwrap()],
                    _ => text.as_bytes()[from..text.len().min(from + rng.usize(..30))].to_vec(),
                };
                bytes.splice(at..bytes.len().min(at + rng.usize(..12)), piece);
            }
            match mrct_topology::load(&name, &bytes[..], &Options::default()) {
                Ok(loaded) => read += usize::from(loaded.graph.components().len() == 1),
                Err(cause) => refused += usize::from(cause.to_string().starts_with(&name)),
            }
        }
    }
    assert_eq!(read + refused, 12 * 2500);
    assert!(read > 1000 && refused > 1000);
}
