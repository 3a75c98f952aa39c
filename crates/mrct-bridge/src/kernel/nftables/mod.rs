//! As much of nftables as we need, over netlink.

mod kept;
mod rule;
mod ruleset;
mod table;
mod writer;

pub(crate) use kept::{Contents, KeptTable};
pub(crate) use rule::{Field, KeyType, Rule, Set, Way};
pub(crate) use ruleset::Ruleset;
pub(crate) use table::{Change, Family, Hook, Owner, Table};
pub(crate) use writer::Writer;
