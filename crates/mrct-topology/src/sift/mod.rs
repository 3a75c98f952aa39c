//! Between a reader and the graph: takes out what is no node or link, and looks for signs of a wrong reading.
//!
//! A file that does not list its nodes makes a new one of every new spelling, so most of this applies only there.

mod aliases;
mod down;
mod placeholders;
mod signs;
mod sockets;
mod truncated;

use crate::{draft::Draft, model::error::Result};

/// Corrects what the file itself shows to be wrong. Each correction leaves a note.
pub(crate) fn correct(draft: &mut Draft) -> Result<()> {
    if draft.has_no_node_list {
        draft.merge_whole_numbers();
    }
    if draft.options.literal {
        return Ok(());
    }
    if draft.has_no_node_list {
        placeholders::leave_out(draft);
        truncated::complete(draft)?;
        aliases::merge(draft);
        sockets::match_ends(draft);
    }
    down::leave_out(draft);
    Ok(())
}

/// Warns of what is still doubtful, or refuses it.
pub(crate) fn question(draft: &mut Draft) -> Result<()> {
    if draft.has_no_node_list { signs::look_for(draft) } else { Ok(()) }
}
