//! Finds a host in a terminal's log that listed its neighbours in a layout which we do not read.
//!
//! The other hosts' tables would still give a graph, but it would lack every link that only this host lists.

use std::collections::HashSet;

use crate::model::error::{Place, Result};

/// A shorter answer is an error message, or says that there are no neighbours.
const FEWEST_LINES_OF_A_LIST: usize = 2;

/// A command that lists neighbours.
struct Question {
    host: Option<String>,
    place: Place,
    lines_of_answer: usize,
}

#[derive(Default)]
pub(super) struct Unread {
    open: Option<Question>,
    answered: Vec<Question>,
    /// A host may print both its table and the details, and then the table says all that we need.
    hosts_with_a_table: HashSet<Option<String>>,
}

impl Unread {
    pub fn begin_answer(&mut self, host: Option<String>, place: Place) {
        self.open = Some(Question { host, place, lines_of_answer: 0 });
    }

    pub fn end_answer(&mut self) {
        self.answered.extend(self.open.take().filter(|question| question.lines_of_answer >= FEWEST_LINES_OF_A_LIST));
    }

    pub fn note_a_table(&mut self, host: Option<String>) {
        self.open = None;
        self.hosts_with_a_table.insert(host);
    }

    /// Takes a line that is in no table. Switches start an error message with `%`.
    pub fn note_a_line(&mut self, line: &str) {
        if let Some(question) = &mut self.open
            && line.contains(char::is_alphanumeric)
            && !line.starts_with('%')
        {
            question.lines_of_answer += 1;
        }
    }

    /// Fails at the first command that got a list for an answer, from a host that has no table anywhere in the log.
    pub fn refuse(mut self) -> Result<()> {
        self.end_answer();
        match self.answered.iter().find(|question| !self.hosts_with_a_table.contains(&question.host)) {
            Some(question) => question.place.fail(
                "this command's answer is no table of neighbours that mrct reads, so that host's links would be \
                 missing; put its show lldp neighbors there, without detail, or take the answer out",
            ),
            None => Ok(()),
        }
    }
}
