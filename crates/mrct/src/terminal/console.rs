//! Results to standard output; notes and progress to standard error.

use std::{
    fmt::Display,
    io::{self, Write},
    process::ExitCode,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use super::failure::{Failure, Result, cannot};

pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).map_err(|cause| match cause.kind() {
        io::ErrorKind::BrokenPipe => Failure::ReaderLeft,
        _ => cannot("write the output")(cause),
    })
}

pub fn to_json(value: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string_pretty(value).map_err(cannot("write JSON"))? + "\n")
}

pub fn print_json_line(value: &impl Serialize) -> Result<()> {
    print(&(serde_json::to_string(value).map_err(cannot("write JSON"))? + "\n"))
}

pub fn tell(kind: &str, message: impl Display) {
    let message: Vec<String> = message.to_string().lines().map(printable).collect();
    // There is nowhere left to complain if this fails.
    let _ = writeln!(io::stderr(), "{kind}: {}", message.join("\n"));
}

/// Says why a command failed, and returns its exit status.
pub fn report(failure: Failure) -> ExitCode {
    let (status, cause) = match failure {
        Failure::Run(cause) => (1, cause),
        Failure::Input(cause) => (2, cause),
        Failure::ReaderLeft => return ExitCode::SUCCESS,
    };
    tell("error", cause);
    ExitCode::from(status)
}

/// The user's text with nothing in it that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.chars().flat_map(|c| if c.is_control() { c.escape_default().collect() } else { vec![c] }).collect()
}

/// A bar that appears only on a terminal, and is gone when dropped.
pub fn progress_bar(length: u64) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{elapsed:>4} [{bar:30}] {msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length).with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}

/// A rough duration, in its largest unit.
pub fn roughly(seconds: f64) -> impl Display {
    indicatif::HumanDuration(Duration::from_secs_f64(seconds.min(1e12)))
}

/// Lines up cells in columns; `alignment` has an `l` or an `r` for each.
pub fn table(rows: &[Vec<String>], alignment: &str) -> String {
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let width = |column| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..alignment.len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).zip(alignment.chars());
        let padded: Vec<String> = cells
            .map(
                |((cell, &width), side)| if side == 'l' { format!("{cell:width$}") } else { format!("{cell:>width$}") },
            )
            .collect();
        padded.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
