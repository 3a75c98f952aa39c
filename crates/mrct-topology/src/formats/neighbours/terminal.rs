//! What the log of a terminal holds besides the tables: prompts, colours and the pager.

use std::borrow::Cow;

use anstream::adapter::strip_str;

const BACKSPACE: char = '\x08';
const ESCAPE: char = '\x1b';

/// A line without its colours, and without what its backspaces have rubbed out.
pub(super) fn as_shown(line: &str) -> Cow<'_, str> {
    if !line.contains([BACKSPACE, ESCAPE]) {
        return Cow::Borrowed(line);
    }
    let mut shown = String::new();
    for typed in line.split(BACKSPACE) {
        shown.pop();
        shown.extend(strip_str(typed));
    }
    Cow::Owned(shown)
}

/// `--More--`, `---(more 52%)---` or `---- More ----`.
pub(super) fn is_a_pager(line: &str) -> bool {
    let letters = line.chars().filter(|c| c.is_alphabetic()).map(|c| c.to_ascii_lowercase());
    line.trim_start().starts_with("--") && letters.eq("more".chars())
}

/// The host of `ash#show lldp`, `admin@ash> show lldp`, `<ash>display lldp` or `RP/0/CPU0:ash#`.
pub(super) fn prompt(line: &str) -> Option<&str> {
    let (prompt, _) = line.split_once(['#', '>', '$']).filter(|(prompt, _)| !prompt.contains([' ', '\t', ',']))?;
    let host = match prompt.split_once('@') {
        Some((_, place)) => place.split(':').next()?,
        None => prompt.rsplit(':').next()?,
    };
    Some(host.trim_start_matches('<').split('(').next()?).filter(|host| host.starts_with(char::is_alphanumeric))
}

/// Whether a line is a prompt and a command that lists neighbours, like `[admin@ash] > /ip neighbor print`.
pub(crate) fn asks_for_neighbours(line: &str) -> bool {
    let Some((prompt, command)) = line.split_once(['#', '>', '$']) else { return false };
    let is_a_prompt = !prompt.trim().is_empty() && !prompt.trim().contains([' ', '\t', ',']);
    let is_a_command = ["sh", "dis", "net ", "nv ", "/ip"].iter().any(|verb| command.trim_start().starts_with(verb));
    is_a_prompt && is_a_command && [" lldp", " cdp", " neighbor"].iter().any(|subject| command.contains(subject))
}
