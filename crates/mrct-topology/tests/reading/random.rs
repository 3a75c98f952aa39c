//! Random graphs in every layout come back as they were, or are refused. Never as another graph.

use crate::{
    writers::{ALL, Ids, Network, Writer},
    *,
};

fn expected(network: &Network, writer: &Writer) -> String {
    let id = |node: usize| match writer.ids {
        Ids::Names => network.names[node].clone(),
        Ids::Hosts => network.host(node),
        Ids::From(first) => (node + first).to_string(),
    };
    let link = |&(a, b, weight): &(usize, usize, u32)| {
        format!("{}-{} {}", id(a).min(id(b)), id(a).max(id(b)), if writer.has_weights { weight } else { 1 })
    };
    let mut links: Vec<String> = network.links.iter().map(link).collect();
    links.sort();
    links.join(", ")
}

#[test]
fn a_graph_comes_back_or_is_refused() {
    let seeds = std::env::var("MRCT_GRAPHS").map_or(400, |count| count.parse().unwrap());
    let mut wrong = Vec::new();
    for writer in ALL {
        let mut refused = 0;
        for seed in 0..seeds {
            let network = Network::random(&mut fastrand::Rng::with_seed(seed));
            let text = (writer.write)(&network);
            match with_flags(&text, writer.flags).map(|read| by_id(&read.graph)) {
                Ok(found) if found == expected(&network, writer) => {}
                Ok(found) => wrong.push(format!("{}, seed {seed}: {text:?} gave {found}", writer.name)),
                Err(_) => refused += 1,
            }
        }
        println!("{}: {refused} of {seeds} refused", writer.name);
        if 2 * refused > seeds {
            wrong.push(format!("{}: {refused} of {seeds} refused", writer.name));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_layout_is_read_in_any_letter_case() {
    let network = Network::example();
    for writer in ALL {
        let text = (writer.write)(&network);
        let expected = expected(&network, writer);
        for change in [str::to_owned, str::to_uppercase, str::to_lowercase] {
            assert_read(&change(&expected), &[(&change(&text), writer.flags)]);
        }
        offer_as_a_seed(text.as_bytes());
    }
}

#[test]
fn a_workbook_gives_what_its_sheet_gives_as_csv() {
    let tables = ["csv", "sheet", "sheet with gaps", "merged cells", "gathered lldp", "matrix"];
    for (writer, seed) in ALL.iter().filter(|writer| tables.contains(&writer.name)).cycle().zip(0..300) {
        let text = (writer.write)(&Network::random(&mut fastrand::Rng::with_seed(seed)));
        let links_of = |bytes: &[u8]| with_flags(bytes, "").map(|read| by_id(&read.graph)).ok();
        for write in [workbooks::xlsx, workbooks::ods] {
            assert_eq!(links_of(&write(&[("Sheet1", &text)])), links_of(text.as_bytes()), "{text}");
        }
    }
}
