//! Announces what a node can do beyond release 1, in a way that release 1 does not notice.
//!
//! That release refuses a hello with any new field, but it takes any `dead_after`. So the last three digits of that
//! time, which count nanoseconds and so mean nothing as a timer, carry a set of abilities.

use std::time::Duration;

/// Release 1 announces none of these. Each has a bit of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ability {
    /// The node probes the link's cables.
    Probes = 1,
    /// The node works with terms other than its own, and knows every packet.
    Adapts = 2,
    /// The node runs once, and takes terms other than its own for an error.
    Insists = 4,
    /// The node takes and passes on news of unlisted ports, which release 2 does not.
    UplinkNews = 8,
    /// The node mends by backups, and keeps a link through a restart in place. Release 2 does neither.
    BackupsAndPauses = 16,
    /// The node understands what is said of VLANs' own trees, whether or not it lists any.
    VlanTrees = 32,
}

/// The nanoseconds are this number plus the abilities' bits. It leaves room for seven abilities below 1,000, and lies
/// above a round number such as 500 that a config of release 1 might hold. It is part of the wire format.
const BASE: u32 = 832;

pub(crate) fn with_abilities(dead_after: Duration, abilities: impl IntoIterator<Item = Ability>) -> Duration {
    let bits = abilities.into_iter().fold(0, |bits, ability| bits | ability as u32);
    let whole_microseconds = Duration::from_micros(dead_after.as_micros() as u64);
    whole_microseconds + Duration::from_nanos((BASE + bits).into())
}

pub(crate) fn has_ability(dead_after: Duration, ability: Ability) -> bool {
    let bits = (dead_after.subsec_nanos() % 1000).checked_sub(BASE);
    bits.is_some_and(|bits| bits & ability as u32 != 0)
}
