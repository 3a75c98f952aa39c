//! Chooses between the two ways to close ports, and moves from one to the other while traffic flows.

use std::time::Duration;

use crate::{
    control::{
        filter::{self, Filter, Route},
        states::{self, States},
    },
    error::BridgeError,
    host::other_daemons::does_mstpd_drive,
    kernel::{packet_socket::PacketSocket, routing::Routing},
    plan::{Openings, Plan},
    ports::{sets::PortSets, table::PortTable},
};

/// How a bridge's ports are closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortControl {
    /// By their STP state. The bridge has `stp_state 2`.
    States,
    /// By an nftables table. The bridge has `stp_state 0`, or does not exist yet.
    Nftables,
}

impl PortControl {
    pub(crate) fn of(table: &PortTable) -> Self {
        if table.has_port_states() { Self::States } else { Self::Nftables }
    }
}

/// The bridge as it is, and what its ports should do.
pub(crate) struct Orders<'a> {
    pub plan: &'a Plan,
    pub sets: &'a PortSets,
    pub open: &'a Openings,
    pub table: &'a mut PortTable,
    pub routing: &'a Routing,
    /// The socket on the bridge itself, if this process may have one.
    pub socket: Option<&'a PacketSocket>,
}

#[derive(Default)]
pub(crate) enum Control {
    /// Nothing of ours is in the kernel.
    #[default]
    None,
    States(States),
    Nftables(Box<Filter>),
}

/// Refuses a bridge whose port states are mstpd's.
pub(crate) fn check_mstpd(table: &PortTable) -> Result<(), BridgeError> {
    match table.bridge() {
        Some(bridge) if table.has_port_states() && does_mstpd_drive(bridge.index) => {
            Err(BridgeError::Mstpd(bridge.name.clone()))
        }
        _ => Ok(()),
    }
}

impl Control {
    /// Brings the kernel in line with the orders, by the way that the bridge now calls for. The new way is always in
    /// force before the old one is undone.
    pub fn apply(&mut self, orders: Orders) -> Result<(), BridgeError> {
        let Orders { plan, sets, open, table, routing, socket } = orders;
        match (PortControl::of(table), &mut *self) {
            (PortControl::States, Self::States(states)) => states.apply(routing, table, sets, open),
            (PortControl::Nftables, Self::Nftables(filter)) => {
                filter.apply(plan, sets, open, route(table, socket)).map_err(BridgeError::filtering(&plan.bridge))
            }
            (PortControl::States, _) => {
                check_mstpd(table)?;
                let mut states = States::default();
                states.apply(routing, table, sets, open)?;
                tracing::info!(bridge = plan.bridge, "driving the ports by their STP states");
                let deleted = match std::mem::replace(self, Self::States(states)) {
                    Self::Nftables(filter) => filter.delete(),
                    _ => filter::delete(&plan.bridge),
                };
                deleted.map_err(BridgeError::filtering(&plan.bridge))
            }
            (PortControl::Nftables, _) => match Filter::install(plan, sets, open) {
                Ok(filter) => {
                    *self = Self::Nftables(Box::new(filter));
                    states::release(routing, table);
                    tracing::info!(bridge = plan.bridge, "driving the ports by nftables");
                    Ok(())
                }
                Err(cause) => tolerate_missing_filter(table, BridgeError::filtering(&plan.bridge)(cause)),
            },
        }
    }

    /// How soon [`Self::apply`] must be called again even if nothing changes.
    pub fn renewal_period(&self) -> Option<Duration> {
        match self {
            Self::Nftables(filter) => Some(filter.renewal_period()),
            Self::None | Self::States(_) => None,
        }
    }

    /// Closes every port but the edge ports. We are on our way out, so a failure can only be logged.
    pub fn leave(&mut self, Orders { plan, sets, table, routing, .. }: Orders) {
        let closed = match self {
            Self::None => Ok(()),
            Self::Nftables(filter) => filter.leave(plan, sets).map_err(BridgeError::filtering(&plan.bridge)),
            Self::States(states) => {
                let closed = states.leave(routing, table, sets);
                if table.check_bridge(plan).and_then(|()| check_mstpd(table)).is_err() {
                    states::release(routing, table);
                }
                closed
            }
        };
        if let Err(cause) = closed {
            tracing::warn!(%cause, "cannot close the ports");
        }
    }
}

/// A kernel without nftables is no fault yet while the bridge is absent or down. It may still be given port states.
pub(crate) fn tolerate_missing_filter(table: &PortTable, error: BridgeError) -> Result<(), BridgeError> {
    let is_up = table.bridge().is_some_and(|bridge| bridge.is_up);
    if is_up || matches!(error, BridgeError::Denied(_)) {
        return Err(error);
    }
    tracing::warn!("{error}; the bridge must have port states before it comes up");
    Ok(())
}

fn route<'a>(table: &PortTable, socket: Option<&'a PacketSocket>) -> Route<'a> {
    let is_up = table.bridge().is_some_and(|bridge| bridge.is_up);
    if !is_up || !table.ports().any(|port| port.has_carrier) {
        return Route::Idle;
    }
    socket.map_or(Route::Commits, |socket| Route::Frames(socket, table.ports().count()))
}
