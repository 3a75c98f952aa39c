//! Reading files: every sample holds one ring, and untidiness must not change it.

mod cables;
mod choices;
mod layouts;
mod memory;
mod neighbours;
mod questions;
mod random;
mod refusals;
mod sheets;
mod sifting;
mod structured;
mod units;
mod untidy;
mod vlans;
mod workbooks;
mod writers;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use mrct_topology::{Error, Graph, Options, Ports, Syntax, Topology};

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

fn load(content: impl AsRef<[u8]>, options: &Options) -> Result<Topology, Error> {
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

/// The fuzzers start from these.
fn offer_as_a_seed(bytes: &[u8]) {
    if let Some(directory) = std::env::var_os("MRCT_FUZZ_SEEDS") {
        let name = BuildHasherDefault::<DefaultHasher>::default().hash_one(bytes).to_string();
        std::fs::write(std::path::Path::new(&directory).join(name), bytes).unwrap();
    }
}

/// Reads `text` as the command does with these flags, which are separated by ` --`.
fn with_flags(text: impl AsRef<[u8]>, flags: &str) -> Result<Topology, String> {
    let mut options = Options { ports: Some(Ports::Optional), ..Options::default() };
    for flag in format!(" {flags}").split(" --").skip(1) {
        let (name, value) = flag.split_once(' ').map_or((flag, ""), |(name, value)| (name, value.trim_matches('\'')));
        match name {
            "format" => options.format = Some(Syntax::named(value).unwrap()),
            "columns" => options.columns = value.split_once(',').map(|(from, to)| [from.into(), to.into()]),
            "weight" => options.weight = Some(value.into()),
            "default-weight" => options.default_weight = Some(value.into()),
            "skip-rows" => options.skip_rows = Some(value.parse().unwrap()),
            "sheet" => options.sheet = Some(value.into()),
            "memory" => options.memory = Some(value.parse::<u64>().unwrap() << 20),
            "literal" => options.literal = true,
            "largest-component" => options.largest_component = true,
            _ => panic!("no flag {name}"),
        }
    }
    mrct_topology::load("net", text.as_ref(), &options).map_err(|cause| cause.to_string())
}

/// The links by their nodes' ids, in the order of those.
fn by_id(graph: &Graph) -> String {
    let describe = |link: &mrct_topology::Link| {
        let [a, b] = link.ends.map(|end| &graph.nodes[end].id);
        format!("{}-{} {}", a.min(b), a.max(b), link.weight)
    };
    let mut links: Vec<String> = graph.links().iter().map(describe).collect();
    links.sort();
    links.join(", ")
}

/// The cables with their ports, in the order of the file.
fn cables(read: &Topology) -> String {
    let describe = |cable: &mrct_topology::Cable| {
        let [a, b] = cable.ends.map(|end| &read.graph.nodes[end].id);
        let [near, far] = cable.ports.clone().unwrap_or_default();
        format!("{a}:{near} {b}:{far} {}", cable.weight)
    };
    read.cables.iter().map(describe).collect::<Vec<_>>().join(", ")
}

/// Checks that each text, with its flags, gives these links.
fn assert_read(expected: &str, cases: &[(&str, &str)]) {
    let outcomes = cases.iter().map(|(text, flags)| (text, with_flags(text, flags).map(|read| by_id(&read.graph))));
    let wrong: Vec<_> = outcomes.filter(|(_, found)| found.as_deref() != Ok(expected)).collect();
    assert!(wrong.is_empty(), "expected {expected}: {wrong:#?}");
}

fn assert_all_read(expected: &str, texts: &[&str]) {
    assert_read(expected, &texts.iter().map(|&text| (text, "")).collect::<Vec<_>>());
}

/// Checks that each text is refused with these words, and with no advice that would hide a misreading.
fn assert_all_refused(cases: &[(&str, &str)]) {
    let outcomes =
        cases.iter().map(|&(text, words)| (text, words, with_flags(text, "").map(|read| by_id(&read.graph))));
    let is_right =
        |cause: &str, words| cause.contains(words) && !cause.contains("--largest") && !cause.contains("hops");
    let wrong: Vec<_> =
        outcomes.filter(|(_, words, found)| !found.as_ref().is_err_and(|cause| is_right(cause, *words))).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

const TRIANGLE: &str = "a-b 2, a-c 9, b-c 3";
const TRIANGLE_OF_HOPS: &str = "a-b 1, a-c 1, b-c 1";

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
    let mut read = 0;
    let mut refused = 0;
    let network = writers::Network::example();
    let layouts = writers::ALL.iter().map(|writer| (writer.name.to_owned(), (writer.write)(&network)));
    let texts: Vec<(String, String)> = samples().into_iter().chain(layouts).collect();
    for (index, (name, text)) in texts.iter().enumerate() {
        for _ in 0..if index < 12 { 2500 } else { 500 } {
            let mut bytes = text.clone().into_bytes();
            for _ in 0..rng.usize(1..4) {
                let at = rng.usize(..=bytes.len());
                let from = rng.usize(..text.len());
                let piece = match rng.u8(..3) {
                    0 => vec![],
                    1 => vec![*rng.choice(b"\"'[]{}()<>&#\\,;:-+.e09 \t\n\xff").unwrap()],
                    _ => text.as_bytes()[from..text.len().min(from + rng.usize(..30))].to_vec(),
                };
                bytes.splice(at..bytes.len().min(at + rng.usize(..12)), piece);
            }
            match mrct_topology::load(name, &bytes[..], &Options::default()) {
                Ok(loaded) => read += usize::from(loaded.graph.components().len() == 1),
                Err(cause) => refused += usize::from(cause.to_string().starts_with(name)),
            }
        }
    }
    assert_eq!(read + refused, 12 * 2500 + writers::ALL.len() * 500);
    assert!(read > 1000 && refused > 1000);
}
