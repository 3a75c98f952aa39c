//! A folder with a file for each host, which holds that host's table of neighbours.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

use crate::{
    Error, Options, Topology,
    draft::Draft,
    finish,
    formats::{self, neighbours},
    input::text::read_text_within,
    model::error::{Place, list},
};

/// As [`load`](crate::load), for a folder of tables of neighbours. A table that does not name its host is that of the
/// host that its file is named after. The files are read in the order of their names.
pub fn read_folder(folder: &Path, options: &Options) -> Result<Topology, Error> {
    let name = folder.display().to_string();
    let mut draft = Draft::new(options);
    let mut empty = Vec::new();
    for path in files(folder).map_err(|cause| failure(&name, &cause))? {
        let links = draft.links.len();
        add_file(&path, &mut draft)?;
        if draft.links.len() == links {
            empty.push(host_of(&path));
        }
    }
    if !empty.is_empty() {
        draft.skip(format!("found no neighbours for {}", list(empty.iter().map(String::as_str))));
    }
    if draft.links.is_empty() {
        return Err(failure(&name, &"the folder holds no tables of neighbours"));
    }
    neighbours::warn_of_a_lone_host(&mut draft);
    finish::build::build(draft).map_err(|problem| problem.locate(&name, ""))
}

fn failure(name: &str, cause: &dyn std::fmt::Display) -> Error {
    Place::File.problem(cause.to_string()).locate(name, "")
}

/// Hidden files are those of editors and of version control.
fn files(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            files.push(entry.path());
        }
    }
    files.sort();
    Ok(files)
}

fn add_file(path: &Path, draft: &mut Draft) -> Result<(), Error> {
    let name = path.display().to_string();
    // Opening a pipe would wait for its writer.
    if !path.is_file() {
        return Err(failure(&name, &"this is no file; the folder may hold only a file for each host"));
    }
    let file = File::open(path).map_err(|cause| failure(&name, &cause))?;
    let (text, warning) = read_text_within(&name, file, draft.options)?;
    draft.warnings.extend(warning.filter(|warning| !draft.warnings.contains(warning)));
    if ["", "{}", "[]"].contains(&text.trim()) {
        return Ok(());
    }
    let mut add = || match neighbours::parse(&text, draft)? {
        Some(sightings) => neighbours::fill(&sightings, Some(&host_of(path)), draft),
        None => formats::foreign::refuse(&text).and_then(|()| {
            Place::File.fail("this is no table of LLDP or CDP neighbours, and a folder may hold nothing else")
        }),
    };
    add().map_err(|problem| problem.locate(&name, &text))
}

/// `ash` for `ash.json`, `lldp-ash.txt` and `ash_show_lldp_neighbors.log`.
fn host_of(path: &Path) -> String {
    const EXTENSIONS: [&str; 10] = ["gz", "json", "yml", "yaml", "txt", "log", "out", "raw", "csv", "tsv"];
    const COMMAND: [&str; 11] =
        ["show", "sh", "get", "lldp", "lldpctl", "lldpcli", "cdp", "neighbors", "neighbours", "neighbor", "detail"];
    const MARKS: [char; 4] = ['_', '-', '.', ' '];
    let is_among = |word: &str, words: &[&str]| words.iter().any(|known| known.eq_ignore_ascii_case(word));
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let mut name = &*file_name;
    while let Some((stem, _)) = name.rsplit_once('.').filter(|(_, extension)| is_among(extension, &EXTENSIONS)) {
        name = stem;
    }
    // Only beside the protocol's name are these words a command. `sh-core` is a switch in Shanghai.
    if name.split(MARKS).any(|word| is_among(word, &COMMAND[3..])) {
        while let Some((rest, _)) = name.rsplit_once(MARKS).filter(|(_, last)| is_among(last, &COMMAND)) {
            name = rest;
        }
    }
    while let Some((_, rest)) = name.split_once(MARKS).filter(|(first, _)| is_among(first, &COMMAND))
        && name.split(MARKS).any(|word| is_among(word, &COMMAND[3..]))
    {
        name = rest;
    }
    name.to_owned()
}
