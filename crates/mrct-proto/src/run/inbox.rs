//! Messages that have been delivered and not yet used.

use std::collections::BTreeMap;

use crate::model::{Port, Round};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival<T> {
    pub round: Round,
    pub port: Port,
    pub message: T,
}

/// Puts arrivals in the order of the model, whatever the order of delivery was.
pub(crate) fn sort<T>(arrivals: &mut [Arrival<T>]) {
    // The stable sort merges the runs that each link's messages already form.
    arrivals.sort_by_key(|arrival| (arrival.round, arrival.port));
}

/// The port with most arrivals, if there are more than `limit` in all.
pub(crate) fn flooder<T>(arrivals: &[Arrival<T>], limit: usize) -> Option<Port> {
    if arrivals.len() <= limit {
        return None;
    }
    let mut counts = BTreeMap::<Port, usize>::new();
    for arrival in arrivals {
        *counts.entry(arrival.port).or_default() += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(port, _)| port)
}
