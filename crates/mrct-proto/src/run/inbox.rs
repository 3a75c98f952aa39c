//! Messages that have been delivered and not yet used.

use std::collections::BTreeMap;

use crate::model::{Port, Round};

/// A message at the end of its link.
#[derive(Clone, Copy, Debug)]
pub struct Arrival<T> {
    /// The round in which it was sent, plus the link's delay.
    pub round: Round,
    /// The receiver's end of the link.
    pub port: Port,
    /// What arrives.
    pub message: T,
}

/// Puts arrivals in the order of the model, whatever the order of delivery was.
pub(crate) fn sort<T>(arrivals: &mut [Arrival<T>]) {
    // The stable sort merges the runs that each link's messages already form.
    arrivals.sort_by_key(place_in_order);
}

pub(crate) fn is_sorted<T>(arrivals: &[Arrival<T>]) -> bool {
    arrivals.is_sorted_by_key(place_in_order)
}

/// As one number it is compared without a branch, which the processor could not predict.
fn place_in_order<T>(arrival: &Arrival<T>) -> u128 {
    u128::from(arrival.round.0) << 64 | u128::from(arrival.port.0)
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
