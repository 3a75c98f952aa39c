//! A link that is down is no link.

use std::collections::HashSet;

use crate::{
    draft::{Draft, DraftLink},
    model::error::count,
};

/// Both of a cable's sockets, the same from whichever end it is listed.
fn cable(link: &DraftLink) -> Option<[(usize, String); 2]> {
    let mut sockets = [(link.ends[0], link.port(0)?.to_owned()), (link.ends[1], link.port(1)?.to_owned())];
    sockets.sort();
    Some(sockets)
}

pub(super) fn leave_out(draft: &mut Draft) {
    let down = || draft.links.iter().filter(|link| link.is_down());
    let Some(example) = down().next().map(|link| draft.describe(link)) else { return };
    // A cable that one end reports down carries nothing, whatever the other end says.
    let dead: HashSet<_> = down().filter_map(cable).collect();
    let removed = draft.remove_links(|link| link.is_down() || cable(link).is_some_and(|cable| dead.contains(&cable)));
    draft.skip_links(format!("left out {} whose status is down, such as {example}", count(removed, "link")));
}
