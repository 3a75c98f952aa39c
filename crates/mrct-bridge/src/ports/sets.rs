//! Which ports are under control.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// All of this outlasts the node, in the kernel, and the next node reads it back.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PortSets {
    /// The names of the listed and the retired ports, which are closed even before an interface has the name.
    pub names: BTreeSet<String>,
    /// The ports under control. Each is closed unless the caller has opened it or it is an edge port.
    pub known: BTreeSet<u32>,
    /// The unlisted ports that stay open when the node has gone.
    pub edges: BTreeSet<u32>,
}
